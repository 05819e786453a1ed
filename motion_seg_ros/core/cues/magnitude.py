"""How long a static point's flow can be. The angle alone misses what moves the scene's way."""

from __future__ import annotations

import numpy as np

from motion_seg_ros.core.arrays import Array, dilate, dot, quantile
from motion_seg_ros.core.cues.floor import standing_limit
from motion_seg_ros.core.field import Field
from motion_seg_ros.core.motion import lattice

SAMPLES = 600
NEAR_SHARE = 0.7  # this quantile of rho stands for the near background,
NEAR_FACTOR = 1.8  # and a static thing may be this many times nearer,
FOOT_FACTOR = 1.3  # or this many times nearer than the bottom of its column
FAR_SHARE = 0.1  # of the background may lie behind the plane
FAR_FACTOR = 0.84  # slack for the plane's own error
SPREAD_SHARE = 0.5  # this quantile of the distances from the plane,
SPREAD_FACTOR = 1.6  # times this, is further slack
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
    sampled = rays.reshape(3, -1)[:, index]
    plane = _farthest_plane(sampled, rho, weight)
    # Where little of the scene lies on the plane, it is no real surface and bounds less.
    spread = SPREAD_FACTOR * quantile(np.abs(rho - plane @ sampled), weight, SPREAD_SHARE)
    farthest = np.maximum(dot((FAR_FACTOR * plane).astype(np.float32), rays) - spread, 0)
    most = NEAR_FACTOR * max(quantile(rho, weight, NEAR_SHARE), 0)
    standing = FOOT_FACTOR * np.maximum(_bottom_rho(field), float((plane @ sampled).max()))
    nearest, down = np.maximum(standing, most), field.flow.frame.down
    if down is not None and (limit := standing_limit(field, weights, plane, down)) is not None:
        nearest = np.minimum(nearest, limit)
    return farthest * field.reach, nearest * field.reach


def _bottom_rho(field: Field) -> Array:
    """(1, W): the nearest thing at the bottom of each column. What stands there is no nearer."""
    rows = max(2, len(field.reach) // 10)
    rho = np.median(field.along[-rows:] / field.reach[-rows:], axis=0, keepdims=True)
    return dilate(rho, rho.size // 10)


def _farthest_plane(rays: Array, rho: Array, weights: Array) -> Array:
    """n such that FAR_SHARE of the points lie behind the plane rho = n . ray."""
    lean = weights
    for _ in range(ROUNDS):
        plane = np.linalg.solve((rays * lean) @ rays.T + 1e-9 * np.eye(3), (rays * lean) @ rho)
        above = rho - plane @ rays
        lean = weights * np.where(above > 0, FAR_SHARE, 1 - FAR_SHARE) / (np.abs(above) + 1e-4)
    return plane
