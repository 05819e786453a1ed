"""Optional executors for background work. The core's caller owns their threads."""

from __future__ import annotations

from concurrent.futures import Executor, Future, wait
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Executors:
    """Where one is None, its work runs in the caller's thread."""

    flow: Executor | None = None
    detector: Executor | None = None


NO_EXECUTORS = Executors()


def cancel_and_wait(job: Future[Any] | None) -> None:
    """When this returns, the job is no longer running."""
    if job is not None and not job.cancel():
        wait([job])
