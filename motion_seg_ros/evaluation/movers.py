"""Object measures: is each mover found, how soon, and is anything found that is not there?"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.evaluation.metrics import Scores, mean

MIN_SHARE = 0.001  # of the image: a smaller region is not an object
FOUND = 0.5  # of a mover must be in the mask
TOUCHING = 0.1  # a region of the mask with less of itself on the truth is a false object


@dataclass
class _Mover:
    appeared: int
    found: int | None = None


class MoverTally:
    """A mover is a connected region of the truth, followed by overlap between labelled frames."""

    def __init__(self) -> None:
        self._sightings: list[bool] = []
        self._false: list[bool] = []
        self._movers: list[_Mover] = []
        self._last: Array = np.zeros((0, 0), np.int32)  # each pixel's mover, counted from 1

    def add(self, index: int, mask: Array, truth: Array) -> None:
        self._false.append(any(truth[region].mean() < TOUCHING for region in _regions(mask)))
        now = np.zeros(truth.shape, np.int32)
        for region in _regions(truth):
            now[region] = number = self._identify(region, index)
            self._sightings.append(found := bool(mask[region].mean() >= FOUND))
            if found and self._movers[number - 1].found is None:
                self._movers[number - 1].found = index
        self._last = now

    def scores(self) -> Scores:
        delays = [mover.found - mover.appeared for mover in self._movers if mover.found is not None]
        return {
            "movers_found": mean(self._sightings),
            "frames_to_find": mean(delays),
            "false_object_frames": mean(self._false),
        }

    def _identify(self, region: Array, index: int) -> int:
        if self._last.shape == region.shape and (before := self._last[region]).any():
            return int(np.bincount(before[before > 0]).argmax())
        self._movers.append(_Mover(index))
        return len(self._movers)


def _regions(mask: Array) -> list[Array]:
    _, image, stats, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
    large = np.flatnonzero(stats[:, cv2.CC_STAT_AREA] >= MIN_SHARE * mask.size)
    return [image == number for number in large if number]
