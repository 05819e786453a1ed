"""Work that may go to another thread. Whoever drives the core owns the threads, and ends them."""

from __future__ import annotations

from concurrent.futures import Executor, Future, wait
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Helpers:
    """Without one, its work is done in the caller's thread."""

    flow: Executor | None = None
    detector: Executor | None = None


NO_HELPERS = Helpers()


def call_off(job: Future[Any] | None) -> None:
    """When this returns, the job is over."""
    if job is not None and not job.cancel():
        wait([job])
