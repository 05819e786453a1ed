"""Object ids: given at birth, joined when objects move as one, and dropped when they go."""

from __future__ import annotations

import math
from itertools import pairwise

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, dilate

MIN_AREA = 10  # input pixels
FILLED = 0.15  # of a box, for it to be an object's
BESIDE = 0.5  # of the narrower one's width, by which two boxes may overlap; a rider overlaps more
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

    def inherited(self, blobs: Array, carried: Array) -> Array:
        """Pixels of the numbered `blobs` keep their owner, and new ones join their blob's."""
        index = np.flatnonzero(blobs > 0)
        blob, former = blobs.ravel()[index], carried.ravel()[index]
        area = np.bincount(blob)
        heir = np.zeros(len(area), np.uint8)
        heir[blob[former > 0]] = former[former > 0]
        heir += self.born(area * (heir == 0))
        owner = np.zeros_like(carried)
        owner.ravel()[index] = np.where(former > 0, former, heir[blob])
        return owner

    def merged(self, owner: Array, vectors: Array) -> Array:
        """Touching objects take the older one's id if their (2, H, W) flows are alike."""
        index = np.flatnonzero(owner > 0)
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

    def parted(self, owner: Array, carried: Array, boxes: Array) -> Array:
        """An object that fills boxes side by side is as many. Each keeps the id that it had."""
        for label, own in _side_by_side(owner, boxes).items():
            rows, columns = np.nonzero(owner == label)
            piece = np.searchsorted([(a[2] + b[0]) / 2 for a, b in pairwise(own)], columns)
            owner[rows, columns] = 0
            for number in np.argsort(-np.bincount(piece))[: len(np.unique(piece))]:
                at = rows[piece == number], columns[piece == number]
                former = int(np.bincount(carried[at], carried[at] > 0).argmax())
                free = former in self.ids and not (owner == former).any()
                owner[at] = former if free else self.born(np.ones(1))[0]
        return owner

    def capped(self, owner: Array, scale: float) -> Array:
        """Without the objects that have shrunk away, and the smallest ones beyond the cap."""
        area = np.bincount(owner[owner > 0], minlength=256) * scale**2
        largest = sorted(self.ids, key=lambda label: -area[label])[: self._most]
        self.ids = [label for label in self.ids if label in largest and area[label] > MIN_AREA]
        target = np.zeros(256, np.uint8)
        target[self.ids] = self.ids
        return cv2.LUT(owner, target)


def _side_by_side(owner: Array, boxes: Array) -> dict[int, list[Array]]:
    """The boxes of each object that has several, from left to right."""
    found: dict[int, list[Array]] = {}
    for box in boxes[np.argsort(boxes[:, 0] + boxes[:, 2])] if len(boxes) > 1 else ():
        left, top, right, bottom = box.clip(0).astype(int)
        counts = np.bincount(owner[top:bottom, left:right].ravel(), minlength=2)
        label = int(counts[1:].argmax()) + 1
        if counts[label] > FILLED * (box[2] - box[0]) * (box[3] - box[1]):
            own = found.setdefault(label, [])
            narrower = min(other[2] - other[0] for other in (*own[-1:], box))
            if not own or own[-1][2] - box[0] < BESIDE * narrower:
                own.append(box)
    return {label: own for label, own in found.items() if len(own) > 1}
