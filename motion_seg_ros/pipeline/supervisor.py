"""Gives every frame, and every silence, its speed limit.

It opens only for a frame that is fresh, has plausible geometry, and shows the way.
"""

from __future__ import annotations

from collections.abc import Callable

from motion_seg_ros.avoidance.assessment import Assessor
from motion_seg_ros.avoidance.limit import (
    NO_IMAGE,
    NO_MASK,
    PAUSED,
    STALE,
    Limit,
    SpeedLimit,
)
from motion_seg_ros.avoidance.obstacles import Obstacles
from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.common.consistency import ConsistencyMonitor
from motion_seg_ros.params import Params
from motion_seg_ros.sensors.stamps import SECOND

SILENCE = 0.35  # s without a frame, after which the way is unknown
MAX_AGE = 0.5  # s between an image's stamp and the node's clock
SLOW_FRAMES = 3  # that each end a silence, in a row
SLOW_CAMERA = f"frames are over {SILENCE} s apart, so the robot crawls; raise the camera's rate"


class Supervisor:
    def __init__(self) -> None:
        self.clock: Callable[[], int] | None = None  # the live node's, in ns. Replay has none
        self.paused = False  # then no frame counts, not even one that was under way
        self._limit = SpeedLimit()
        self._assessor = Assessor()
        self._stamp: int | None = None  # of the last frame that was judged
        self._skipped = 0  # frames since then
        self._rate = ConsistencyMonitor.consecutive(SLOW_FRAMES)

    @property
    def limit(self) -> Limit:
        return self._limit.limit

    @property
    def sight(self) -> float:
        """The m along its lane that the camera last saw."""
        return self._assessor.sight

    @property
    def is_camera_slow(self) -> bool:
        return self._rate.faulty

    def is_fresh(self, stamp: int) -> bool:
        is_recent = self.clock is None or abs(self.clock() - stamp) <= MAX_AGE * SECOND
        return is_recent and not self.paused

    def silence(self, params: Params) -> Limit:
        """No frame has come for a while. Any thread may call it."""
        reason = STALE if self.limit.reason == STALE else NO_IMAGE
        return self._limit.withhold(PAUSED if self.paused else reason, params.top_speed)

    def skipped(self, stamp: int, params: Params) -> Limit:
        """For a frame that is left out: the last one stands while it is fresh."""
        self._skipped += 1
        # Stamps that stand still must not keep it fresh.
        if self._is_after_silence(stamp) or self._skipped / params.frame_rate > SILENCE:
            return self._limit.withhold(NO_MASK, params.top_speed)
        return self.limit if self.is_fresh(stamp) else self._limit.withhold(STALE, params.top_speed)

    def unknown(self, stamp: int, reason: str, params: Params) -> Limit:
        """For a frame without a scan."""
        self._advance(stamp, params)
        return self._limit.withhold(reason, params.top_speed)

    def scanned(
        self, stamp: int, obstacles: Obstacles, plan: Array | None, dt: float, params: Params
    ) -> Limit:
        self._advance(stamp, params)
        safe = self._assessor.assess(obstacles, plan, dt, params)
        is_fresh = self.is_fresh(stamp)
        if safe.is_withheld or not is_fresh:
            reason = safe.reason if is_fresh else STALE
            return self._limit.withhold(reason, min(safe.speed, params.top_speed))
        return self._limit.allow(safe, dt, params.top_speed)

    def _advance(self, stamp: int, params: Params) -> None:
        after_silence = self._stamp is not None and self._is_after_silence(stamp)
        self._rate.update(not after_silence)
        if after_silence:
            self.silence(params)  # as the live node has done meanwhile
        self._stamp = stamp
        self._skipped = 0

    def _is_after_silence(self, stamp: int) -> bool:
        return self._stamp is None or abs(stamp - self._stamp) > SILENCE * SECOND
