"""The per-pixel posterior over background, tracked objects and new motion, and Bayes' rule."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, box_filter, dilate, warp
from motion_seg_ros.core.flow.dense import Flow

PRIOR_SIGMA = 1.75  # input pixels
UNCOVERED = 0.1  # prior of "moving" on pixels that come into view


@dataclass(frozen=True)
class Belief:
    """(H, W) maps. A pixel holds the mass of one object only, so more objects cost no time."""

    tracked: Array  # probability of belonging to the pixel's object
    new: Array  # probability of a new motion
    instances: Array  # uint8: that object's id, 0 for none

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
        """Another probability of moving, split between the object and new motion as before."""
        fraction = self.tracked / (self.moving + 1e-30)
        return replace(self, tracked=moving * fraction, new=moving * (1 - fraction))


def propagate_belief(belief: Belief, flow: Flow) -> Belief:
    """The last posterior moved along the flow and blurred."""
    sigma = PRIOR_SIGMA / flow.frame.scale
    tracked = warp(belief.tracked, flow.source)
    new = warp(belief.new, flow.source)
    instances = warp(belief.instances, flow.source, cv2.INTER_NEAREST)
    tracked[~flow.valid | _disoccluded(flow)] = UNCOVERED
    instances += dilate(instances, int(3 * sigma) + 1) * (instances == 0)
    return Belief(cv2.GaussianBlur(tracked, (0, 0), sigma) * (instances > 0), new, instances)


def _disoccluded(flow: Flow) -> Array:
    """Where two surfaces claim one place in the old frame, one of them was just uncovered."""
    height, width = flow.valid.shape
    x, y = (flow.source[:, flow.valid] + 0.499).astype(np.intp)
    claims = np.bincount(y * width + x, minlength=height * width).reshape(height, width)
    return warp(box_filter(claims.astype(np.float32), 3), flow.source) > 1.5


def paper_prior(propagated: Belief, objects: int) -> Belief:
    """The k known components renormalised to k / (k + 1), and a new motion given the rest."""
    new = 1 / (objects + 2)  # the background is one of the k
    tracked = np.minimum(propagated.tracked / np.maximum(1 - propagated.new, 1e-6), 1) * (1 - new)
    return replace(propagated, tracked=tracked, new=np.full_like(tracked, new))


def bayes(prior: Belief, tracked: Array, new: Array) -> Belief:
    """The posterior, from log-likelihood ratios against the background."""
    tracked = prior.tracked * cv2.exp(np.clip(tracked, -40, 40))
    new = prior.new * cv2.exp(np.clip(new, -40, 40))
    total = prior.background + tracked + new + 1e-30
    return replace(prior, tracked=tracked / total, new=new / total)
