"""The frame with the most wrong pixels in each part of a sequence, as a small image."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import pairwise

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, shrink
from motion_seg_ros.core.preprocess.images import checked_image, to_grey, working_shape
from motion_seg_ros.offline.evaluation.boxes import LabelledBox
from motion_seg_ros.offline.evaluation.metrics import Counts
from motion_seg_ros.outputs.overlay import displayable

KEPT = 3
STRETCHES = 24  # at the most. The length is not known ahead, so they double when they run out
PIXELS = 400 * 300
HIT = (115, 158, 0)  # BGR
MISS = (233, 150, 40)  # BGR
FALSE = (0, 70, 235)  # BGR
IGNORED = (200, 200, 200)


@dataclass(frozen=True)
class ScoredFrame:
    name: str
    image: Array | None
    mask: Array
    truth: Array
    boxes: list[LabelledBox]
    ignored: list[LabelledBox]


@dataclass(frozen=True)
class WorstFrame:
    index: int
    name: str
    wrong: int
    iou: float
    jpeg: bytes


@dataclass
class WorstFrames:
    _worst: dict[int, WorstFrame] = field(default_factory=dict)  # of each stretch
    _length: int = 1  # frames in a stretch

    def offer(self, index: int, counts: Counts, scored: ScoredFrame) -> None:
        wrong = counts.false_positives + counts.false_negatives
        rival = self._worst.get(index // self._length)
        if rival is None or wrong > rival.wrong:
            frame = WorstFrame(index, scored.name, wrong, counts.iou, _annotated(scored))
            self._worst[index // self._length] = frame
        while len(self._worst) > STRETCHES:
            self._length *= 2
            rising = sorted(self._worst.values(), key=lambda frame: frame.wrong)
            self._worst = {frame.index // self._length: frame for frame in rising}

    @property
    def frames(self) -> list[WorstFrame]:
        """One from each third, in the order of time."""
        ordered = [self._worst[stretch] for stretch in sorted(self._worst)]
        ends = [len(ordered) * part // KEPT for part in range(KEPT + 1)]
        parts = (ordered[start:end] for start, end in pairwise(ends))
        return [max(part, key=lambda frame: frame.wrong) for part in parts if part]


def _annotated(scored: ScoredFrame) -> bytes:
    image = scored.image
    mask = scored.mask
    truth = scored.truth
    grey = (
        np.zeros(mask.shape, np.uint8)
        if image is None
        else to_grey(displayable(checked_image(image)))
    )
    canvas = displayable(grey)
    missed = truth & ~mask & (not scored.boxes)  # a box is not an outline, so it is not filled
    for where, colour in (mask & truth, HIT), (missed, MISS), (mask & ~truth, FALSE):
        canvas[where] = 0.35 * canvas[where] + 0.65 * np.array(colour)
    for box in scored.ignored:
        box.draw(canvas, IGNORED)
    for box in scored.boxes:
        box.draw(canvas, HIT if box.is_marked(mask) else MISS)
    small = shrink(canvas, working_shape(canvas.shape, PIXELS))
    return cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, 80])[1].tobytes()
