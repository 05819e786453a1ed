"""The per-pixel posterior over background, tracked objects and new motion, and Bayes' rule."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, box, dilate, warp
from motion_seg_ros.core.flow.dense import Flow

PRIOR_SIGMA = 1.75  # input pixels
UNCOVERED = 0.1  # prior of "moving" on pixels that come into view


@dataclass(frozen=True)
class Belief:
    """(H, W) maps. A pixel holds the mass of one object, its owner, so objects cost no passes."""

    tracked: Array  # probability of belonging to the owner
    new: Array  # probability of a new motion
    owner: Array  # uint8 object id, 0 for none

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> Belief:
        zeros = np.zeros(shape, np.float32)
        return cls(zeros, zeros, np.zeros(shape, np.uint8))

    @cached_property
    def moving(self) -> Array:
        return self.tracked + self.new

    @cached_property
    def background(self) -> Array:
        return np.maximum(1 - self.moving, 0)

    def with_moving(self, moving: Array) -> Belief:
        """Another probability of moving, split between the owner and new motion as before."""
        share = self.tracked / (self.moving + 1e-30)
        return replace(self, tracked=moving * share, new=moving * (1 - share))


def carry(belief: Belief, flow: Flow) -> Belief:
    """The last posterior moved along the flow and blurred."""
    sigma = PRIOR_SIGMA / flow.frame.scale
    tracked, new = warp(belief.tracked, flow.source), warp(belief.new, flow.source)
    owner = warp(belief.owner, flow.source, cv2.INTER_NEAREST)
    tracked[~flow.seen | _shared_source(flow)] = UNCOVERED
    owner += dilate(owner, int(3 * sigma) + 1) * (owner == 0)
    return Belief(cv2.GaussianBlur(tracked, (0, 0), sigma) * (owner > 0), new, owner)


def _shared_source(flow: Flow) -> Array:
    """Where two surfaces claim one place in the old frame, one of them was just uncovered."""
    height, width = flow.seen.shape
    x, y = (flow.source[:, flow.seen] + 0.499).astype(np.intp)
    claims = np.bincount(y * width + x, minlength=height * width).reshape(height, width)
    return warp(box(claims.astype(np.float32), 3), flow.source) > 1.5


def paper_prior(carried: Belief, objects: int) -> Belief:
    """The k known components renormalised to k / (k + 1), and a new motion given the rest."""
    new = 1 / (objects + 2)  # the background is one of the k
    tracked = np.minimum(carried.tracked / np.maximum(1 - carried.new, 1e-6), 1) * (1 - new)
    return replace(carried, tracked=tracked, new=np.full_like(tracked, new))


def bayes(prior: Belief, tracked: Array, new: Array) -> Belief:
    """The posterior, from log-likelihood ratios against the background."""
    tracked = prior.tracked * cv2.exp(np.clip(tracked, -40, 40))
    new = prior.new * cv2.exp(np.clip(new, -40, 40))
    total = prior.background + tracked + new + 1e-30
    return replace(prior, tracked=tracked / total, new=new / total)
