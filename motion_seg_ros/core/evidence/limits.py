"""How near and how far a static point can be. The angle alone misses what moves the scene's way.

Nearness is rho, the camera's step over the point's distance. A plane is rho = n . ray.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, dot, quantile
from motion_seg_ros.core.geometry.depths import Depths
from motion_seg_ros.core.geometry.floor import Floor

NEAR_SHARE = 0.8  # this quantile of rho at the bottom of the picture stands for the near ground,
NEAR_FACTOR = 1.5  # and little that is static is this much nearer
FAR_SHARE = 0.1  # of the background may lie behind the plane that the scene rests on
FAR_FACTOR = 0.8  # of the plane's rho, as slack for its own error
SPREAD_FACTOR = 1.6  # times the median distance from the plane is further slack
ROUNDS = 6


@dataclass(frozen=True)
class Limits:
    plane: Array  # the floor, or else what the scene seems to rest on
    slack: float
    nearest: float

    def on_plane(self, rays: Array) -> Array:
        """Negative above its horizon."""
        return dot(self.plane.astype(np.float32), rays)

    def farthest(self, rays: Array) -> Array:
        return np.maximum(FAR_FACTOR * self.on_plane(rays) - np.float32(self.slack), 0)

    def scaled(self, share: float) -> Limits:
        """For a step that is this share as long."""
        return Limits(share * self.plane, share * self.slack, share * self.nearest)


NONE = Limits(np.zeros(3), 0, 0)


def scene_limits(depths: Depths, floor: Floor | None) -> Limits:
    rho, weights, rays = depths.rho, depths.weights, depths.rays
    plane, slack = floor.plane if floor else _farthest_plane(rays, rho, weights), 0.0
    if floor is None:  # where little of the scene lies on it, it is no real surface
        slack = SPREAD_FACTOR * quantile(np.abs(rho - plane @ rays), weights, 0.5)
    # What stands at the bottom of the picture is no nearer than the ground there.
    low = depths.points[1] >= quantile(depths.points[1], depths.belief, 0.8)
    near = max(quantile(rho, weights * low, NEAR_SHARE), float((plane @ rays[:, low]).max()), 0)
    return Limits(plane, slack, NEAR_FACTOR * near)


def _farthest_plane(rays: Array, rho: Array, weights: Array) -> Array:
    """n such that FAR_SHARE of the points lie behind the plane."""
    lean, rays = weights, rays.astype(float)
    moments = np.concatenate([(rays[:, None] * rays).reshape(9, -1), rays * rho])
    for _ in range(ROUNDS):
        sums = (moments @ lean).reshape(4, 3)
        plane = cv2.solve(sums[:3] + 1e-9 * np.eye(3), sums[3:].T)[1][:, 0]
        above = rho - plane @ rays
        lean = weights * np.where(above > 0, FAR_SHARE, 1 - FAR_SHARE) / (np.abs(above) + 1e-4)
    return plane
