"""Small array operations that the stages share.

Vector fields are channel-first, (2, H, W) or (3, H, W), so that each component is contiguous.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Window = tuple[slice, slice]
CELL = 4  # working pixels along one side of a coarse cell
CELL_CENTRES = np.s_[..., CELL // 2 :: CELL, CELL // 2 :: CELL]  # one working pixel per cell


@lru_cache(maxsize=8)
def pixel_grid(shape: tuple[int, ...]) -> Array:
    """(2, H, W): each pixel's x and y. Shared, so never written to."""
    return np.indices(shape, dtype=np.float32)[::-1].copy()


def warp(image: Array, source: Array, interpolation: int = cv2.INTER_LINEAR) -> Array:
    """`image` read at the (2, H, W) positions `source`."""
    return cv2.remap(image, source[0], source[1], interpolation, borderMode=cv2.BORDER_REPLICATE)


def sample(image: Array, points: Array) -> Array:
    """`image` at the pixels nearest to (2, N) points."""
    x, y = (points + 0.5).astype(np.intp)
    index = np.ravel_multi_index((y, x), image.shape[:2], mode="clip")
    return image.reshape(-1, *image.shape[2:]).take(index, axis=0)


def inside(source: Array, shape: tuple[int, ...]) -> Array:
    """Which of the positions `source` lie on an image of this shape."""
    x, y = source
    return (x >= -0.5) & (x <= shape[1] - 0.5) & (y >= -0.5) & (y <= shape[0] - 0.5)


def resize(image: Array, shape: tuple[int, ...], interpolation: int = cv2.INTER_LINEAR) -> Array:
    return cv2.resize(image, (shape[1], shape[0]), interpolation=interpolation)


def shrink(image: Array, shape: tuple[int, ...]) -> Array:
    """`image` at a smaller size, without aliasing."""
    # Exact halving has a vector kernel; INTER_AREA at other ratios is several times slower.
    while image.shape[0] >= 2 * shape[0] and image.shape[1] >= 2 * shape[1]:
        image = halved(image)
    return image if image.shape[:2] == shape else resize(image, shape)


def halved(image: Array) -> Array:
    return resize(image, (image.shape[0] // 2, image.shape[1] // 2))


def box_filter(image: Array, size: int) -> Array:
    return cv2.blur(image, (size, size))


def dilate(image: Array, radius: int) -> Array:
    return cv2.dilate(image, np.ones((2 * radius + 1, 2 * radius + 1), np.uint8))


def erode(image: Array, radius: int) -> Array:
    return cv2.erode(image, np.ones((2 * radius + 1, 2 * radius + 1), np.uint8))


def label_boxes(labels: Array) -> dict[int, Sequence[int]]:
    """The x, y, width and height of each label above 0, in a uint8 map."""
    if not labels.any():
        return {}
    counts = cv2.calcHist([labels], [0], None, [255], [1, 256])
    numbers = (np.flatnonzero(counts) + 1).tolist()
    return {number: cv2.boundingRect((labels == number).view(np.uint8)) for number in numbers}


def bounding_window(marked: Array, margin: int) -> Window:
    """The bounding box of a bool map, grown by `margin` pixels."""
    x, y, width, height = cv2.boundingRect(marked.view(np.uint8))
    return np.s_[max(y - margin, 0) : y + height + margin, max(x - margin, 0) : x + width + margin]


def column_runs(marked: Array, gap: int) -> list[slice]:
    """The stretches of marked columns that lie more than `gap` apart."""
    occupied = np.flatnonzero(marked.any(axis=0))
    runs = np.split(occupied, np.flatnonzero(np.diff(occupied) > gap) + 1)
    return [slice(int(run[0]), int(run[-1]) + 1) for run in runs if run.size]


def length(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))


def dot(a: Array, b: Array) -> Array:
    """The dot product along the first axis."""
    total = a[0] * b[0]
    for axis in range(1, len(a)):
        total += a[axis] * b[axis]
    return total


def cross(a: Array, b: Array) -> Array:
    """The cross product along the first axis; np.cross is slow on small arrays."""
    return np.array(
        [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]]
    )


def transform(matrix: Array, vectors: Array) -> Array:
    """`matrix @ vectors` for a (3, ...) field, without waking BLAS's threads."""
    return np.einsum("ij,j...->i...", matrix.astype(vectors.dtype), vectors)


def sigmoid(log_odds: Array) -> Array:
    return 1 / (1 + np.exp(-np.clip(log_odds, -30, 30)))


def ramp(values: Array, low: float, high: float) -> Array:
    """0 up to `low`, 1 from `high` on, and a straight line between."""
    return np.minimum(np.maximum((values - low) * (1 / (high - low)), 0), 1)


def quantile(values: Array, fraction: float = 0.5) -> Array:
    """The unweighted quantile along the last axis, without interpolation.

    np.median and np.quantile take ten times as long on small arrays.
    """
    return np.sort(values)[..., min(int(fraction * values.shape[-1]), values.shape[-1] - 1)]


def weighted_quantile(values: Array, weights: Array, fraction: float) -> float:
    """The value below which `fraction` of the total weight lies."""
    order = np.argsort(values)
    total = np.cumsum(weights[order])
    return float(
        values[order[min(int(np.searchsorted(total, fraction * total[-1])), len(order) - 1)]]
    )
