"""Doing tasks in this process or in several. Each gives its result, in whatever order they end."""

from __future__ import annotations

import multiprocessing
import signal
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from dataclasses import dataclass

import cv2
from tqdm import tqdm

from motion_seg_ros.offline.batch.cluster import on_cluster
from motion_seg_ros.offline.batch.task import Task, TaskResult
from motion_seg_ros.process import end_with_parent

KILLED = "its process was killed twice, perhaps for memory; use fewer --jobs"


@dataclass(frozen=True)
class Workers:
    jobs: int = 1
    scheduler: str = ""
    warn: Callable[[str], None] = lambda _: None

    def do(self, tasks: Sequence[Task[TaskResult]], unit: str) -> list[TaskResult]:
        """The outcomes in the tasks' order, with one display of the progress."""
        ended: Generator[tuple[int, TaskResult]]
        if self.scheduler and tasks:
            ended = on_cluster(self.scheduler, tasks, self.warn)
        elif self.jobs > 1 and tasks:
            ended = _in_processes(dict(enumerate(tasks)), self.jobs)
        else:
            ended = ((number, task()) for number, task in enumerate(tasks))
        with closing(ended):  # so that an interrupt reaches the workers
            outcomes = dict(tqdm(ended, total=len(tasks), unit=unit, leave=False, disable=None))
        return [outcomes[number] for number in range(len(tasks))]


def _in_processes(
    tasks: dict[int, Task[TaskResult]], jobs: int
) -> Generator[tuple[int, TaskResult]]:
    """A killed process breaks its pool. Each task that may have done it is tried alone."""
    while tasks:
        for number, outcome in _until_broken(tasks, jobs):
            del tasks[number]
            yield number, outcome
        for number in list(tasks)[:jobs]:
            task = tasks.pop(number)
            yield from list(_until_broken({number: task}, 1)) or [(number, task.failure(KILLED))]


def _until_broken(
    tasks: dict[int, Task[TaskResult]], jobs: int
) -> Iterator[tuple[int, TaskResult]]:
    # A forked child would inherit OpenCV's thread pool without its threads, and hang.
    pool = ProcessPoolExecutor(
        min(jobs, len(tasks)), multiprocessing.get_context("spawn"), _start_worker
    )
    try:
        numbers = {pool.submit(task): number for number, task in tasks.items()}
        for future in as_completed(numbers):
            if not isinstance(future.exception(), BrokenProcessPool):
                yield numbers[future], future.result()
    except BrokenProcessPool:
        return
    except (KeyboardInterrupt, GeneratorExit):
        for worker in multiprocessing.active_children():
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent stops us
    end_with_parent()
    cv2.setNumThreads(1)
