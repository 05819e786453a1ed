"""A piece of work that can be done anywhere."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Generic, TypeVar

from motion_seg_ros.errors import one_line
from motion_seg_ros.params import IdleParameterWarning

TaskResult = TypeVar("TaskResult")


@dataclass(frozen=True)
class Task(Generic[TaskResult]):
    """It is sent to other processes, so its functions are those of modules."""

    work: Callable[[], TaskResult]
    failure: Callable[[str], TaskResult]  # the outcome for a reason why `work` gave none
    paths: tuple[Path, ...] = ()  # that whoever does it must see

    def __call__(self) -> TaskResult:
        """A fault in one recording must not stop the others."""
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", IdleParameterWarning)  # the command has said so
                return self.work()
        except Exception as error:
            return self.failure(
                f"internal error, please report it: {type(error).__name__}: {one_line(error)}"
            )
