"""The ways in which a detector's boxes may be meant, and how well each fits what moves."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from motion_seg_ros.core.common.arrays import Array

SCALES = (1.5, 2, 3, 4, 1 / 1.5, 1 / 2)  # between our image and the detector's
SQUARES = (320, 416, 512, 640, 1280)  # px: usual inputs of a network


@lru_cache(maxsize=2)
def conventions(shape: tuple[int, int]) -> dict[str, Array]:
    """By description, the right one first. See `_convention`."""
    size = np.array(shape[::-1])
    found = {"as they are": _convention(1)}
    for scale in SCALES:
        found[f"as those of another image size, {1 / scale:.2g} times ours"] = _convention(
            1 / scale
        )
    for side in SQUARES:
        fitted = side / size.max()
        name = f"in a network's {side}x{side} input"
        found[f"{name}, padded"] = _convention(fitted, shift=(side - fitted * size) / 2)
        found[f"{name}, stretched"] = _convention(side / size)
    found["with the image's width and height swapped"] = _convention(size[::-1] / size, sizes=1)
    found["if each centre is the top left corner"] = _convention(1, anchor=0)
    return found


def coverage(boxes: Array, points: Array, shape: tuple[int, int]) -> Array:
    """For each convention, the fraction of (N, 2) pixels in some (x, y, width, height) box."""
    table = np.array(list(conventions(shape).values()))[:, :, None]
    scale, shift, size_scale, anchor = table.swapaxes(0, 1)
    sizes = boxes[:, 2:] / size_scale
    corners = (boxes[:, :2] + boxes[:, 2:] / 2 - shift) / scale - anchor * sizes
    offsets = points[:, None, None] - corners
    return ((offsets > 0) & (offsets < sizes)).all(axis=3).any(axis=2).mean(axis=0)


def _convention(
    scale: Array | float, shift: Array | float = 0, sizes: float | None = None, anchor: float = 0.5
) -> Array:
    """(4, 2): a centre is given as the point at `anchor` of the true box, scaled and shifted."""
    rows = scale, shift, scale if sizes is None else sizes, anchor
    return np.array([np.broadcast_to(row, 2) for row in rows], float)
