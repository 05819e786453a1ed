"""Whether an outlined thing moves: Bayes' rule for each connected blob, frame after frame.

A clear mover is born in a frame or two, and a faint one when its evidence has added up.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, dilate, inside, sigmoid, warp

# Log-odds that a blob moves: when it is first seen, at the most, and when it is forgotten.
UNBORN, SUREST, DROPPED = -3.0, 6.0, -6.0
NEUTRAL = 1.3  # a large blob whose pixels have these log-odds is as often a ghost as a mover
SPECK = 0.004  # of the picture, over which the network's errors are shared
GAIN = 2.0  # its log-likelihood ratio, for each unit beyond that
SMALLEST = 0.0005  # of the picture: less is not worth hurrying for
QUIET = -2.0  # log-odds that no pixel reaches while nothing stirs
SPREAD = 2  # px by which a blob's odds reach past it
INHERITED = 0.3  # a blob keeps the odds of its old part, if that is this share of it
INDEPENDENT_RATE = 15  # Hz
SENSITIVITY_SPAN = 5.0  # log-odds, from the least sensitivity to the most


@dataclass(frozen=True)
class Posterior:
    """(H, W) maps. A pixel moves if it belongs to a thing, and that thing moves."""

    answer: Array  # the log-odds of the first, as the likelihood gave them
    odds: Array  # the log-odds of the second, which reach a little past the thing
    owner: Array  # uint8: the object's id, where both are likely; else 0

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> Posterior:
        nothing = np.full(shape, DROPPED, np.float32)
        return cls(nothing, nothing, np.zeros(shape, np.uint8))

    @classmethod
    def round(cls, points: Array, shape: tuple[int, ...]) -> Posterior:
        """A thing that is not yet born, which spans these (2, N) points."""
        empty, hull = cls.empty(shape), cv2.convexHull(points.T.astype(np.int32))
        return replace(empty, answer=cv2.fillConvexPoly(empty.answer.copy(), hull, (SUREST,)))

    @cached_property
    def has_blobs(self) -> bool:
        return bool(self.answer.max() > 0)

    @cached_property
    def is_quiet(self) -> bool:
        return bool(self.answer.max() < QUIET)

    @cached_property
    def has_unborn(self) -> bool:
        """Whether something is about to be found, or is being given up."""
        rising = (self.answer > NEUTRAL) & (self.odds <= 0)
        return bool(np.count_nonzero(rising) > SMALLEST * rising.size)

    @cached_property
    def moving(self) -> Array:
        """The lesser of the two, so that it passes one half just where both do."""
        if not self.has_blobs:
            return np.zeros_like(self.answer)
        return sigmoid(np.minimum(self.answer, self.odds))

    def carried(self, source: Array) -> Posterior:
        """At the places `source`. Ids reach a little further, for an object to grow into."""
        answer = warp(self.answer, source)
        answer[~inside(source, self.answer.shape)] = DROPPED
        if not self.has_blobs:
            return replace(Posterior.empty(answer.shape), answer=answer)
        heir = np.where(self.owner > 0, self.owner, dilate(self.owner, 3))
        return Posterior(answer, *(warp(m, source, cv2.INTER_NEAREST) for m in (self.odds, heir)))


def bayes(
    answer: Array, prior: Posterior, dt: float, pixels: int, trust: Array | None
) -> tuple[Array, Array]:
    """Maps of each blob's log-odds, and of the numbers of those that move.

    They may be part of a picture of so many `pixels`. `trust` is a factor on each answer.
    """
    mask = answer > 0
    count, numbers = cv2.connectedComponents(mask.view(np.uint8), ltype=cv2.CV_16U)
    index = np.flatnonzero(mask)
    blob = numbers.ravel()[index].astype(np.intp)
    now, was, odds = (image.ravel()[index] for image in (answer, prior.answer, prior.odds))
    area = np.maximum(np.bincount(blob, minlength=count), 1)
    old_part = np.maximum(np.bincount(blob, was > 0, count), INHERITED * area)
    before = UNBORN + np.bincount(blob, (was > 0) * (odds - UNBORN), count) / old_part
    # Every blob's rim is unsure, so its core counts for more.
    now = now if trust is None else now * trust.ravel()[index]
    core = np.sqrt(np.bincount(blob, now * now, count) / area)
    # A small blob averages none of those errors out, so it must be surer.
    ratio = GAIN * (core - NEUTRAL * np.sqrt(1 + SPECK * pixels / area))
    after = np.clip(before + pace(dt) * ratio, UNBORN, SUREST).astype(np.float32)
    spread = np.full(answer.shape, DROPPED, np.float32)
    spread.ravel()[index] = after[blob]
    grown = dilate(spread, SPREAD)
    grown.ravel()[index] = after[blob]
    return grown, numbers * (spread > 0)


def prior_shift(sensitivity: float) -> float:
    """The log-odds by which movers are taken to be commoner than they were in training."""
    return SENSITIVITY_SPAN * (sensitivity - 0.5)


def pace(dt: float) -> float:
    """What a frame's evidence counts for. Frames that follow closely share their errors."""
    return min((dt * INDEPENDENT_RATE) ** 0.5, 1.5)
