"""The per-pixel distribution over the motion components, its propagation, and Bayes' rule."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, Window, bounding_window, box_filter, warp
from motion_seg_ros.core.flow.dense import Flow

PRIOR_SIGMA = 1.75  # input pixels
UNCOVERED_BACKGROUND = 0.9  # its prior on pixels that come into view
MIN_LOG_RATIO = -60.0  # of a likelihood to the uniform one, so that it fits a float32


@dataclass(frozen=True)
class Component:
    """One moving object M_j. Its probability is zero outside the window."""

    window: Window
    probability: Array  # of the window's size

    def times(self, factor: Array | float) -> Component:
        """`factor` has the window's size too."""
        return replace(self, probability=self.probability * factor)

    def whole(self, shape: tuple[int, ...]) -> Array:
        probability = np.zeros(shape, np.float32)
        probability[self.window] = self.probability
        return probability


@dataclass(frozen=True)
class Belief:
    background: Array  # (H, W)
    objects: dict[int, Component]  # by id
    new: Array | float = 0.0  # the probability of a new motion, M_k+1

    def normalised(self, total: float = 1.0) -> Belief:
        """So that each pixel's probabilities add up to `total`."""
        mass = self.background + self.new + np.float32(1e-30)
        for component in self.objects.values():
            mass[component.window] += component.probability
        factor = total / mass
        objects = {key: item.times(factor[item.window]) for key, item in self.objects.items()}
        return Belief(self.background * factor, objects, self.new * factor)


def propagate_belief(belief: Belief, flow: Flow) -> Belief:
    """The last posterior's known components, moved along the flow and blurred."""
    sigma = PRIOR_SIGMA / flow.frame.scale
    uncovered = ~flow.valid | _disoccluded(flow)
    background = warp(belief.background, flow.source)
    background[uncovered] = UNCOVERED_BACKGROUND
    objects = {}
    for key, component in belief.objects.items():
        moved = warp(component.whole(uncovered.shape), flow.source)
        window = bounding_window(moved > 0, int(4 * sigma))
        kept = np.where(uncovered[window], np.float32(1 - UNCOVERED_BACKGROUND), np.float32(1))
        if moved[window].any():
            objects[key] = Component(window, cv2.GaussianBlur(moved[window] * kept, (0, 0), sigma))
    return Belief(cv2.GaussianBlur(background, (0, 0), sigma), objects)


def _disoccluded(flow: Flow) -> Array:
    """Where two surfaces claim one place in the old frame, one of them was just uncovered."""
    height, width = flow.valid.shape
    x, y = (flow.source[:, flow.valid] + 0.499).astype(np.intp)
    claims = np.bincount(y * width + x, minlength=height * width).reshape(height, width)
    return warp(box_filter(claims.astype(np.float32), 3), flow.source) > 1.5


def paper_prior(propagated: Belief) -> Belief:
    """The k known components renormalised to k / (k + 1), and a new motion given the rest."""
    new = 1 / (len(propagated.objects) + 2)  # the background is one of the k
    return replace(propagated.normalised(1 - new), new=new)


def bayes(prior: Belief, background: Array, objects: dict[int, Array]) -> Belief:
    """The posterior, from log-likelihood ratios against the uniform one of a new motion."""
    weighted = {key: item.times(_ratio(objects[key])) for key, item in prior.objects.items()}
    return Belief(prior.background * _ratio(background), weighted, prior.new).normalised()


def _ratio(log_ratio: Array) -> Array:
    return np.exp(np.maximum(log_ratio, MIN_LOG_RATIO), dtype=np.float32)
