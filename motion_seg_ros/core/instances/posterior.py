"""Whether a segmented region moves: Bayes' rule for each connected component, over keyframes.

A clear mover is confirmed in a frame or two, and a faint one when its evidence has added up.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import (
    Array,
    bounding_window,
    dilate,
    inside,
    pixel_grid,
    sigmoid,
    warp,
)
from motion_seg_ros.core.flow.pair import FramePair
from motion_seg_ros.core.instances.ids import InstanceIds

# Log-odds that a component moves:
PRIOR_LOG_ODDS = -3.0
MAX_LOG_ODDS = 6.0
BACKGROUND_LOG_ODDS = -6.0  # outside every component

NEUTRAL_LOGIT = 1.3  # a large component with these logits is a false positive half the time
CORRELATED_AREA = 0.004  # fraction of the image over which the network's errors are correlated
LIKELIHOOD_GAIN = 2.0  # log-likelihood ratio for each unit of logit beyond the neutral one
MIN_URGENT_AREA = 0.0005  # fraction of the image; less is not worth an early keyframe
QUIET_LOGIT = -2.0  # no pixel reaches this in a quiet scene
ODDS_MARGIN = 2  # px by which a component's log-odds reach past it
MIN_OVERLAP = 0.3  # a component inherits the log-odds of its old part, if that is this fraction
INDEPENDENT_RATE = 15  # Hz at which the errors of consecutive frames count as independent
SENSITIVITY_SPAN = 5.0  # log-odds, from the least sensitivity to the most


@dataclass(frozen=True)
class Posterior:
    """(H, W) maps. A pixel moves if it belongs to a component, and that component moves."""

    logits: Array  # of the first, from the network
    log_odds: Array  # of the second
    instances: Array  # uint8: the instance id where both are likely; else 0

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> Posterior:
        background = np.full(shape, BACKGROUND_LOG_ODDS, np.float32)
        return cls(background, background, np.zeros(shape, np.uint8))

    @classmethod
    def spanning(cls, points: Array, shape: tuple[int, ...]) -> Posterior:
        """One unconfirmed component: the convex hull of these (2, N) points."""
        empty = cls.empty(shape)
        hull = cv2.convexHull(points.T.astype(np.int32))
        return replace(empty, logits=cv2.fillConvexPoly(empty.logits.copy(), hull, (MAX_LOG_ODDS,)))

    @cached_property
    def has_components(self) -> bool:
        return bool(self.logits.max() > 0)

    @cached_property
    def is_quiet(self) -> bool:
        return bool(self.logits.max() < QUIET_LOGIT)

    @cached_property
    def has_unconfirmed(self) -> bool:
        """Whether a component has evidence of motion, but is not yet in the mask."""
        rising = (self.logits > NEUTRAL_LOGIT) & (self.log_odds <= 0)
        return bool(np.count_nonzero(rising) > MIN_URGENT_AREA * rising.size)

    @cached_property
    def probability(self) -> Array:
        """The lesser of the two, so that it passes one half exactly where both do."""
        if not self.has_components:
            return np.zeros_like(self.logits)
        return sigmoid(np.minimum(self.logits, self.log_odds))

    def propagated(self, source: Array) -> Posterior:
        """At the positions `source`. Ids reach a little further, for an instance to grow into."""
        logits = warp(self.logits, source)
        logits[~inside(source, self.logits.shape)] = BACKGROUND_LOG_ODDS
        if not self.has_components:
            return replace(Posterior.empty(logits.shape), logits=logits)
        grown = np.where(self.instances > 0, self.instances, dilate(self.instances, 3))
        log_odds = warp(self.log_odds, source, cv2.INTER_NEAREST)
        return Posterior(logits, log_odds, warp(grown, source, cv2.INTER_NEAREST))

    def updated(
        self,
        logits: Array,
        occluder: Array | None,
        pair: FramePair,
        ids: InstanceIds,
        boxes: Array,
        dt: float,
    ) -> Posterior:
        """The next keyframe's posterior. `logits` and `ids` are changed in place.

        `occluder` is 1 on what is fixed to the camera, and `boxes` are a detector's, as in Boxes.
        """
        frame = pair.flow.frame
        logits[~frame.usable] = BACKGROUND_LOG_ODDS
        log_odds = np.full_like(logits, BACKGROUND_LOG_ODDS)
        instances = np.zeros_like(frame.grey)
        if logits.max() <= 0:
            ids.active.clear()
            return Posterior(logits, log_odds, instances)
        window = rows, columns = bounding_window(logits > 0, ODDS_MARGIN)
        source = pair.source[:, rows, columns]
        prior = self.propagated(source)
        # On a camera-fixed occluder the flow is the occluder's own, and is no evidence of a mover.
        weight = None if occluder is None else 1 - occluder[window]
        log_odds[window], components = _bayes(logits[window], prior, dt, logits.size, weight)
        flow = source - pixel_grid(logits.shape)[:, rows, columns]
        labels = ids.merged(ids.inherited(components, prior.instances), flow)
        labels = ids.split(labels, prior.instances, boxes - (columns.start, rows.start) * 2)
        instances[window] = ids.capped(labels, frame.scale)
        return Posterior(logits, log_odds, instances)


def prior_shift(sensitivity: float) -> float:
    """The log-odds by which movers are taken to be more common than they were in training."""
    return SENSITIVITY_SPAN * (sensitivity - 0.5)


def _bayes(
    logits: Array, prior: Posterior, dt: float, image_area: int, weight: Array | None
) -> tuple[Array, Array]:
    """A map of each component's log-odds, and one that numbers the components that move."""
    mask = logits > 0
    count, numbers = cv2.connectedComponents(mask.view(np.uint8), ltype=cv2.CV_16U)
    index = np.flatnonzero(mask)
    component = numbers.ravel()[index].astype(np.intp)
    area = np.maximum(np.bincount(component, minlength=count), 1)

    was_marked = prior.logits.ravel()[index] > 0
    evidence = was_marked * (prior.log_odds.ravel()[index] - PRIOR_LOG_ODDS)
    overlap = np.maximum(np.bincount(component, was_marked, count), MIN_OVERLAP * area)
    before = PRIOR_LOG_ODDS + np.bincount(component, evidence, count) / overlap

    values = logits.ravel()[index]
    if weight is not None:
        values = values * weight.ravel()[index]
    # Every component's edge is uncertain. The root mean square lets its interior count for more.
    strength = np.sqrt(np.bincount(component, values * values, count) / area)
    # A small component averages none of the network's errors out, so it needs larger logits.
    neutral = NEUTRAL_LOGIT * np.sqrt(1 + CORRELATED_AREA * image_area / area)
    after = before + _evidence_weight(dt) * (LIKELIHOOD_GAIN * (strength - neutral))
    after = np.clip(after, PRIOR_LOG_ODDS, MAX_LOG_ODDS).astype(np.float32)

    log_odds = np.full(logits.shape, BACKGROUND_LOG_ODDS, np.float32)
    log_odds.ravel()[index] = after[component]
    grown = dilate(log_odds, ODDS_MARGIN)
    grown.ravel()[index] = after[component]
    return grown, numbers * (log_odds > 0)


def _evidence_weight(dt: float) -> float:
    """Frames that follow closely share their errors, so each counts for less."""
    return min((dt * INDEPENDENT_RATE) ** 0.5, 1.5)
