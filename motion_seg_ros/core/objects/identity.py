"""Object ids: given at birth, joined when objects move as one, and dropped when they go."""

from __future__ import annotations

import math

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, dilate

MIN_AREA = 10  # input pixels
MERGE_DIFFERENCE = 0.5  # touching objects whose mean flows differ by less than this share are one


class Ids:
    """The ids in use, oldest first. Ids go round from 1 to 255, so none is soon used again."""

    def __init__(self, most: int) -> None:
        self.ids: list[int] = []
        self._most, self._next = most, 1

    def adopt(self, owner: Array) -> None:
        """Take over the objects of a first frame."""
        self.ids = [int(label) for label in np.unique(owner) if label]
        self._next = len(self.ids) + 1

    def born(self, area: Array) -> Array:
        """A new id for each of the largest blobs with an area, and 0 for the others."""
        ids = np.zeros(len(area), np.uint8)
        for blob in np.argsort(-area, kind="stable")[: min(self._most, np.count_nonzero(area))]:
            while self._next in self.ids:
                self._next = self._next % 255 + 1
            ids[blob] = self._next
            self.ids.append(self._next)
            self._next = self._next % 255 + 1
        return ids

    def merged(self, owner: Array, vectors: Array) -> Array:
        """Touching objects take the older one's id if their (2, H, W) flows are alike."""
        index = np.flatnonzero(owner)
        own, near = owner.ravel()[index], dilate(owner, 2).ravel()[index]
        pairs = np.unique((own.astype(int) * 256 + near)[own != near])
        if not pairs.size:
            return owner
        area = np.maximum(np.bincount(own), 1)
        mean = np.array([np.bincount(own, part.ravel()[index]) / area for part in vectors]).T
        target = np.arange(256, dtype=np.uint8)
        for a, b in zip(*np.divmod(pairs, 256), strict=True):
            gap, speed = math.dist(mean[a], mean[b]), math.hypot(*mean[a]) + math.hypot(*mean[b])
            if gap < MERGE_DIFFERENCE * speed:
                older, younger = sorted((target[a], target[b]), key=self.ids.index)
                target[target == younger] = older
        return cv2.LUT(owner, target)

    def capped(self, owner: Array, scale: float) -> Array:
        """Without the objects that have shrunk away, and the smallest ones beyond the cap."""
        area = np.bincount(owner[owner > 0], minlength=256) * scale**2
        largest = sorted(self.ids, key=lambda label: -area[label])[: self._most]
        self.ids = [label for label in self.ids if label in largest and area[label] > MIN_AREA]
        target = np.zeros(256, np.uint8)
        target[self.ids] = self.ids
        return cv2.LUT(owner, target)
