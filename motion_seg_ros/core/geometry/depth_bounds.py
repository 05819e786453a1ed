"""How near and how far a static point can be. Flow angle alone misses motion along the travel.

Inverse depth is rho, the camera's step length over the point's distance. A plane is rho = n . ray.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, dot, weighted_quantile
from motion_seg_ros.core.geometry.floor import Floor
from motion_seg_ros.core.geometry.inverse_depths import InverseDepths

NEAR_QUANTILE = 0.8  # of rho at the bottom of the image, which stands for the near ground
NEAR_FACTOR = 1.5  # little that is static is this much nearer than that
FAR_QUANTILE = 0.1  # of the background may lie behind the bounding plane
FAR_FACTOR = 0.8  # of the plane's rho, as a margin for its own error
SPREAD_FACTOR = 1.6  # times the median distance from the plane is a further margin
ITERATIONS = 6


@dataclass(frozen=True)
class DepthBounds:
    plane: Array  # the floor, or else the plane that bounds the scene from behind
    margin: float
    max_rho: float

    def plane_rho(self, rays: Array) -> Array:
        """Negative above its horizon."""
        return dot(self.plane.astype(np.float32), rays)

    def min_rho(self, rays: Array) -> Array:
        return np.maximum(FAR_FACTOR * self.plane_rho(rays) - np.float32(self.margin), 0)

    def scaled(self, fraction: float) -> DepthBounds:
        """For a step that is this fraction as long."""
        return DepthBounds(fraction * self.plane, fraction * self.margin, fraction * self.max_rho)


NO_PARALLAX = DepthBounds(np.zeros(3), 0, 0)


def depth_bounds(depths: InverseDepths, floor: Floor | None) -> DepthBounds:
    rho = depths.rho
    weights = depths.weights
    rays = depths.rays
    plane = floor.plane if floor else _farthest_plane(rays, rho, weights)
    margin = 0.0
    if floor is None:  # where little of the scene lies on it, it is no real surface
        margin = SPREAD_FACTOR * weighted_quantile(np.abs(rho - plane @ rays), weights, 0.5)
    # What stands at the bottom of the image is no nearer than the ground there.
    bottom = depths.points[1] >= weighted_quantile(depths.points[1], depths.static_probability, 0.8)
    near = max(
        weighted_quantile(rho, weights * bottom, NEAR_QUANTILE),
        float((plane @ rays[:, bottom]).max()),
        0,
    )
    return DepthBounds(plane, margin, NEAR_FACTOR * near)


def _farthest_plane(rays: Array, rho: Array, weights: Array) -> Array:
    """Quantile regression: n such that FAR_QUANTILE of the points lie behind the plane."""
    reweighted = weights
    rays = rays.astype(float)
    moments = np.concatenate([(rays[:, None] * rays).reshape(9, -1), rays * rho])
    for _ in range(ITERATIONS):
        sums = (moments @ reweighted).reshape(4, 3)
        plane = cv2.solve(sums[:3] + 1e-9 * np.eye(3), sums[3:].T)[1][:, 0]
        above = rho - plane @ rays
        reweighted = (
            weights * np.where(above > 0, FAR_QUANTILE, 1 - FAR_QUANTILE) / (np.abs(above) + 1e-4)
        )
    return plane
