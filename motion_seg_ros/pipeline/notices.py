"""Problems that last: each is logged once, and shown in diagnostics while it holds."""

from __future__ import annotations

import re
import time
from collections.abc import Callable

QUIET_TIME = 30.0  # s before a problem that went and came back is logged again
MAX_REMEMBERED = 256


class Notices:
    def __init__(self, warn: Callable[[str], None]) -> None:
        self.active: dict[str, str] = {}
        self._warn = warn
        self._said: dict[str, float] = {}

    def report(self, subject: str, text: str) -> None:
        before, self.active[subject] = self.active.get(subject), text
        if before is None or _gist(before) != _gist(text):
            self.mention(text)

    def hold(self, subject: str, text: str, holds: bool) -> None:
        if holds:
            self.report(subject, text)
        else:
            self.clear(subject)

    def clear(self, subject: str) -> None:
        self.active.pop(subject, None)

    def mention(self, text: str) -> None:
        """Log an event, unless one that differs only in its numbers was logged just now."""
        now = time.monotonic()
        self._said = {gist: when for gist, when in self._said.items() if now - when < QUIET_TIME}
        if _gist(text) not in self._said and len(self._said) < MAX_REMEMBERED:
            self._said[_gist(text)] = now
            self._warn(text)


def _gist(text: str) -> str:
    return re.sub(r"[-+]?[\d.]+", "", text)
