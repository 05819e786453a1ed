"""Object measures: is each mover found, how soon, and is anything found that is not there?"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.offline.evaluation.boxes import LabelledBox, painted
from motion_seg_ros.offline.evaluation.metrics import Scores, mean

MIN_AREA = 0.001  # of the image: a smaller region is not an object
NEAR_AREA = 1500 / (640 * 480)  # from which a mover is near enough to matter to a robot
SETTLED = 0.5  # s from the start
FOUND = 0.5  # of a mover must be in the mask
LARGE_FALSE_POSITIVE = 0.05  # of an image in which nothing moves
MIN_OVERLAP = 0.1  # a region of the mask with less of itself on the truth is a false positive


@dataclass
class _Mover:
    appeared: int
    found: int | None = None


class MoverMetrics:
    """A mover is a box, or a connected region of the truth that is followed by its overlap."""

    def __init__(self) -> None:
        self._detected: list[bool] = []
        self._near: list[bool] = []
        self._false_positives: list[bool] = []
        self._large_false_positives: list[bool] = []
        self._near_boxes: list[bool] = []
        self._standing: list[bool] = []
        self._movers: dict[float, _Mover] = {}
        self._last: Array = np.zeros((0, 0), np.int32)  # each pixel's mover, counted from 1

    def add(
        self,
        index: int,
        mask: Array,
        truth: Array,
        seconds: float = 0.0,
        ignored: Sequence[LabelledBox] = (),
    ) -> None:
        """`seconds` is the time since the first frame."""
        self._count_false_positives(mask, truth, ignored)
        now = np.zeros(truth.shape, np.int32)
        for region in _regions(truth):
            now[region] = number = self._identify(region)
            self._record(number, index, mask[region], mask.size, seconds)
        self._last = now

    def add_boxes(
        self,
        index: int,
        mask: Array,
        boxes: list[LabelledBox],
        seconds: float,
        ignored: Sequence[LabelledBox] = (),
    ) -> None:
        for box in boxes:
            if (covered := mask[box.window]).size >= MIN_AREA * mask.size:
                self._record(box.id, index, covered, mask.size, seconds)
            if box.is_near(mask):
                self._near_boxes.append(box.is_marked(mask))
        self._count_false_positives(mask, painted(boxes, mask.shape), ignored)

    def scores(self) -> Scores:
        delays = [
            mover.found - mover.appeared
            for mover in self._movers.values()
            if mover.found is not None
        ]
        return {
            "movers_found": mean(self._detected),
            "near_movers_found": mean(self._near),
            "near_boxes_found": mean(self._near_boxes),
            "near_standing_marked": mean(self._standing),
            "frames_to_find": mean(delays),
            "false_object_frames": mean(self._false_positives),
            "flood_frames": mean(self._large_false_positives),
        }

    def _count_false_positives(
        self, mask: Array, truth: Array, ignored: Sequence[LabelledBox]
    ) -> None:
        standing = (box for box in ignored if box.standing and box.is_near(mask))
        self._standing += [box.is_marked(mask) for box in standing]
        allowed = truth | painted(ignored, mask.shape)
        if not allowed.any():
            self._large_false_positives.append(bool(mask.mean() >= LARGE_FALSE_POSITIVE))
        self._false_positives.append(
            any(allowed[region].mean() < MIN_OVERLAP for region in _regions(mask))
        )

    def _record(
        self, number: float, index: int, covered: Array, pixels: int, seconds: float
    ) -> None:
        mover = self._movers.setdefault(number, _Mover(index))
        found = bool(covered.mean() >= FOUND)
        self._detected.append(found)
        if covered.size > NEAR_AREA * pixels and seconds >= SETTLED:
            self._near.append(found)
        if found and mover.found is None:
            mover.found = index

    def _identify(self, region: Array) -> int:
        if self._last.shape == region.shape and (before := self._last[region]).any():
            return int(np.bincount(before[before > 0]).argmax())
        return len(self._movers) + 1


def _regions(mask: Array) -> list[Array]:
    _, image, stats, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    large = np.flatnonzero(stats[:, cv2.CC_STAT_AREA] >= MIN_AREA * mask.size)
    return [image == number for number in large if number]
