"""The prior of a new track."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.tracking.base_motion import BaseStep
from motion_seg_ros.tracking.detections import Detection
from motion_seg_ros.tracking.dynamics import (
    FOOTLESS,
    GAP,
    HEIGHT,
    LOST_GAP,
    MODES,
    PITCH,
    PITCH_ERROR,
    POSITION,
    SPEED_SIGMA,
    STANDS,
    STATES,
    STRIDE,
    VELOCITY,
)
from motion_seg_ros.tracking.measurements import TALLEST, TOES
from motion_seg_ros.tracking.mixture import Mixture

HEIGHT_PRIOR = (1.3, 0.6)  # m: its mean and its sigma
FOOTLESS_CHANCE = 0.25
STANDING_CHANCE = 0.1
SPAWNED_SPEED_SIGMA = 0.4  # m/s
RANGE_SIGMA = 0.5  # as a fraction of the first guess, so wide as to say little
FURTHEST = 30.0  # m: beyond it, a foot is a pixel or two from the horizon
UNSEEN_FLOOR = 0.5  # m, for an object that the view's lower edge cuts off above the horizon


def priors(detections: Sequence[Detection], step: BaseStep) -> Mixture:
    """Each mode is centred on the range that fits it, where the measurements are linearised."""
    ranges = np.array([first_ranges(detection, step) for detection in detections])
    ranges = ranges[:, FOOTLESS.astype(int)]
    positions = step.eye + ranges * np.array([[d.direction] for d in detections])
    means = np.zeros((*ranges.shape, STATES))
    sigmas = np.zeros_like(means)
    means[..., POSITION] = np.stack([positions.real, positions.imag], axis=-1)
    sigmas[..., POSITION] = RANGE_SIGMA * ranges[..., None]
    sigmas[..., VELOCITY] = SPEED_SIGMA * ~STANDS[:, None]
    means[..., HEIGHT], sigmas[..., HEIGHT] = HEIGHT_PRIOR
    means[..., GAP] = LOST_GAP[0] * FOOTLESS
    sigmas[..., GAP] = np.where(FOOTLESS, LOST_GAP[1], STRIDE[0])
    sigmas[..., PITCH] = PITCH_ERROR[0]
    weights = _chance(FOOTLESS, FOOTLESS_CHANCE) * _chance(STANDS, STANDING_CHANCE)
    # Or a giant far away would pass its head off as an outlier.
    tops = step.eye_height + ranges * np.array([[d.highest] for d in detections])
    weights = weights / (1 + (np.maximum(tops - TALLEST[0], 0) / HEIGHT_PRIOR[1]) ** 4)
    covariances = sigmas[..., None] ** 2 * np.eye(STATES)
    return Mixture(weights, means, covariances)


def spawned(birth: Mixture, velocity: Array) -> Mixture:
    """For what appears right beside a track of this velocity: mostly a leg, or one of a group."""
    scales = np.ones(STATES)
    scales[VELOCITY] = SPAWNED_SPEED_SIGMA / SPEED_SIGMA
    offsets = np.zeros((MODES, STATES))
    offsets[~STANDS, VELOCITY] = velocity
    return birth.transformed(np.diag(scales), offsets)


def first_ranges(detection: Detection, step: BaseStep) -> tuple[float, float]:
    """Of its centre: if the mask has its feet, and if it lacks as much as is usual."""
    if detection.range:
        return detection.range.metres, detection.range.metres
    eye_height = step.eye_height
    down = TOES / step.focal_length - detection.lowest
    if detection.cut_below:
        down = float(np.fmax(down, -detection.foot_vote))
        face = eye_height / down if min(down, eye_height) > 0 else UNSEEN_FLOOR
        return min(face, FURTHEST), min(face, FURTHEST)
    size = max(detection.highest - detection.lowest, 1 / step.focal_length)
    whole = eye_height / down if min(down, eye_height) > 0 else math.inf
    # The gap is about a quarter of what shows, and few things are taller than people.
    by_gap = eye_height / (down + size / 4) if min(down + size / 4, eye_height) > 0 else math.inf
    footless = min(by_gap, HEIGHT_PRIOR[0] / size)
    return detection.centre_at(min(whole, FURTHEST)), detection.centre_at(min(footless, FURTHEST))


def _chance(holds: Array, chance: float) -> Array:
    return np.where(holds, chance, 1 - chance)
