"""An input image at the working size, with what the stages need of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, box_filter, dilate, resize, shrink
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.quarter_turns import QuarterTurns
from motion_seg_ros.core.preprocess.images import to_bytes, to_grey, value_range

NARROW_WIDTH = 280  # columns of `Frame.full_rows`, at most
BLANK_CONTRAST = 1.5  # grey levels: an image with less shows only sensor noise


def _narrowed(image: Array) -> Array:
    grey = to_grey(image)
    while grey.shape[1] > NARROW_WIDTH:
        grey = resize(grey, (len(grey), grey.shape[1] // 2))
    return to_bytes(grey, *value_range(grey)).copy()


@dataclass(frozen=True)
class Frame:
    pixels: Array  # grey or BGR, in the input's own units
    camera: Camera  # at the working size
    input_shape: tuple[int, int]
    usable: Array  # bool: not ignored
    full_rows: Array  # 8-bit grey with every input row but few columns, to detect tearing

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
    def image(self) -> Array:
        """8-bit grey or BGR."""
        return to_bytes(self.pixels, *self.value_range)

    @cached_property
    def grey(self) -> Array:
        return to_grey(self.image)

    def rotated(self, turns: QuarterTurns) -> Frame:
        if not turns.count:
            return self
        rows, columns = self.input_shape
        return Frame(
            turns.image(self.pixels),
            turns.camera(self.camera),
            (columns, rows) if turns.count % 2 else (rows, columns),
            turns.image(self.usable),
            self.full_rows,  # tears follow the sensor's own rows
        )

    def comparable_with(self, other: Frame) -> bool:
        mine, theirs = ((f.input_shape, f.pixels.shape, f.pixels.dtype) for f in (self, other))
        return mine == theirs

    def change_from(self, old: Frame) -> float:
        """The 99.5th percentile of the difference between the two, in grey levels."""
        difference = cv2.absdiff(
            *(box_filter(grey, 3)[::2, ::2] for grey in (self.grey, old.grey_like(self)))
        )
        above = np.cumsum(np.bincount(difference.ravel())[::-1])
        return float(np.count_nonzero(above > difference.size / 200))

    def grey_like(self, other: Frame) -> Array:
        """Grey on the scale of `other`, so that both frames of a pair share one."""
        if self.pixels.dtype == np.uint8:
            return self.grey
        return to_grey(to_bytes(self.pixels, *other.value_range))

    @property
    def blank(self) -> bool:
        deviation = cv2.meanStdDev(box_filter(self.grey, 3), mask=self.usable.view(np.uint8))[1]
        return bool(deviation[0, 0] < BLANK_CONTRAST)
