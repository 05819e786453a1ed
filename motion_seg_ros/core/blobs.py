"""Whole objects: a connected blob is kept or dropped as one, by how clearly it has been moving."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.belief import Belief

CLEAR = 0.66  # a pixel moves clearly from this share of the greatest evidence on
CLEAR_SHARE = 0.28  # a blob has full support when this share of it moves clearly,
CLEAR_AREA = 0.0016  # if that is at least this share of the image
RISE_TIME = 0.11  # s
FADE_TIME = 0.12  # s, for a blob that has stopped
SLIDE_TIME = 0.6  # s, for one whose flow could be static but whose foot slides over the scene
FOOT = 0.15  # of a blob's height
SLIDING = 0.6  # of the foot must move apart from the scene
BORN = 0.5  # support at which a blob becomes an object
KEPT = 0.2  # and down to which it stays one
AT_ONCE = 1.8  # times the evidence for full support, at which one frame is enough


@dataclass(frozen=True)
class Blobs:
    """The connected regions that the posterior calls moving. Blob 0 is the rest."""

    image: Array  # (H, W) blob numbers
    index: Array  # flat indices of the pixels in any blob
    number: Array  # their blob numbers
    stats: Array  # as from cv2.connectedComponentsWithStats

    @classmethod
    def of(cls, mask: Array) -> Blobs:
        _, image, stats, _ = cv2.connectedComponentsWithStats(mask.view(np.uint8))
        index = np.flatnonzero(mask)
        return cls(image, index, image.ravel()[index].astype(np.intp), stats)

    @property
    def area(self) -> Array:
        return np.concatenate([[0], self.stats[1:, cv2.CC_STAT_AREA]])

    def pick(self, image: Array) -> Array:
        return image.ravel()[self.index]

    def total(self, values: Array) -> Array:
        """The sum over each blob of values from `pick`."""
        return np.bincount(self.number, values, len(self.stats))

    def paint(self, values: Array) -> Array:
        """An image that holds values like those from `pick`, and 0 elsewhere."""
        image = np.zeros(self.image.shape, values.dtype)
        image.ravel()[self.index] = values
        return image


def judge(
    blobs: Blobs, carried: Belief, clear: Array, apart: Array, dt: float
) -> tuple[Array, Array]:
    """Each blob's support, 0 to 1, and whether it counts as an object."""
    area = blobs.area + 1e-9
    moved = blobs.total(blobs.pick(clear) > CLEAR)
    now = moved / np.maximum(CLEAR_SHARE * area, CLEAR_AREA * clear.size)
    # A blob that has grown keeps the support of its old part, unless that part is small.
    overlap = np.maximum(blobs.total(blobs.pick(carried.moving)), 0.3 * area)
    before = np.minimum(blobs.total(blobs.pick(carried.support)) / overlap, 1)
    fade = np.where(_foot_slides(blobs, apart), SLIDE_TIME, FADE_TIME)
    rate = 1 - np.exp(-dt / np.where(now > before, RISE_TIME, fade))
    support = before + rate * (np.minimum(now, 1) - before)
    support = np.maximum(support, BORN * 1.2 * (now >= AT_ONCE))
    was_object = blobs.total(blobs.pick(carried.tracked)) > 0.2 * area
    return support, support > np.where(was_object, KEPT, BORN)


def _foot_slides(blobs: Blobs, apart: Array) -> Array:
    """Whatever stands still on the floor has, at its foot, the flow of the floor round it."""
    top, height = blobs.stats[:, cv2.CC_STAT_TOP], blobs.stats[:, cv2.CC_STAT_HEIGHT]
    foot = blobs.index // apart.shape[1] >= (top + (1 - FOOT) * height)[blobs.number]
    in_view = top + height < apart.shape[0]
    return in_view & (blobs.total(blobs.pick(apart) * foot) > SLIDING * blobs.total(foot))
