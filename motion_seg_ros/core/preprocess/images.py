"""Checks of input images, and conversions between their sizes and value ranges."""

from __future__ import annotations

import math

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.types.crop import MIN_SIDE
from motion_seg_ros.errors import MotionSegError

MAX_SIDE = 16384  # px
MAX_PIXELS = 64_000_000  # about twice 8K


def check_not_huge(width: int, height: int) -> None:
    if max(width, height) > MAX_SIDE or width * height > MAX_PIXELS:
        raise MotionSegError(
            f"the image is {width}x{height}; scale it to at most {MAX_SIDE} px a side "
            f"and {MAX_PIXELS // 10**6} megapixels"
        )


def checked_image(image: Array) -> Array:
    """`image` as (H, W) or (H, W, 3), in a type that OpenCV resizes."""
    image = np.asarray(image)
    if image.ndim not in (2, 3) or image.shape[2:] not in ((), (1,), (3,), (4,)):
        raise MotionSegError(
            f"the image has shape {image.shape}; give grey (H, W) or BGR (H, W, 3)"
        )
    if image.dtype.kind not in "uif":
        raise MotionSegError(f"the image holds {image.dtype}; give integers or floats")
    height, width = image.shape[:2]
    check_not_huge(width, height)
    if min(width, height) < MIN_SIDE:
        raise MotionSegError(
            f"the image is {width}x{height}; each side needs {MIN_SIDE} px or more"
        )
    if image.ndim == 3:
        image = image[..., 0] if image.shape[2] == 1 else image[..., :3]
    if image.dtype != np.uint8:
        wide_enough = np.float64 if image.itemsize > 4 else np.float32
        image = np.nan_to_num(image, posinf=0, neginf=0).astype(wide_enough)
        image = image.clip(-1e18, 1e18).astype(np.float32, copy=False)
    return np.ascontiguousarray(image)


def working_shape(shape: tuple[int, ...], pixels: int, block: int = 1) -> tuple[int, int]:
    """A shape of about this area or less, in whole blocks."""
    scale = min(1.0, math.sqrt(pixels / (shape[0] * shape[1])))
    rows, columns = (max(MIN_SIDE, block * round(side * scale / block)) for side in shape[:2])
    return rows, columns


def value_range(image: Array) -> tuple[float, float]:
    """The values that map to 0 and 255. Images of over 8 bits rarely fill their type's range."""
    if image.dtype == np.uint8:
        return 0.0, 255.0
    low, high = np.percentile(image[::3, ::3], [0.5, 99.5])
    return float(low), float(max(high, low + 1e-6))


def to_bytes(image: Array, low: float, high: float) -> Array:
    if image.dtype == np.uint8:
        return image
    return np.clip((image - low) * (255 / (high - low)) + 0.5, 0, 255).astype(np.uint8)


def to_grey(image: Array) -> Array:
    return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if image.ndim == 3 else image
