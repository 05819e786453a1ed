"""Whether an outlined thing moves: Bayes' rule for each connected blob, frame after frame.

A clear mover is born in a frame or two, and a faint one when its evidence has added up.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, dilate, sample, sigmoid
from motion_seg_ros.core.evidence.points import pace
from motion_seg_ros.core.evidence.scene import Evidence
from motion_seg_ros.core.evidence.upright import footing, stature
from motion_seg_ros.core.frame import Frame
from motion_seg_ros.core.objects.identity import Ids
from motion_seg_ros.core.objects.outline import Outlines

# Log-odds that a blob moves: when it is first seen, at the most, and when it is forgotten.
UNBORN, SUREST, DROPPED = -4.0, 6.0, -6.0
# The log-likelihood ratio for a unit of each term. docs/method.md says how they were fitted.
WEIGHTS = {
    "firm": 9.0,
    "area": 0.7,
    "border": -1.8,
    "shadow": -3.0,
    "clear": 5.0,
    "suspects": 2.0,
    "glaring": 2.0,
    "stopped": -4.0,
    "misplaced": 1.5,
    "footing": 4.0,
    "closing": 8.0,
}
NO_EVIDENCE = -11.5
USUAL_AREA = 0.004  # of the picture
BLANK = 0.8  # of a blank body's inside cannot show whether it moves
INHERITED = 0.3  # a blob keeps the odds of its old part, if that is this share of it
MIN_BODY = 100  # px, for its foot to be found


@dataclass(frozen=True)
class Posterior:
    """(H, W) maps. A pixel moves if it belongs to a thing, and that thing moves."""

    shape: Array  # the probability of the first
    odds: Array  # the log-odds of the second, which reach a little past the thing
    owner: Array  # uint8: the object's id, where both are likely; else 0

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> Posterior:
        return cls(
            np.zeros(shape, np.float32),
            np.full(shape, DROPPED, np.float32),
            np.zeros(shape, np.uint8),
        )

    def swapped(self) -> Posterior:
        """What was the background moves, and what moved is the background."""
        owner = (self.shape < 0.5) * self.owner.max()
        return Posterior(1 - self.shape, np.full_like(self.odds, SUREST / 2), owner)

    @cached_property
    def moving(self) -> Array:
        """The lesser of the two, so that it passes one half just where both do."""
        return np.minimum(self.shape, sigmoid(self.odds)) if self.shape.any() else self.shape

    @cached_property
    def heir(self) -> Array:
        """`owner`, and round it the id that a pixel gets if the object grows there."""
        return np.where(self.owner > 0, self.owner, dilate(self.owner, 3))


class Blobs:
    """The connected regions of a mask. Blob 0 is the rest."""

    def __init__(self, mask: Array, points: Array) -> None:
        self.count, image, self.stats, _ = cv2.connectedComponentsWithStats(
            mask.view(np.uint8), ltype=cv2.CV_16U
        )
        self.index = np.flatnonzero(mask)
        self.number = image.ravel()[self.index].astype(np.intp)
        self.area = np.concatenate([[1], self.stats[1:, cv2.CC_STAT_AREA]])
        # A track on an outline lies as often just outside it.
        self.reach = dilate(image, 2)
        self.of_track = sample(self.reach, points).astype(np.intp)

    def over_pixels(self, image: Array) -> Array:
        return np.bincount(self.number, image.ravel()[self.index], self.count)

    def over_tracks(self, values: Array) -> Array:
        return np.bincount(self.of_track, values, self.count)


def judge(
    outlines: Outlines | None, evidence: Evidence, frame: Frame, ids: Ids, dt: float
) -> Posterior:
    if outlines is None:
        ids.ids.clear()
        return Posterior.empty(frame.grey.shape)
    blobs = Blobs(outlines.shape > 0.5, evidence.tracks.points)
    old_part = np.maximum(blobs.over_pixels(outlines.carried), INHERITED * blobs.area)
    prior = UNBORN + blobs.over_pixels(outlines.carried * (outlines.odds - UNBORN)) / old_part
    terms = _terms(blobs, outlines, evidence, frame)
    ratio = NO_EVIDENCE + sum(WEIGHTS[name] * term for name, term in terms.items())
    # The floor's verdict on one frame is never enough; flow that no static point could have is.
    most = -UNBORN * (0.9 + 5 * terms["clear"] + terms["closing"])
    odds = np.clip(prior + np.minimum(pace(dt) * ratio, most), DROPPED, SUREST).astype(np.float32)
    odds[0] = DROPPED
    owner = ids.capped(
        ids.merged(_owners(blobs, odds > 0, outlines.owner, ids), outlines.vectors), frame.scale
    )
    odds = odds.take(blobs.reach)
    return Posterior(outlines.shape * (odds > DROPPED), odds, owner)


def _terms(blobs: Blobs, outlines: Outlines, evidence: Evidence, frame: Frame) -> dict[str, Array]:
    suspects, stopped, tracks = map(
        blobs.over_tracks, (evidence.sure, evidence.stopped, np.ones_like(evidence.sure))
    )
    statures, footings = _bodies(blobs, evidence, frame)
    corners, sizes = blobs.stats[:, :2], blobs.stats[:, 2:4]
    return {
        # A thing has an outline that all cues agree on; an error of flow has not.
        "firm": blobs.over_pixels(outlines.shape) / blobs.area,
        "area": np.log(np.minimum(blobs.area / (USUAL_AREA * outlines.shape.size), 10)),
        "border": np.minimum(corners, frame.grey.shape[::-1] - corners - sizes).min(axis=1) < 2,
        "shadow": blobs.over_pixels(outlines.shadow) / blobs.area,
        "clear": blobs.over_pixels(outlines.clear)
        / (blobs.area - BLANK * blobs.over_pixels(outlines.blank)),
        "suspects": suspects / (tracks + 2),
        "glaring": blobs.over_tracks(evidence.glaring) / (suspects + 1),
        "stopped": stopped / (stopped + suspects + 1),
        "misplaced": statures * np.log1p(blobs.over_tracks(evidence.misplaced)),
        # A static thing floats too, if its outline has lost its feet.
        "footing": statures * np.minimum(footings, suspects),
        "closing": blobs.over_pixels(outlines.closing) / blobs.area,
    }


def _bodies(blobs: Blobs, evidence: Evidence, frame: Frame) -> Array:
    """(2, blobs): each one's stature and its footing."""
    found, floor, camera = np.zeros((2, blobs.count)), evidence.floor, frame.camera
    if floor is None:
        return found
    for blob in np.flatnonzero(blobs.area > MIN_BODY):
        x, y, width, height, area = blobs.stats[blob]
        top, foot = camera.rays[:, [y, y + height - 1], x + width // 2].T
        found[0, blob] = stature(foot, top, area / height / camera.fx, floor)
        if found[0, blob]:
            on_body = blobs.of_track[evidence.long.index] == blob
            found[1, blob] = footing(foot, evidence.depths, on_body, floor)
    return found


def _owners(blobs: Blobs, moving: Array, carried: Array, ids: Ids) -> Array:
    """Pixels keep their owner, and new ones join their blob's."""
    former, heir = carried.ravel()[blobs.index], np.zeros(blobs.count, np.uint8)
    heir[blobs.number[former > 0]] = former[former > 0]
    heir += ids.born(blobs.area * (moving & (heir == 0)))
    owner = np.zeros_like(carried)
    owner.ravel()[blobs.index] = (
        np.where(former > 0, former, heir[blobs.number]) * moving[blobs.number]
    )
    return owner
