"""The depth image that belongs to a frame."""

from __future__ import annotations

from collections import deque
from typing import Any

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.camera import same_aspect
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.pipeline.notices import Notices
from motion_seg_ros.sensors.images import decode_depth
from motion_seg_ros.sensors.stamps import SECOND, stamp_of

KEPT = 16  # images: half a second at 30 Hz, for colour that arrives later than its depth
PATIENCE = 3  # frames in a row
TOLERANCE = SECOND // 50


class DepthMatch:
    def __init__(self, notices: Notices) -> None:
        self._messages: deque[Any] = deque(maxlen=KEPT)
        self._notices = notices
        self._doubts = 0

    def add(self, message: Any) -> None:
        self._messages.append(message)

    def awaited(self, stamp: int) -> bool:
        """Depth is running, but has not yet reached this stamp."""
        return bool(self._messages) and TOLERANCE < stamp - stamp_of(self._messages[-1]) < SECOND

    def at(self, stamp: int, shape: tuple[int, ...]) -> Array | None:
        if not self._messages:
            return None
        try:
            return self._nearest(stamp, shape)
        except MotionSegError as error:
            self._notices.report("depth", f"depth not used: {error}")
            return None

    def judge(self, believed: bool) -> None:
        """Hear what the segmenter made of the last answer of `at`."""
        self._doubts = 0 if believed else self._doubts + 1
        if self._doubts >= PATIENCE:
            self._notices.report(
                "depth",
                "depth not used while it disagrees with the picture; "
                "check that it is registered to the image",
            )
        else:
            self._notices.clear("depth")

    def _nearest(self, stamp: int, shape: tuple[int, ...]) -> Array:
        message = min(reversed(self._messages), key=lambda other: abs(stamp_of(other) - stamp))
        gap = abs(stamp_of(message) - stamp)
        if gap > TOLERANCE:
            raise MotionSegError(
                f"the nearest is stamped {gap / SECOND:.3f} s from the image; synchronise them"
            )
        depth = decode_depth(message)
        if not same_aspect(depth.shape, shape):
            raise MotionSegError(
                f"it is {depth.shape[1]}x{depth.shape[0]} and the image {shape[1]}x{shape[0]}; "
                "give depth that is registered to the image"
            )
        return depth
