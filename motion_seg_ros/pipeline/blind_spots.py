"""Names what is between the camera and the scene: a cover, mist, darkness, dirt or a load."""

from __future__ import annotations

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.flow.light import has_leapt
from motion_seg_ros.core.observation import Finding
from motion_seg_ros.core.result import Status
from motion_seg_ros.pipeline.notices import Notices

BLIND = (
    "it cannot see in {:.0%} of the picture, so the guard has its wall there: the lens is covered "
    "or misted, or there is no light; clean or light it, or leave that part out by ignore_mask"
)
NOTHING = "no mask or scan: the picture shows almost nothing; {}"
DARK, PLAIN = (
    "the light is out, or the lens is covered",
    "the lens is misted or covered, the light glares, or the camera faces a plain wall",
)
LEAP = "frames skipped: the light changed suddenly, or the camera's exposure did"
DIRT = (
    "something keeps its place in the picture, and can hide small movers: drops, dirt or a thread "
    "on the lens, or the edge of the robot's own light or shadow; clean the lens"
)
LOAD = (
    "something that rides with the robot fills {:.0%} of the picture; it is taken for no mover, "
    "but to be certain paint it white in ignore_mask"
)
# For each map of sight: the share of the picture that is worth a word, and the s that it must last.
LIMITS = {"blind": (0.08, 0.2), "dirt": (0.008, 0.7), "load": (0.04, 1.0)}
BLANK_TIME = 0.2  # s
DARK_GREY = 35.0


class BlindSpots:
    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._lasted = dict.fromkeys([*LIMITS, "blank"], 0.0)  # s
        self._sketch: Array | None = None  # a few pixels of the last picture

    def hear(self, status: Status, finding: Finding | None, image: Array, dt: float) -> None:
        before, self._sketch = self._sketch, image[::4, ::4]
        if status == Status.CUT and before is not None and has_leapt(self._sketch, before):
            self._notices.mention(LEAP)
        if status not in (Status.CUT, Status.FIRST_FRAME):  # blank frames come between those
            blank = status == Status.BLANK
            dark = image.dtype == np.uint8 and self._sketch[::4, ::4].mean() < DARK_GREY
            self._hold("blank", NOTHING.format(DARK if dark else PLAIN), blank, BLANK_TIME, dt)
        if finding is None or finding.sight is None:
            return
        for name, text in ("blind", BLIND), ("dirt", DIRT), ("load", LOAD):
            share, (least, lasting) = finding.sight.share(name), LIMITS[name]
            # A cover's rim looks like dirt, and has the same remedy.
            holds = share > least and (name == "blind" or "blind" not in self._notices.active)
            self._hold(name, text.format(share), holds, lasting, dt)

    def _hold(self, subject: str, text: str, holds: bool, lasting: float, dt: float) -> None:
        """Time with it counts up and time without it down, so that it does not flap."""
        was = subject in self._notices.active
        lasted = min(max(self._lasted[subject] + (dt if holds else -dt), 0), lasting)
        self._lasted[subject] = lasted
        if holds and lasted == lasting:
            self._notices.report(subject, text)
        elif was and not lasted:
            self._notices.clear(subject)
