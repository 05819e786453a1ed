"""Whether the camera has fallen silent, by the node's clock and, failing that, by the wall's."""

from __future__ import annotations

import time
from collections.abc import Callable

from motion_seg_ros.pipeline.supervisor import SILENCE
from motion_seg_ros.sensors.stamps import SECOND

STALLED = 2.0  # s for which a slow simulator's clock may stand still


class SilenceTimer:
    def __init__(self, clock: Callable[[], int]) -> None:
        self._clock = clock
        self._tick = clock(), time.monotonic()  # its last new value, and when that was seen
        self.restart()

    def restart(self) -> None:
        self._started = self._clock(), time.monotonic()

    def has_expired(self) -> bool:
        now = self._clock()
        if now != self._tick[0]:
            self._tick = now, time.monotonic()
        started, started_on_wall = self._started
        # With use_sim_time, the clock is 0 until something publishes one.
        stalled = time.monotonic() - max(self._tick[1], started_on_wall)
        return abs(now - started) > SILENCE * SECOND or stalled > (STALLED if now else SILENCE)
