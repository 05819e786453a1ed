"""Objects are born from new motion, merged when they move as one, and dropped when they go."""

from __future__ import annotations

import math

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, dilate
from motion_seg_ros.core.belief import Belief
from motion_seg_ros.core.blobs import Blobs, judge
from motion_seg_ros.core.evidence import Evidence
from motion_seg_ros.core.field import Field
from motion_seg_ros.params import Params

MIN_AREA = 10  # input pixels
MERGE_DIFFERENCE = 0.5  # touching objects whose mean flows differ by less than this share are one


class Objects:
    """The ids in use, oldest first. Ids go round from 1 to 255, so none is soon used again."""

    def __init__(self, params: Params) -> None:
        self._params = params
        self._next = 1
        self.ids: list[int] = []

    def adopt(self, belief: Belief) -> None:
        """Take over the components of a first frame."""
        self.ids = [int(label) for label in np.unique(belief.owner) if label]
        self._next = len(self.ids) + 1

    def update(
        self, posterior: Belief, carried: Belief, field: Field, evidence: Evidence, dt: float
    ) -> Belief:
        """The posterior with every moving pixel that counts given to an object."""
        if not field.flow.frame.usable.all():
            posterior = posterior.with_moving(posterior.moving * field.flow.frame.usable)
        if self._params.whole_objects:
            owner, support = self._whole_blobs(posterior, carried, evidence, dt)
        else:
            owner, support = self._winning_pixels(posterior, carried, field), posterior.support
        owner = self._capped(self._merged(owner, field), field.flow.frame.scale)
        owned = owner > 0
        # Beside its object a pixel keeps its doubt, but never enough to show in the mask.
        beside = np.minimum(posterior.tracked, 0.49) * (dilate(owner, 3) > 0)
        tracked = np.maximum(posterior.moving * owned, beside)
        return Belief(tracked, posterior.new * ~owned, owner, support)

    def _winning_pixels(self, posterior: Belief, carried: Belief, field: Field) -> Array:
        """The paper's labels. New motion counts once it has won in two frames running."""
        rival = np.maximum(posterior.background, posterior.tracked)
        owner = posterior.owner * (posterior.tracked > posterior.background)
        # With kappa near 0 the likelihoods tie, and rounding must not pick a winner.
        twice = (posterior.new > rival + 1e-3) & (carried.new > 0.5) & (owner == 0)
        _, blobs = cv2.connectedComponents(twice.view(np.uint8))
        area = np.bincount(blobs[twice], minlength=1) * field.flow.frame.scale**2
        return owner + self._born(area * (area > MIN_AREA))[blobs]

    def _whole_blobs(
        self, posterior: Belief, carried: Belief, evidence: Evidence, dt: float
    ) -> tuple[Array, Array]:
        """Labels and support. Pixels keep their owner, and new ones join their blob's."""
        blobs = Blobs.of(posterior.moving > 0.5)
        support, kept = judge(blobs, carried, evidence.clear, evidence.apart, dt)
        former = blobs.pick(carried.owner)
        heir = np.zeros(len(kept), np.uint8)
        heir[blobs.number[former > 0]] = former[former > 0]
        heir += self._born(blobs.area * (kept & (heir == 0)))
        owner = np.where(former > 0, former, heir[blobs.number]) * kept[blobs.number]
        weighted = support.astype(np.float32)[blobs.number] * blobs.pick(posterior.moving)
        return blobs.paint(owner), blobs.paint(weighted)

    def _born(self, area: Array) -> Array:
        """A new id for each of the largest blobs with an area, and 0 for the others."""
        ids = np.zeros(len(area), np.uint8)
        for blob in np.argsort(-area, kind="stable")[
            : min(self._params.max_objects, np.count_nonzero(area))
        ]:
            while self._next in self.ids:
                self._next = self._next % 255 + 1
            ids[blob] = self._next
            self.ids.append(self._next)
            self._next = self._next % 255 + 1
        return ids

    def _merged(self, owner: Array, field: Field) -> Array:
        """Touching objects that move alike take the older one's id."""
        index = np.flatnonzero(owner)
        own, near = owner.ravel()[index], dilate(owner, 2).ravel()[index]
        pairs = np.unique((own.astype(int) * 256 + near)[own != near])
        if not pairs.size:
            return owner
        area = np.maximum(np.bincount(own), 1)
        mean = np.array([np.bincount(own, part.ravel()[index]) / area for part in field.vectors]).T
        target = np.arange(256, dtype=np.uint8)
        for a, b in zip(*np.divmod(pairs, 256), strict=True):
            gap, speed = math.dist(mean[a], mean[b]), math.hypot(*mean[a]) + math.hypot(*mean[b])
            if gap < MERGE_DIFFERENCE * speed:
                older, younger = sorted((target[a], target[b]), key=self.ids.index)
                target[target == younger] = older
        return cv2.LUT(owner, target)

    def _capped(self, owner: Array, scale: float) -> Array:
        """Without the objects that have shrunk away, and the smallest ones beyond the cap."""
        area = np.bincount(owner[owner > 0], minlength=256) * scale**2
        largest = sorted(self.ids, key=lambda label: -area[label])[: self._params.max_objects]
        self.ids = [label for label in self.ids if label in largest and area[label] > MIN_AREA]
        target = np.zeros(256, np.uint8)
        target[self.ids] = self.ids
        return cv2.LUT(owner, target)
