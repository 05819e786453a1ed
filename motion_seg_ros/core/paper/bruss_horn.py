"""Bruss and Horn's motion estimate and the paper's modified error (section 3.2, supplement)."""

from __future__ import annotations

import numpy as np

from motion_seg_ros.core.common.arrays import Array, cross, dot
from motion_seg_ros.core.geometry.motion import Motion
from motion_seg_ros.core.paper.samples import Samples

ROUNDING = 0.002  # px: it takes the kink out of the error at zero, where it has no gradient
# The error has a long flat valley, along which rotation stands in for sideways travel.
SEARCH = {"maxiter": 100, "gtol": 1e-5}


def best_translation(new: Array, old: Array, weights: Array) -> Array:
    """The closed-form (U, V, W) for (3, N) rays without rotation.

    The direction of travel lies in the plane of each pair of rays, so it is the eigenvector that
    is most nearly perpendicular to all their normals. Its sign puts the scene in front.
    """
    normals = cross(new, old)
    direction = np.linalg.eigh((normals * weights) @ normals.T)[1][:, 0]
    along, _ = split_flow(new, old, direction)
    return direction if np.sign(along) @ weights >= 0 else -direction


def split_flow(new: Array, old: Array, direction: Array) -> tuple[Array, Array]:
    """Translational flow along and across the way that `direction` predicts, in radians.

    `direction` is (3,) for (N,) results, or (K, 3) for (K, N).
    """
    cosine = direction @ new
    sine = np.sqrt(np.maximum(1 - cosine * cosine, 1e-6))
    along = (direction @ old - cosine * dot(new, old)) / sine
    return along, direction @ cross(new, old) / sine


def rotation_effect(new: Array, rotations: Array, directions: Array) -> tuple[Array, Array]:
    """What removing small (K, 3) rotations adds to `split_flow` for (K, 3) directions."""
    cosine = directions @ new
    sine = np.sqrt(np.maximum(1 - cosine * cosine, 1e-6))
    along = cross(rotations.T, directions.T).T @ new
    across = cosine * (rotations @ new) - dot(rotations.T, directions.T)[:, None]
    return along / sine, across / sine


def modified_error(along: Array, across: Array) -> Array:
    """The modified Bruss-Horn error: flow that points the wrong way counts in full."""
    return np.sqrt(across * across + np.minimum(along, 0) ** 2)


def nested_search(samples: Samples, start: Array) -> Motion:
    """Search over rotations from `start`, with the closed-form translation inside.

    The error is the unmodified one. The modified error would turn the translation toward any mover
    that is not yet in the mask, to make its flow point the right way.
    """
    from scipy.optimize import minimize  # slow to import, and only the paper's profile needs it

    weights = samples.weights / samples.weights.sum()

    def error(rotation_px: Array) -> float:
        old = samples.derotated(rotation_px / samples.focal)
        direction = best_translation(samples.new, old, weights)
        _, across = split_flow(samples.new, old, direction)
        return np.hypot(across * samples.focal, ROUNDING) @ weights

    solution = minimize(error, start * samples.focal, method="BFGS", options=SEARCH)
    rotation = solution.x / samples.focal
    direction = best_translation(samples.new, samples.derotated(rotation), weights)
    return Motion(rotation, direction)
