"""An input image at the working size, with what the stages need of it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, box, dilate, resize, shrink
from motion_seg_ros.core.crop import MIN_SIDE
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.errors import MotionSegError

MAX_SIDE = 16384
MAX_PIXELS = 64_000_000  # about twice 8K
NARROW = 280  # columns
BLANK_CONTRAST = 1.5  # grey levels: an image with less shows only sensor noise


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
        image = np.nan_to_num(image, posinf=0, neginf=0).astype(
            np.float64 if image.itemsize > 4 else np.float32
        )
        image = image.clip(-1e18, 1e18).astype(np.float32, copy=False)
    return np.ascontiguousarray(image)


def working_shape(shape: tuple[int, ...], pixels: int, block: int = 1) -> tuple[int, int]:
    """Of about this area or less, in whole blocks."""
    scale = min(1.0, math.sqrt(pixels / (shape[0] * shape[1])))
    rows, columns = (max(MIN_SIDE, block * round(side * scale / block)) for side in shape[:2])
    return rows, columns


def value_range(image: Array) -> tuple[float, float]:
    """The values that map to 0 and 255. Deep images rarely fill their type, so they stretch."""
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


def _narrowed(image: Array) -> Array:
    grey = to_grey(image)
    while grey.shape[1] > NARROW:
        grey = resize(grey, (len(grey), grey.shape[1] // 2))
    return to_bytes(grey, *value_range(grey)).copy()


@dataclass(frozen=True)
class Frame:
    pixels: Array  # grey or BGR, in the input's own units
    camera: Camera  # at the working size
    input_shape: tuple[int, int]
    usable: Array  # bool: not ignored
    rows: Array  # 8-bit grey with all of the input's rows but few columns, to show a tear

    @classmethod
    def of(cls, image: Array, camera: Camera, ignore: Array | None) -> Frame:
        # The copy protects us from callers that reuse their buffer.
        pixels = shrink(image, camera.shape).copy()
        usable = np.ones(camera.shape, bool)
        if ignore is not None:
            usable = dilate(shrink((ignore != 0).view(np.uint8) * 255, camera.shape), 1) == 0
        return cls(pixels, camera, (image.shape[0], image.shape[1]), usable, _narrowed(image))

    @property
    def scale(self) -> float:
        """Input pixels in one working pixel."""
        return self.input_shape[1] / self.camera.width

    @cached_property
    def value_range(self) -> tuple[float, float]:
        return value_range(self.pixels)

    @cached_property
    def picture(self) -> Array:
        """8-bit grey or BGR."""
        return to_bytes(self.pixels, *self.value_range)

    @cached_property
    def grey(self) -> Array:
        return to_grey(self.picture)

    def comparable_with(self, other: Frame) -> bool:
        mine, theirs = ((f.input_shape, f.pixels.shape, f.pixels.dtype) for f in (self, other))
        return mine == theirs

    def change_from(self, old: Frame) -> float:
        """Grey levels by which the most changed parts differ. It takes a 200th of the picture."""
        apart = cv2.absdiff(*(box(grey, 3)[::2, ::2] for grey in (self.grey, old.grey_like(self))))
        above = np.cumsum(np.bincount(apart.ravel())[::-1])
        return float(np.count_nonzero(above > apart.size / 200))

    def grey_like(self, other: Frame) -> Array:
        """Grey on the scale of `other`, so that both frames of a pair share one."""
        if self.pixels.dtype == np.uint8:
            return self.grey
        return to_grey(to_bytes(self.pixels, *other.value_range))

    @property
    def blank(self) -> bool:
        spread = cv2.meanStdDev(box(self.grey, 3), mask=self.usable.view(np.uint8))[1]
        return bool(spread[0, 0] < BLANK_CONTRAST)
