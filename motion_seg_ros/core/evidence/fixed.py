"""What travels with the camera: a burnt-in clock, a dashboard, the robot's own body."""

from __future__ import annotations

import math

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, dilate, length, resize, sample
from motion_seg_ros.core.evidence.departure import Departure
from motion_seg_ros.core.evidence.limits import leaves_view

CELL = 4  # px
REACH = 2  # cells: a clock's changing digits lie beside its steady ones
STILL = 0.15  # share of what the scene beside it moved, within which a point has kept its place
SURE = 3.0  # standard errors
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
    now = np.zeros((shape[0] // CELL + 1, shape[1] // CELL + 1), np.float32)
    if kept.any():
        x, y = (points[:, leaves_view(points, kept, shape)] // CELL).astype(np.intp)
        now[y, x] = 1
    return np.maximum(dilate(now, REACH), 0 if fixed is None else fixed * math.exp(-dt / MEMORY))


def on_fixed(fixed: Array | None, points: Array) -> Array:
    """Or so near it that a track's patch holds its edge, and so moves like neither side."""
    if fixed is None:
        return np.zeros(points.shape[1], bool)
    return sample(dilate(fixed, REACH), points / CELL - 0.5) > 0.5


def fixed_pixels(fixed: Array, shape: tuple[int, ...]) -> Array:
    whole = resize(fixed, (CELL * fixed.shape[0], CELL * fixed.shape[1]), cv2.INTER_NEAREST)
    return whole[: shape[0], : shape[1]] > 0.5
