"""Lasting warnings: each is logged once, and shown in the diagnostics while it holds.

They are output only. No decision depends on which are active.
"""

from __future__ import annotations

import re
import time
from collections import deque
from collections.abc import Callable

REPEAT_TIME = 30.0  # s before a problem that went and came back is logged again
MAX_REMEMBERED = 256


class WarningLog:
    def __init__(self, warn: Callable[[str], None]) -> None:
        self.active: dict[str, str] = {}
        self.unread: deque[str] = deque(maxlen=MAX_REMEMBERED)  # logged, for a report to take
        self._warn = warn
        self._logged: dict[str, float] = {}

    def report(self, subject: str, text: str) -> None:
        before = self.active.get(subject)
        self.active[subject] = text
        if before is None or _without_numbers(before) != _without_numbers(text):
            self.log_event(text)

    def set_active(self, subject: str, text: str, active: bool) -> None:
        if active:
            self.report(subject, text)
        else:
            self.clear(subject)

    def clear(self, subject: str) -> None:
        self.active.pop(subject, None)

    def log_event(self, text: str) -> None:
        """Log an event, unless one that differs only in its numbers was logged just now."""
        now = time.monotonic()
        self._logged = {key: when for key, when in self._logged.items() if now - when < REPEAT_TIME}
        if _without_numbers(text) not in self._logged and len(self._logged) < MAX_REMEMBERED:
            self._logged[_without_numbers(text)] = now
            self.unread.append(text)
            self._warn(text)


def _without_numbers(text: str) -> str:
    return re.sub(r"[-+]?[\d.]+", "", text)
