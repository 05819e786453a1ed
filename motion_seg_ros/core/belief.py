"""The per-pixel posterior over background, tracked objects and new motion, and Bayes' rule."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, box, dilate, sigmoid, warp
from motion_seg_ros.core.flow import Flow

PRIOR_SIGMA = 1.75  # input pixels
UNCOVERED = 0.1  # prior of "moving" on pixels that come into view
REACH = 8  # working pixels by which a whole object may grow in a frame
STATIC_ODDS = -1.0  # log-odds that a pixel moves, if it did not a frame before
MOVING_ODDS = -0.76  # and if it did: low, because the layer terms say much the same again


@dataclass(frozen=True)
class Belief:
    """(H, W) maps. A pixel holds the mass of one object, its owner, so objects cost no passes."""

    tracked: Array  # probability of belonging to the owner
    new: Array  # probability of a new motion
    owner: Array  # uint8 object id, 0 for none
    support: Array  # 0 to 1: how clearly, of late, the blob here has been seen to move

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> Belief:
        zeros = np.zeros(shape, np.float32)
        return cls(zeros, zeros, np.zeros(shape, np.uint8), zeros)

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


def carry(belief: Belief, flow: Flow, whole_objects: bool) -> Belief:
    """The last posterior moved along the flow and blurred."""
    sigma = PRIOR_SIGMA / flow.frame.scale
    layers = cv2.merge([belief.tracked, belief.new, belief.support])
    tracked, new, support = cv2.split(warp(layers, flow.source))
    owner = warp(belief.owner, flow.source, cv2.INTER_NEAREST)
    if not whole_objects:
        tracked[~flow.seen | _shared_source(flow)] = UNCOVERED
    near = dilate(owner, REACH if whole_objects else int(3 * sigma) + 1)
    owner += near * (owner == 0)
    return Belief(cv2.GaussianBlur(tracked, (0, 0), sigma) * (owner > 0), new, owner, support)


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


def doubting_prior(carried: Belief) -> Belief:
    """A prior that is never certain, so that outlines can move and a mistake does not last."""
    moving = sigmoid(STATIC_ODDS + (MOVING_ODDS - STATIC_ODDS) * carried.moving)
    tracked = moving * (carried.owner > 0)
    return replace(carried, tracked=tracked, new=moving - tracked)


def bayes(prior: Belief, tracked: Array, new: Array) -> Belief:
    """The posterior, from log-likelihood ratios against the background."""
    tracked = prior.tracked * cv2.exp(np.clip(tracked, -40, 40))
    new = prior.new * cv2.exp(np.clip(new, -40, 40))
    total = prior.background + tracked + new + 1e-30
    return replace(prior, tracked=tracked / total, new=new / total)
