"""Instance ids: allocated on confirmation, merged when instances move as one, and released."""

from __future__ import annotations

import math
from itertools import pairwise

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, dilate

MIN_AREA = 10  # input pixels
MIN_BOX_FILL = 0.15  # fraction of a box that an instance must fill to own it
MAX_BOX_OVERLAP = 0.5  # of the narrower box's width; a cyclist and their bicycle overlap more
MERGE_DIFFERENCE = 0.5  # touching instances whose mean flows differ by less are one


class InstanceIds:
    """The ids in use, oldest first. Ids cycle from 1 to 255, so none is soon used again."""

    def __init__(self, max_count: int) -> None:
        self.active: list[int] = []
        self._max_count = max_count
        self._next = 1

    def adopt(self, count: int) -> None:
        """Take over the instances of a first frame, whose ids run from 1."""
        self.active = list(range(1, count + 1))
        self._next = count + 1

    def allocate(self, area: Array) -> Array:
        """A new id for each of the largest components with an area, and 0 for the others."""
        ids = np.zeros(len(area), np.uint8)
        for component in np.argsort(-area, kind="stable")[
            : min(self._max_count, np.count_nonzero(area))
        ]:
            while self._next in self.active:
                self._next = self._next % 255 + 1
            ids[component] = self._next
            self.active.append(self._next)
            self._next = self._next % 255 + 1
        return ids

    def inherited(self, components: Array, propagated: Array) -> Array:
        """Pixels keep their `propagated` id, and new pixels get their component's."""
        index = np.flatnonzero(components > 0)
        component = components.ravel()[index]
        former = propagated.ravel()[index]
        area = np.bincount(component)
        inherited_ids = np.zeros(len(area), np.uint8)
        inherited_ids[component[former > 0]] = former[former > 0]
        inherited_ids += self.allocate(area * (inherited_ids == 0))
        instances = np.zeros_like(propagated)
        instances.ravel()[index] = np.where(former > 0, former, inherited_ids[component])
        return instances

    def merged(self, instances: Array, flow: Array) -> Array:
        """Touching instances take the older one's id if their (2, H, W) flows are alike."""
        index = np.flatnonzero(instances > 0)
        labels = instances.ravel()[index]
        neighbours = dilate(instances, 2).ravel()[index]
        pairs = np.unique((labels.astype(int) * 256 + neighbours)[labels != neighbours])
        if not pairs.size:
            return instances
        area = np.maximum(np.bincount(labels), 1)
        mean = np.array([np.bincount(labels, part.ravel()[index]) / area for part in flow]).T
        target = np.arange(256, dtype=np.uint8)
        for a, b in zip(*np.divmod(pairs, 256), strict=True):
            gap = math.dist(mean[a], mean[b])
            speed = math.hypot(*mean[a]) + math.hypot(*mean[b])
            if gap < MERGE_DIFFERENCE * speed:
                older, younger = sorted((target[a], target[b]), key=self.active.index)
                target[target == younger] = older
        return cv2.LUT(instances, target)

    def split(self, instances: Array, propagated: Array, boxes: Array) -> Array:
        """An instance that fills boxes side by side is split. Parts keep the ids that they had."""
        for label, own_boxes in _side_by_side(instances, boxes).items():
            rows, columns = np.nonzero(instances == label)
            piece = np.searchsorted([(a[2] + b[0]) / 2 for a, b in pairwise(own_boxes)], columns)
            instances[rows, columns] = 0
            for number in np.argsort(-np.bincount(piece))[: len(np.unique(piece))]:
                at = rows[piece == number], columns[piece == number]
                former = int(np.bincount(propagated[at], propagated[at] > 0).argmax())
                free = former in self.active and not (instances == former).any()
                instances[at] = former if free else self.allocate(np.ones(1))[0]
        return instances

    def capped(self, instances: Array, scale: float) -> Array:
        """Without the instances that have shrunk away, and the smallest ones beyond the cap."""
        area = np.bincount(instances[instances > 0], minlength=256) * scale**2
        largest = sorted(self.active, key=lambda label: -area[label])[: self._max_count]
        self.active = [
            label for label in self.active if label in largest and area[label] > MIN_AREA
        ]
        target = np.zeros(256, np.uint8)
        target[self.active] = self.active
        return cv2.LUT(instances, target)


def _side_by_side(instances: Array, boxes: Array) -> dict[int, list[Array]]:
    """The boxes of each instance that has several, from left to right."""
    by_label: dict[int, list[Array]] = {}
    if len(boxes) < 2:
        return by_label
    for box in boxes[np.argsort(boxes[:, 0] + boxes[:, 2])]:
        left, top, right, bottom = box.clip(0).astype(int)
        counts = np.bincount(instances[top:bottom, left:right].ravel(), minlength=2)
        label = int(counts[1:].argmax()) + 1
        if counts[label] > MIN_BOX_FILL * (box[2] - box[0]) * (box[3] - box[1]):
            own_boxes = by_label.setdefault(label, [])
            narrower = min(other[2] - other[0] for other in (*own_boxes[-1:], box))
            if not own_boxes or own_boxes[-1][2] - box[0] < MAX_BOX_OVERLAP * narrower:
                own_boxes.append(box)
    return {label: own_boxes for label, own_boxes in by_label.items() if len(own_boxes) > 1}
