"""How much sooner `motion-seg run` ends with two jobs, and with two Dask workers on loopback."""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from benchmarks.data import print_row


class Cluster:
    """A real scheduler and real workers, started as a user would, that listen only on loopback."""

    def __init__(self, stack: ExitStack, folder: Path) -> None:
        self._stack = stack
        self._folder = folder
        note = folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", str(note))
        deadline = time.monotonic() + 60
        while not note.is_file() or not note.read_text().endswith("}"):
            if time.monotonic() > deadline or self.scheduler.poll() is not None:
                raise SystemExit("the scheduler did not start")
            time.sleep(0.05)
        self.address: str = json.loads(note.read_text())["address"]

    def add_workers(self, count: int, **environment: str) -> list[subprocess.Popen[bytes]]:
        from distributed import Client

        with Client(self.address) as client:
            before = set(client.nthreads())
            deadline = time.monotonic() + 60
            flags = self.address, "--nthreads", "1", "--no-nanny"
            workers = [self._start("worker", *flags, **environment) for _ in range(count)]
            while len(set(client.nthreads()) - before) < count:
                if time.monotonic() > deadline:
                    raise SystemExit("the workers did not start")
                time.sleep(0.05)
        return workers

    def _start(self, *arguments: str, **environment: str) -> subprocess.Popen[bytes]:
        local = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        quiet = subprocess.DEVNULL
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *local],
            cwd=self._folder,
            stdout=quiet,
            stderr=quiet,
            env={**os.environ, **environment},
        )
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process


@contextmanager
def cluster() -> Iterator[Cluster]:
    with ExitStack() as stack:
        yield Cluster(stack, Path(stack.enter_context(tempfile.TemporaryDirectory())))


def _seconds(inputs: list[str], *flags: str) -> float:
    with tempfile.TemporaryDirectory() as out:
        start = time.monotonic()
        command = [sys.executable, "-m", "motion_seg_ros", "run", *inputs, "--out", out, *flags]
        subprocess.run(command, check=True, capture_output=True)
        return time.monotonic() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("inputs", nargs="+")
    inputs = parser.parse_args().inputs
    times = {"one process": _seconds(inputs), "--jobs 2": _seconds(inputs, "--jobs", "2")}
    with cluster() as running:
        for name in "one worker", "two workers":
            running.add_workers(1)
            times[name] = _seconds(inputs, "--scheduler", running.address)
    for name, seconds in times.items():
        print_row(name, f"{seconds:.1f} s", f"x{times['one process'] / seconds:.2f}")


if __name__ == "__main__":
    main()
