"""Inter-keyframe tracking: ego-motion from a few background features, without the model."""

from __future__ import annotations

import numpy as np

from motion_seg_ros.core.common.arrays import Array, length, quantile, sample
from motion_seg_ros.core.flow.features import Features, smoothed, track_subset
from motion_seg_ros.core.geometry.egomotion import EgoMotionEstimator
from motion_seg_ros.core.geometry.fit import Fit
from motion_seg_ros.core.geometry.matches import apply, rays_at
from motion_seg_ros.core.geometry.motion import Motion, rotation_matrix, rotation_vector
from motion_seg_ros.core.types.inputs import Inputs
from motion_seg_ros.core.types.segmentation import Segmentation

FEATURE_COUNT = 160
MIN_TRACKED_FRACTION = 0.6  # of them, which must fit one motion
SAME_DIRECTION = 0.9  # cosine; beyond it a fit has failed, or the speed has changed too
# A feature has started to move if its step differs from the predicted one by more than
ONSET_RATIO = 3.0  # times the median difference,
ONSET_FRACTION = 0.5  # plus this fraction of the predicted step.
CLUSTER_SIZE = 3  # such features show an object,
CLUSTER_RADIUS = 0.12  # if they lie within this fraction of the image's height.


def motion_since(
    keyframe: Segmentation,
    features: Features,
    estimator: EgoMotionEstimator,
    quiet: bool,
    new: Array,
    old: Array,
    inputs: Inputs,
) -> Motion | None:
    """Since the `keyframe`, whose grey image is `old`. None if this frame must be one too."""
    static = sample(keyframe.maps.probability, features.points) < 0.1
    chosen = np.flatnonzero(features.since(1) & static)
    chosen = chosen[:: 1 + len(chosen) // FEATURE_COUNT]
    if len(chosen) < FEATURE_COUNT / 8:
        return None
    tracked = track_subset(features, chosen, smoothed(new), smoothed(old))
    if tracked.count < MIN_TRACKED_FRACTION * len(chosen):
        return None
    fit = estimator.extrapolate(tracked, keyframe.frame.camera, inputs)
    if np.sum(fit.squared_residuals < 9) <= MIN_TRACKED_FRACTION * len(chosen):
        return None
    if quiet and _has_motion_onset(tracked, keyframe, fit, inputs.dt / estimator.intervals[0]):
        return None
    return fit.motion


def remaining_motion(whole: Motion, first_part: Motion, ratio: float) -> Motion:
    """What is left of a motion after its first part, which took `ratio` times as long as that."""
    rotation = rotation_matrix(first_part.rotation).T @ rotation_matrix(whole.rotation)
    direction = whole.direction
    if direction @ first_part.direction > SAME_DIRECTION:
        direction = direction + ratio * (direction - rotation.T @ first_part.direction)
        direction /= np.linalg.norm(direction)
    return Motion(rotation_vector(rotation), direction, whole.source)


def _has_motion_onset(features: Features, keyframe: Segmentation, fit: Fit, ratio: float) -> bool:
    """Whether something has started to move. This step is `ratio` times as long as the last."""
    camera = keyframe.frame.camera
    now, then = fit.problem.matches.new, fit.problem.matches.old
    earlier, _ = rays_at(camera, features.path[2])
    predicted = ratio * (then - rotation_matrix(keyframe.motion.rotation).T @ earlier)
    innovation = rotation_matrix(fit.motion.rotation) @ now - then - predicted
    sigmas = length(apply(fit.problem.projection, innovation))
    allowance = ONSET_FRACTION * length(apply(fit.problem.projection, predicted))
    points = features.points[:, sigmas > ONSET_RATIO * max(float(quantile(sigmas)), 1) + allowance]
    near = length(points[:, None] - points[:, :, None]) < CLUSTER_RADIUS * camera.height
    return bool(near.sum(axis=0).max(initial=0) >= CLUSTER_SIZE)
