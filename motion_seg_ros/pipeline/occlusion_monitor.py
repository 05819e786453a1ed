"""Warnings about what blocks the camera's view: a cover, mist, darkness, dirt or a load."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.common.consistency import Debounce
from motion_seg_ros.core.preprocess.photometric import has_light_jumped
from motion_seg_ros.core.types.result import Status
from motion_seg_ros.core.types.segmentation import FrameResult
from motion_seg_ros.pipeline.warning_log import WarningLog

BLIND = (
    "the camera is blind in {:.0%} of the image, so ~/guard blocks those bearings: the lens is "
    "covered or misted, or there is no light; clean or light it, or exclude that part by "
    "ignore_mask"
)
DIRT = (
    "something is fixed in the image, and can hide small movers: drops, dirt or a thread "
    "on the lens, or the edge of the robot's own light or shadow; clean the lens"
)
ATTACHED = (
    "something attached to the robot fills {:.0%} of the image; it is not counted as a mover, "
    "but to be certain paint it white in ignore_mask"
)
BLANK = "no mask or scan: the image shows almost nothing; {}"
DARK = "the light is out, or the lens is covered"
PLAIN = "the lens is misted or covered, the light glares, or the camera faces a plain wall"
LIGHT_JUMP = "frames skipped: the light changed suddenly, or the camera's exposure did"

BLANK_TIME = 0.2  # s
DARK_GREY = 35.0  # grey levels


class _Threshold(NamedTuple):
    text: str
    fraction: float  # of the image
    seconds: float


# For each map of an Occlusion, when it is worth a warning.
THRESHOLDS = {
    "blind": _Threshold(BLIND, 0.08, 0.2),
    "dirt": _Threshold(DIRT, 0.008, 0.7),
    "attached": _Threshold(ATTACHED, 0.04, 1.0),
}


class OcclusionMonitor:
    def __init__(self, warnings: WarningLog) -> None:
        self._warnings = warnings
        self._conditions = {name: Debounce(limit.seconds) for name, limit in THRESHOLDS.items()}
        self._conditions["blank"] = Debounce(BLANK_TIME)
        self._thumbnail: Array | None = None  # of the last image

    def update(self, outcome: FrameResult, image: Array, dt: float) -> None:
        self._check_image(outcome.result.status, image, dt)
        occlusion = outcome.segmentation.occlusion if outcome.segmentation else None
        if occlusion is None:
            return
        for name, threshold in THRESHOLDS.items():
            fraction = occlusion.fraction(name)
            # A cover's edge looks like dirt, and has the same remedy.
            explained = name != "blind" and self._conditions["blind"].is_on
            holds = fraction > threshold.fraction and not explained
            self._update_condition(name, threshold.text.format(fraction), holds, dt)

    def _check_image(self, status: Status, image: Array, dt: float) -> None:
        before = self._thumbnail
        self._thumbnail = thumbnail = image[::4, ::4]
        if status == Status.CUT and before is not None and has_light_jumped(thumbnail, before):
            self._warnings.log_event(LIGHT_JUMP)
        if status not in (Status.CUT, Status.FIRST_FRAME):  # blank frames alternate with those
            dark = image.dtype == np.uint8 and thumbnail[::4, ::4].mean() < DARK_GREY
            text = BLANK.format(DARK if dark else PLAIN)
            self._update_condition("blank", text, status == Status.BLANK, dt)

    def _update_condition(self, name: str, text: str, holds: bool, dt: float) -> None:
        condition = self._conditions[name]
        condition.update(holds, dt)
        if not condition.is_on:
            self._warnings.clear(name)
        elif holds:
            self._warnings.report(name, text)
