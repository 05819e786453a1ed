"""How near and how far a static point can be. The angle alone misses what moves the scene's way.

Nearness is rho, the camera's step over the point's distance. A plane is rho = n . ray.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, dilate, dot, erode, quantile, sample
from motion_seg_ros.core.geometry.depths import Depths

NEAR_SHARE = 0.8  # this quantile of rho at the bottom of the picture stands for the near ground,
NEAR_FACTOR = {True: 1.25, False: 1.5}  # and a static thing may be this much nearer, mounted or not
OVERHANG = 3.0  # and again this many times, if it may be held up beside or below the picture
FAR_SHARE = 0.1  # of the background may lie behind the plane that the scene rests on
# Slack for the plane's own error. Without a mounting it may be a table's top, and have gaps.
FAR_FACTOR = {True: 0.85, False: 0.7}
SPREAD_FACTOR = 1.6  # times the median distance from the plane is further slack
OCCLUSION = 0.25
ROUNDS = 6
GRID = 12  # px: tracks this close together may be one thing


@dataclass(frozen=True)
class Limits:
    plane: Array
    share: float  # of the plane's rho, below which nothing static lies
    slack: float
    nearest: float
    relief: Array  # a coarse map of how much rho varies among the static tracks near by

    def farthest(self, rays: Array) -> Array:
        return np.maximum(dot((self.share * self.plane).astype(np.float32), rays) - self.slack, 0)

    def occlusion_error(self, points: Array) -> Array:
        """In rho, at (2, ...) pixels. Where two depths meet, a patch holds both, and moves like
        neither by a share of the parallax between them."""
        return OCCLUSION * sample(self.relief, points / GRID - 0.5)

    def of_tracks(self, depths: Depths, shape: tuple[int, ...]) -> tuple[Array, Array]:
        """The least and the greatest rho of each. Out of view, a hole may go on,
        and a near thing may be held up."""
        low, high = self.farthest(depths.rays), np.full_like(depths.rho, self.nearest)
        low[leaves_view(depths.points, depths.rho < low, shape)] = 0
        high[
            leaves_view(depths.points, depths.rho > high / NEAR_FACTOR[True], shape, top=False)
        ] *= OVERHANG
        return low, high


NONE = Limits(np.zeros(3), 0, 0, 0, np.zeros((1, 1), np.float32))


def scene_limits(depths: Depths, shape: tuple[int, ...], mounted: bool) -> Limits:
    """Nothing static is much nearer than the nearest ground, or lies behind the scene's plane."""
    rho, weights, rays = depths.rho, depths.weights, depths.rays
    plane = _farthest_plane(rays, rho, weights)
    # Where little of the scene lies on the plane, it is no real surface and bounds less.
    slack = SPREAD_FACTOR * quantile(np.abs(rho - plane @ rays), weights, 0.5)
    # What stands at the bottom of the picture is no nearer than the ground there.
    low = depths.points[1] >= quantile(depths.points[1], depths.belief, 0.8)
    near = max(quantile(rho, weights * low, NEAR_SHARE), float((plane @ rays[:, low]).max()), 0)
    limits = Limits(plane, FAR_FACTOR[mounted], slack, NEAR_FACTOR[mounted] * near, NONE.relief)
    return replace(limits, relief=_relief(depths, limits, shape))


def _relief(depths: Depths, limits: Limits, shape: tuple[int, ...]) -> Array:
    rho, margin = depths.rho, 2 * depths.error
    static = (depths.belief > 0.4) & (rho < limits.nearest) & (rho > limits.farthest(depths.rays))
    rho = rho - np.maximum(limits.plane @ depths.rays, 0)  # a floor's slope hides nothing
    x, y = (depths.points[:, static] // GRID).astype(np.intp)
    nearest, farthest = np.zeros((2, shape[0] // GRID + 1, shape[1] // GRID + 1), np.float32)
    farthest += limits.nearest
    nearest[y, x], farthest[y, x] = (rho - margin)[static], (rho + margin)[static]
    return np.maximum(dilate(nearest, 2) - erode(farthest, 2), 0)


def leaves_view(points: Array, chosen: Array, shape: tuple[int, ...], top: bool = True) -> Array:
    """Which of the chosen points are joined, through others, to the picture's border."""
    if not chosen.any():
        return chosen
    grid = np.zeros((shape[0] // GRID + 1, shape[1] // GRID + 1), np.uint8)
    x, y = (points // GRID).astype(np.intp)
    grid[y[chosen], x[chosen]] = 1
    count, groups = cv2.connectedComponents(dilate(grid, 1))
    reaches = np.zeros(count, bool)
    margins = np.vstack([points[: 1 + top], np.array(shape[::-1])[:, None] - points])
    at_border = margins.min(axis=0) < GRID
    reaches[groups[y, x][chosen & at_border]] = True
    return chosen & reaches[groups[y, x]]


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
