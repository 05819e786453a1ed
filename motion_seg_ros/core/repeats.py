"""Frames that a driver or a change of frame rate has sent again."""

from __future__ import annotations

import numpy as np

from motion_seg_ros.core.frame import Frame

MAX_IN_A_ROW = 3  # more are a scene that is truly still
CODEC_NOISE = 8.0  # grey levels by which lossy coding may change a copy
SHARE = 0.3  # of the change between the two frames before


class Repeats:
    def __init__(self) -> None:
        self._change = 0.0
        self._in_a_row = 0

    def is_repeat(self, frame: Frame, old: Frame) -> bool:
        """`old` is the last frame that was not one."""
        change = frame.change_from(old)
        if not np.array_equal(frame.pixels, old.pixels):
            change = max(change, 0.5)  # something too small to count has changed
        alike = change <= CODEC_NOISE and change < SHARE * self._change
        if alike and self._in_a_row < MAX_IN_A_ROW:
            self._in_a_row += 1
            return True
        self._change, self._in_a_row = change, 0
        return False
