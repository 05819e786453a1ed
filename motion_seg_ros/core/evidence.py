"""The likelihood of each component at each pixel: the paper's angle term, and the cues beside it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.arrays import Array, box
from motion_seg_ros.core.belief import Belief
from motion_seg_ros.core.cues.layers import layer_evidence
from motion_seg_ros.core.cues.magnitude import static_range
from motion_seg_ros.core.cues.photometric import Photometry
from motion_seg_ros.core.field import Field
from motion_seg_ros.core.likelihood import background_likelihood, concentration, object_likelihood
from motion_seg_ros.params import Params

NOISE_FLOOR = 0.05  # working pixels
NOISE_GAIN = 2.5
NOISE_SLOPE = 0.03  # long flow is less exact
LIMIT = 6.0
AGREEMENT = 0.5
CHECK_LOW = 0.15
CHECK_HIGH = 0.7
CLEAR = 3.0
TRACKED_WEIGHT = 0.5
TRACKED_BIAS = -0.5


@dataclass(frozen=True)
class Evidence:
    """(H, W) log-likelihood ratios against the background."""

    tracked: Array
    new: Array

    @property
    def clear(self) -> Array:
        """Pixels whose flow no static point could have."""
        return self.new > CLEAR


def weigh(
    field: Field, prior: Belief, photometry: Photometry, weights: Array, params: Params
) -> Evidence:
    """The motion terms. `weights` says which pixels are believed to show the background."""
    noise = _noise(field, params)
    kappa = concentration(field.magnitude / noise, params.kappa_a, params.kappa_b)
    angle = -background_likelihood(field, kappa)
    new, along = angle, np.maximum(field.along, 0)
    if not field.motion.translating:
        new, along = kappa / 2 - 1, np.zeros_like(along)
    elif params.magnitude:
        allowed = np.clip(along, *static_range(field, weights))
        new = np.maximum(angle, ((along - allowed) / noise) ** 2 / 2 - 2)
        along = allowed
    if params.flow_check:
        advantage = photometry.advantage(photometry.measured, field.static_source(along))
        trust = np.clip((advantage - CHECK_LOW) / (CHECK_HIGH - CHECK_LOW), 0, 1)
        new = np.clip(new, 0, LIMIT) * trust - AGREEMENT
    new = new * field.flow.seen

    if not prior.owner.any():
        return Evidence(new, new)
    if params.whole_objects:
        moving = np.maximum(prior.tracked / 0.85, np.clip(new / LIMIT, 0, 1)).clip(0, 1)
        return Evidence(TRACKED_WEIGHT * new + TRACKED_BIAS + layer_evidence(field, photometry, moving, noise) * field.flow.seen, new)
    return Evidence(new + object_likelihood(field, kappa, prior.owner, prior.tracked) * field.flow.seen, new)


def _noise(field: Field, params: Params) -> Array:
    """The unit, in working pixels, of the r in kappa = a r^b. The paper's is one input pixel."""
    if not params.robust_fit:
        return np.full_like(field.magnitude, 1 / field.flow.frame.scale)
    return NOISE_FLOOR + NOISE_GAIN * field.motion.noise + NOISE_SLOPE * field.magnitude
