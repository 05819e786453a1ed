"""Names the light or the lens, when pictures show nothing."""

from __future__ import annotations

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.result import Status
from motion_seg_ros.pipeline.notices import Notices

NOTHING = "no mask or scan: the picture shows almost nothing; {}"
DARK = "the light is out, or the lens is covered"
PLAIN = "the lens is misted or covered, the light glares, or the camera faces a plain wall"
LEAP = "frames skipped: the light changed suddenly, or the camera's exposure did"
BLANK_TIME = 0.2  # s
DARK_GREY, LEAP_GAIN = 35.0, 1.4


class Darkness:
    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._blank = 0.0  # s
        self._grey = 0.0  # the last picture's mean

    def hear(self, status: Status, image: Array, dt: float) -> None:
        before, self._grey = self._grey, float(image[::16, ::16].mean()) + 1
        if status == Status.CUT and before and not 1 / LEAP_GAIN < self._grey / before < LEAP_GAIN:
            self._notices.mention(LEAP)
        if status not in (Status.CUT, Status.FIRST_FRAME):  # blank frames come between those
            self._blank = (self._blank + dt) * (status == Status.BLANK)
            cause = DARK if image.dtype == np.uint8 and self._grey < DARK_GREY else PLAIN
            self._notices.hold("blank", NOTHING.format(cause), self._blank >= BLANK_TIME)
