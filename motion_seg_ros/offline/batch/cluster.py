"""Doing tasks on a Dask cluster, whose workers see the same storage."""

from __future__ import annotations

import logging
import os
import pickle
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

import cv2

from motion_seg_ros import __version__
from motion_seg_ros.errors import MotionSegError, missing_package, one_line
from motion_seg_ros.offline.batch.task import Task, TaskResult
from motion_seg_ros.process import unwanted

CONNECT_TIME = 5  # s
WORKER_TIME = 20  # s for which a cluster may be without workers
# As an expression, since a worker without our package could not unpickle a function of it.
VERSION = "__import__('motion_seg_ros').__version__"


def on_cluster(
    address: str, tasks: Sequence[Task[TaskResult]], warn: Callable[[str], None]
) -> Generator[tuple[int, TaskResult]]:
    """Dask gives the task of a killed worker to another, and cancels ours when we leave."""
    warn = cache(warn)
    with _client(address) as client:
        _await_workers(client, address, warn)
        _check_workers(client, sorted({str(path) for task in tasks for path in task.paths}))
        # As bytes, or Dask would take a task apart to look for its own kinds of object.
        sent = (client.submit(_do, pickle.dumps(task), __version__, pure=False) for task in tasks)
        waiting = {future: number for number, future in enumerate(sent)}
        while waiting:
            if not (ended := _ended(client, list(waiting))):
                _await_workers(client, address, warn)
            for future in ended:
                number = waiting.pop(future)
                try:
                    yield number, pickle.loads(future.result())
                except Exception as error:  # it killed several workers, or met one that joined late
                    _workers(client)  # unless the scheduler itself has gone
                    yield number, tasks[number].failure(f"on the cluster: {one_line(error)[:300]}")


@contextmanager
def _client(address: str) -> Iterator[Any]:
    try:
        import distributed
    except ImportError:
        raise missing_package("--scheduler (the extra 'cluster')", "dask[distributed]") from None
    for name in "distributed", "distributed.client":  # each failure gets one line of ours
        logging.getLogger(name).setLevel(logging.CRITICAL)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
        try:
            client = distributed.Client(address, timeout=CONNECT_TIME, set_as_default=False)
        except Exception as error:  # Dask has no one exception for a bad address or a stranger
            raise MotionSegError(
                f"no Dask scheduler answers at {address} ({one_line(error)[:120]}); "
                "start one with `dask scheduler`, and give the address that it prints"
            ) from None
        try:
            yield client
        except (OSError, CancelledError, RuntimeError):
            raise MotionSegError(
                f"the scheduler at {address} has gone; start it again, and add --resume"
            ) from None
        finally:
            with suppress(Exception):  # closing a client without a scheduler fails in many ways
                client.close(timeout=CONNECT_TIME)


def _workers(client: Any) -> list[str]:
    """The status of each."""
    if client.status != "running" or client.scheduler is None:
        raise ConnectionError
    about = client.sync(client.scheduler.identity, callback_timeout=CONNECT_TIME)
    return [worker.get("status", "running") for worker in about["workers"].values()]


def _await_workers(client: Any, address: str, warn: Callable[[str], None]) -> None:
    """One that is paused goes on with its task, and takes the next when it has the memory."""
    deadline = time.monotonic() + WORKER_TIME
    while not (statuses := _workers(client)):
        if time.monotonic() > deadline:
            raise MotionSegError(
                f"the scheduler at {address} has no worker; start some with `dask worker {address}`"
            )
        time.sleep(0.2)
    if "paused" in statuses:
        warn("Dask has paused a worker that is short of memory; waiting, or raise --memory-limit")


def _check_workers(client: Any, paths: list[str]) -> None:
    for worker, version in client.run(eval, VERSION, {}, on_error="return").items():
        if version != __version__:
            has = f"motion_seg_ros {version}" if isinstance(version, str) else "no motion_seg_ros"
            raise MotionSegError(f"worker {worker} has {has}; install {__version__} there, as here")
    for worker, unreadable in client.run(_unreadable, paths).items():
        if unreadable:
            raise MotionSegError(
                f"worker {worker} cannot see {unreadable[0]}; use storage that every worker has at "
                "the same path"
            )


def _ended(client: Any, futures: list[Any]) -> list[Any]:
    from distributed import TimeoutError as WaitTimeoutError
    from distributed import wait

    with client.as_current(), suppress(WaitTimeoutError, CancelledError):
        wait(futures, timeout=2, return_when="FIRST_COMPLETED")
    return [future for future in futures if future.done()]


def _unreadable(paths: list[str]) -> list[str]:
    return [path for path in paths if not os.access(path, os.R_OK)]


def _do(sent: bytes, version: str) -> bytes:
    """A worker that joined after the check is checked here."""
    if version != __version__:
        raise MotionSegError(f"a worker has motion_seg_ros {__version__}; install {version} there")
    task = pickle.loads(sent)
    if unreadable := _unreadable(list(map(str, task.paths))):
        raise MotionSegError(f"a worker cannot see {unreadable[0]}")
    cv2.setNumThreads(1)
    unwanted.set(_cancellation())
    return pickle.dumps(task())


def _cancellation() -> Callable[[], bool]:
    """Dask cannot stop a running task. It only notes that nobody wants it any more."""
    from distributed import get_worker

    worker = get_worker()
    task_state = worker.state.tasks[worker.get_current_task()]
    return lambda: bool(task_state.state == "cancelled")
