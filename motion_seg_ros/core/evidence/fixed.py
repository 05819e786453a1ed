"""What travels with the camera: a burnt-in clock, a dashboard, the robot's own body.

Its tracks stay out of the camera's fit.
"""

from __future__ import annotations

import math

import cv2
import numpy as np

from motion_seg_ros.core.arrays import CELL, Array, dilate, length, sample
from motion_seg_ros.core.evidence.departure import Departure

REACH = 2  # cells: a clock's changing digits lie beside its steady ones
STILL = 0.15  # share of what the scene beside it moved, within which a point has kept its place
SURE = 3.0  # standard errors
JOINED = 12  # px: tracks this close together may be one thing
MEMORY = 3.0  # s


def learn_fixed(
    fixed: Array | None, long: Departure, path: Array, shape: tuple[int, ...], dt: float
) -> Array:
    """A coarse map, above one half where points keep their place though no static point could.

    Someone who keeps pace with the robot sways against the picture, and stands clear of its border.
    """
    points, before = (path[frame][:, long.span.index] for frame in (0, long.span.frames))
    moved = length(points - before)
    kept = (long.errors > SURE) & (moved < np.minimum(STILL * length(long.pixels), 0.4))
    now = np.zeros((shape[0] // CELL, shape[1] // CELL), np.float32)
    if kept.any():
        x, y = (points[:, kept][:, _at_border(points[:, kept], shape)] // CELL).astype(np.intp)
        now[y, x] = 1
    return np.maximum(dilate(now, REACH), 0 if fixed is None else fixed * math.exp(-dt / MEMORY))


def on_fixed(fixed: Array | None, points: Array) -> Array:
    """Or so near it that a track's patch holds its edge, and so moves like neither side."""
    if fixed is None:
        return np.zeros(points.shape[1], bool)
    return sample(dilate(fixed, REACH), points / CELL - 0.5) > 0.5


def _at_border(points: Array, shape: tuple[int, ...]) -> Array:
    """Which of the points are joined, through others, to the picture's border."""
    grid = np.zeros((shape[0] // JOINED + 1, shape[1] // JOINED + 1), np.uint8)
    x, y = (points // JOINED).astype(np.intp)
    grid[y, x] = 1
    groups = cv2.connectedComponents(dilate(grid, 1))[1][y, x]
    margins = np.vstack([points, np.array(shape[::-1])[:, None] - points])
    return np.isin(groups, groups[margins.min(axis=0) < JOINED])
