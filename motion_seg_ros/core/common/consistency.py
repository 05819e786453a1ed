"""Hysteresis for deciding that a fault is present, so that the decision does not flap."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable


class Hysteresis:
    """A flag that turns on at one level, and off only at a lower one."""

    def __init__(self, on_at: float, off_at: float = 0) -> None:
        self._on_at = on_at
        self._off_at = off_at
        self.is_on = False

    def update(self, level: float) -> None:
        if level >= self._on_at:
            self.is_on = True
        elif level <= self._off_at:
            self.is_on = False


class ConsistencyMonitor:
    """Whether a sensor agrees with vision, from the last `window` checks.

    It becomes faulty at `fail_at` failed checks, and recovers at `recover_at` or fewer.
    """

    def __init__(self, window: int, fail_at: int, recover_at: int = 0) -> None:
        self._checks: deque[bool] = deque(maxlen=window)
        self._fault = Hysteresis(fail_at, recover_at)

    @classmethod
    def consecutive(cls, failures: int) -> ConsistencyMonitor:
        """A monitor that is faulty while this many checks in a row have failed."""
        return cls(failures, fail_at=failures, recover_at=failures - 1)

    @property
    def faulty(self) -> bool:
        return self._fault.is_on

    @property
    def checks(self) -> int:
        return len(self._checks)

    @property
    def failures(self) -> int:
        return self._checks.count(False)

    @property
    def last_failed(self) -> bool:
        return bool(self._checks) and not self._checks[-1]

    def update(self, agrees: bool) -> None:
        self._checks.append(bool(agrees))
        self._fault.update(self.failures)

    def reassess(self, checks: Iterable[bool]) -> None:
        """Replace the record, after a new calibration has changed the outcome of past checks.

        A sensor that fails every check even with that calibration is faulty at once.
        """
        self._checks.clear()
        self._checks.extend(map(bool, checks))
        hopeless = bool(self._checks) and not any(self._checks)
        self._fault.update(math.inf if hopeless else self.failures)


class Debounce:
    """A condition that must persist: its level rises while it holds and falls while it does not.

    The flag turns on at the level `on_at`, and off at zero. The level stops rising at `ceiling`.
    """

    def __init__(self, on_at: float, ceiling: float | None = None) -> None:
        self._ceiling = on_at if ceiling is None else ceiling
        self._level = 0.0
        self._flag = Hysteresis(on_at)

    @property
    def is_on(self) -> bool:
        return self._flag.is_on

    def update(self, holds: bool, weight: float = 1.0) -> None:
        level = self._level + (weight if holds else -weight)
        self._level = min(max(level, 0), self._ceiling)
        self._flag.update(self._level)
