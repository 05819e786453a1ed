"""What the node and the command line ask of their process, before NumPy and OpenCV load."""

from __future__ import annotations

import ctypes
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable
from contextvars import ContextVar

# As malloc.h numbers them:
TRIM_THRESHOLD = -1
MMAP_THRESHOLD = -3

# Whether whoever asked for this thread's work has given up on it.
unwanted: ContextVar[Callable[[], bool]] = ContextVar("unwanted", default=lambda: False)


def quieten_libraries() -> None:
    # Our matrices are small, so BLAS's threads would only spin and take cores from OpenCV's.
    for name in "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS":
        os.environ.setdefault(name, "1")
    # We name the cause of a bad image ourselves, in one line.
    os.environ.setdefault("OPENCV_LOG_LEVEL", "OFF")
    os.environ.setdefault("OPENCV_FFMPEG_LOGLEVEL", "-8")


def keep_freed_memory() -> None:
    """glibc hands large arrays back to the kernel, and then every frame faults them in again."""
    if mallopt := getattr(ctypes.pythonapi, "mallopt", None):
        mallopt(MMAP_THRESHOLD, 32 << 20)
        mallopt(TRIM_THRESHOLD, 128 << 20)


def on_stop_signal(action: Callable[[], None]) -> None:
    for number in signal.SIGINT, signal.SIGTERM:
        signal.signal(number, lambda *_: action())


def end_with_parent() -> None:
    """For a worker process, which would else work on for a command that was killed."""
    parent = multiprocessing.parent_process()

    def watch() -> None:
        if parent is not None:
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
