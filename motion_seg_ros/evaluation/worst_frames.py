"""The few frames with the most wrong pixels, as small pictures."""

from __future__ import annotations

from dataclasses import dataclass, field

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, shrink
from motion_seg_ros.core.frame import checked_image, to_grey, working_shape
from motion_seg_ros.evaluation.metrics import Counts
from motion_seg_ros.outputs.overlay import displayable

KEPT = 3
PIXELS = 400 * 300
HIT, MISS, FALSE = (115, 158, 0), (233, 150, 40), (0, 70, 235)  # BGR


@dataclass(frozen=True)
class WorstFrame:
    name: str
    wrong: int
    iou: float
    jpeg: bytes


@dataclass
class WorstFrames:
    frames: list[WorstFrame] = field(default_factory=list)

    def offer(
        self, name: str, counts: Counts, image: Array | None, mask: Array, truth: Array
    ) -> None:
        wrong = counts.false + counts.missed
        if len(self.frames) < KEPT or wrong > self.frames[-1].wrong:
            frame = WorstFrame(name, wrong, counts.iou, _picture(image, mask, truth))
            self.frames = sorted([*self.frames, frame], key=lambda other: -other.wrong)[:KEPT]


def _picture(image: Array | None, mask: Array, truth: Array) -> bytes:
    grey = (
        np.zeros(mask.shape, np.uint8)
        if image is None
        else to_grey(displayable(checked_image(image)))
    )
    picture = displayable(grey)
    for where, colour in (mask & truth, HIT), (truth & ~mask, MISS), (mask & ~truth, FALSE):
        picture[where] = 0.35 * picture[where] + 0.65 * np.array(colour)
    small = shrink(picture, working_shape(picture.shape, PIXELS))
    return cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, 80])[1].tobytes()
