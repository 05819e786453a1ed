"""The motion terms: the paper's angle likelihood, and the cues that weigh and extend it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.belief import Belief
from motion_seg_ros.core.cues.depth import Closing, narrow_range
from motion_seg_ros.core.cues.depth_check import DepthCheck
from motion_seg_ros.core.cues.drift import Drift
from motion_seg_ros.core.cues.magnitude import static_range
from motion_seg_ros.core.cues.photometric import Photometry
from motion_seg_ros.core.field import Field
from motion_seg_ros.core.likelihood import background_likelihood, concentration, object_likelihood
from motion_seg_ros.params import Params

# The flow's standard error in working pixels: a floor, a multiple of the background's median
# error, and a share of the flow's own length.
NOISE_FLOOR = 0.05
NOISE_GAIN = 2.8
NOISE_SLOPE = 0.027
LIMIT = 6.0  # flow errors have heavy tails, so no pixel's evidence counts for more
AGREEMENT = 0.5  # evidence for the background where nothing speaks against it
LENGTH_ALLOWANCE = 2.0  # a length within two standard errors is no evidence


@dataclass(frozen=True)
class Evidence:
    """(H, W) maps. The first two are log-likelihood ratios against the background."""

    tracked: Array
    new: Array
    noise: Array  # the unit of the r in kappa = a r^b, in working pixels
    clear: Array  # 0 to 1: no static point could move like this
    apart: Array  # 0 to 1: the flow differs from that of the background round it
    closing: Array | None  # 0 to 1, given a depth to believe: the range changes by itself
    depth_fits: bool


class MotionTerms:
    """It holds the terms that add up over time."""

    def __init__(self, params: Params) -> None:
        self._params, self._drift = params, Drift()
        self._depth, self._closing = DepthCheck(), Closing()

    def weigh(
        self, field: Field, prior: Belief, photometry: Photometry, weights: Array, dt: float
    ) -> Evidence:
        """`weights` says how far each pixel is believed to show the background's true flow."""
        params, flow = self._params, field.flow
        noise, step = _noise(field, params), self._depth.step_length(field, weights)
        kappa = concentration(field.magnitude / noise, params.kappa_a, params.kappa_b)
        if field.motion.translating:
            new, source = self._against_travel(field, kappa, noise, photometry, weights, step)
        else:
            new, source = kappa / 2 - 1, field.far  # any flow at all is the object's own
        if params.flow_check:
            new = np.clip(new, 0, LIMIT) * photometry.trust(source, noise) - AGREEMENT
        if params.slow_movers:
            drifting = self._drift.update(flow, source, noise, photometry, dt)
            new = np.maximum(new, LIMIT * drifting - AGREEMENT)
        closing = self._closing.update(field, step, weights, dt) if params.magnitude else None
        if closing is not None:
            new = np.maximum(new, LIMIT * closing - AGREEMENT)
        tracked = new = new * flow.seen
        # Whole objects bend and swing their limbs, so their layer stands in for one translation.
        if not params.whole_objects and prior.owner.any():
            tracked = new + object_likelihood(field, kappa, prior.owner, prior.tracked) * flow.seen
        clear = np.clip(new / (LIMIT - AGREEMENT), 0, 1)
        return Evidence(tracked, new, noise, clear, clear, closing, step is not None)

    def _against_travel(
        self,
        field: Field,
        kappa: Array,
        noise: Array,
        photometry: Photometry,
        weights: Array,
        step: float | None,
    ) -> tuple[Array, Array]:
        """The evidence against a translating background, and the static flow that comes closest."""
        against = -background_likelihood(field, kappa)
        along = photometry.best_along(field) if self._params.flow_check else field.along
        fitting = np.maximum(along, 0)
        if self._params.magnitude:
            shortest, longest = static_range(field, weights)
            if step is not None:
                shortest, longest = narrow_range(field, step, shortest, longest)
            excess = np.maximum(np.maximum(shortest - field.along, field.along - longest), 0)
            against = np.maximum(against, (excess / noise) ** 2 / 2 - LENGTH_ALLOWANCE)
            fitting = np.minimum(np.maximum(fitting, shortest), longest)
        return against, field.static_source(fitting)


def _noise(field: Field, params: Params) -> Array:
    if not params.robust_fit:  # the paper's unit is one input pixel
        return np.full_like(field.magnitude, 1 / field.flow.frame.scale)
    return NOISE_FLOOR + NOISE_GAIN * field.motion.noise + NOISE_SLOPE * field.magnitude
