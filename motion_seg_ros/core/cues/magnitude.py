"""How long a static point's flow can be. The angle alone misses what moves along the scene's flow."""

from __future__ import annotations

import numpy as np

from motion_seg_ros.core.arrays import Array, dot, quantile
from motion_seg_ros.core.field import Field
from motion_seg_ros.core.motion import lattice

SAMPLES = 600
NEAR_SHARE = 0.9
NEAR_FACTOR = 3.0
FAR_SHARE = 0.1
FAR_FACTOR = 0.7
ROUNDS = 8


def static_range(field: Field, weights: Array) -> tuple[Array, Array]:
    """The shortest and the longest flow, in pixels, that the static scene may have at each pixel.

    Nothing static is much nearer than the nearest of the background, or lies behind the plane
    that the background rests on, which is usually the floor.
    """
    index = lattice(weights.shape, SAMPLES)
    reach = field.reach.ravel()[index]
    rho = field.along.ravel()[index] / reach
    # Near the focus of expansion, flow says little about depth.
    weight = weights.ravel()[index] * np.minimum(reach / np.median(reach), 1) ** 2 + 1e-9
    rays = field.flow.frame.camera.rays
    plane = _farthest_plane(rays.reshape(3, -1)[:, index], rho, weight)
    farthest = FAR_FACTOR * np.maximum(dot(plane.astype(np.float32), rays), 0)
    nearest = NEAR_FACTOR * max(quantile(rho, weight, NEAR_SHARE), 0)
    return farthest * field.reach, np.maximum(farthest, nearest) * field.reach


def _farthest_plane(rays: Array, rho: Array, weights: Array) -> Array:
    """n such that FAR_SHARE of the points lie behind the plane rho = n . ray."""
    lean = weights
    for _ in range(ROUNDS):
        plane = np.linalg.solve((rays * lean) @ rays.T + 1e-9 * np.eye(3), (rays * lean) @ rho)
        above = rho - plane @ rays
        lean = weights * np.where(above > 0, FAR_SHARE, 1 - FAR_SHARE) / (np.abs(above) + 1e-4)
    return plane
