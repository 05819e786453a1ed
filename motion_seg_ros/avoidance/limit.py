"""The speed limit's state machine. Free speed must be earned, frame by frame."""

from __future__ import annotations

import math
import threading
from collections import deque
from dataclasses import dataclass

CRAWL = 0.1  # m/s
HELD = 0.3  # s for which a limit holds
LIFTING = 1.5  # m/s^2 at which it then rises

# Why the way is unknown:
NO_IMAGE = "no image"
PAUSED = "paused"
STALE = "stale image"
NO_MASK = "no mask"
NO_EXTRINSICS = "no extrinsics"
IMPLAUSIBLE = "implausible calibration"
OUT_OF_VIEW = "lane out of view"
BLIND = "blind"
FEATURELESS = "no features"
SHORT_VIEW = "short view"  # it is known, but only so far


@dataclass(frozen=True)
class Limit:
    speed: float = math.inf  # m/s
    by: int = 0  # the mover that sets it; 0 if none does
    reason: str = ""  # what sets it, in a few words
    is_withheld: bool = False  # the way is unknown


class SpeedLimit:
    """Only `allow` can raise it. Any thread may call either method."""

    def __init__(self) -> None:
        self.limit = Limit(CRAWL, reason=NO_IMAGE, is_withheld=True)
        self._has_seen = False  # until then the robot has not been slowed from any speed
        self._clock = 0.0  # s of frames that showed the way
        self._recent: deque[tuple[float, Limit]] = deque()
        self._lock = threading.Lock()

    def withhold(self, reason: str, top_speed: float) -> Limit:
        """The way is unknown. Losing sight of someone is no reason to drive toward them."""
        with self._lock:
            speed = min(self.limit.speed, CRAWL, top_speed)
            self.limit = Limit(speed, self.limit.by, reason, is_withheld=True)
            return self.limit

    def allow(self, safe: Limit, dt: float, top_speed: float) -> Limit:
        """A fresh frame shows the way, and this is safe on it. No one frame lifts the limit."""
        with self._lock:
            lowest = self._lowest_of_late(safe, dt)
            rise = 0 if self.limit.is_withheld else LIFTING * dt
            if self._has_seen and self.limit.speed + rise < lowest.speed:
                cause = lowest if lowest.speed < top_speed else self.limit
                lowest = Limit(self.limit.speed + rise, cause.by, cause.reason)
            self._has_seen = True
            # Nav2's controllers take a limit for their speed, also one above their own.
            holds = lowest.speed < top_speed or lowest.speed == safe.speed == top_speed
            self.limit = lowest if holds else Limit()
            return self.limit

    def _lowest_of_late(self, safe: Limit, dt: float) -> Limit:
        self._clock += dt
        self._recent.append((self._clock, safe))
        while len(self._recent) > 2 and self._recent[0][0] < self._clock - HELD:
            self._recent.popleft()
        return min((limit for _, limit in self._recent), key=lambda limit: limit.speed)
