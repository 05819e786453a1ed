"""The segmenter's public result for one frame."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from enum import Enum
from functools import cached_property

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, dilate, label_boxes, resize
from motion_seg_ros.core.types.crop import Crop


class Status(str, Enum):
    """Why a frame has a mask or has none. Each compares equal to its text."""

    OK = "ok"
    REPEATED = "repeated"  # the same image again, so the same mask
    FIRST_FRAME = "first_frame"  # nothing to compare with
    BLANK = "blank"  # too little contrast
    CUT = "cut"  # unrelated to the frame before
    FROZEN = "frozen"  # the same image, though it should have changed
    TORN = "torn"  # part of the image is shifted, blank or stale
    LATE = "late"  # stamped earlier than the frame before
    BAD_FRAME = "bad_frame"  # could not be decoded

    def __str__(self) -> str:
        return self.value


@dataclass(frozen=True)
class MovingObject:
    id: int  # as in `labels`
    box: tuple[int, int, int, int]  # x, y, width and height in pixels, from the top left
    score: float  # its pixels' mean probability of moving, from 0.5 to 1


@dataclass(frozen=True, eq=False)
class Result:
    """Images have the input's size. They, the vectors and `objects` are None without a mask."""

    status: Status
    translation: Array | None = None  # the camera's unit direction of travel, or zero
    rotation: Array | None = None  # the camera's rotation vector since the last frame, rad
    rotation_source: str = "none"  # "vision", "imu" or "none"
    _crop: Crop | None = field(default=None, repr=False)
    _probability: Array | None = field(default=None, repr=False)  # uint8, at the working size
    _instances: Array | None = field(default=None, repr=False)

    @cached_property
    def probability(self) -> Array | None:
        """uint8: the posterior of "moving", 0 to 255."""
        return (
            None
            if self._probability is None
            else self._full_size(self._probability, cv2.INTER_LINEAR)
        )

    @cached_property
    def mask(self) -> Array | None:
        """uint8: 255 moving, 0 static."""
        if self.probability is None:
            return None
        return cv2.threshold(self.probability, 127, 255, cv2.THRESH_BINARY)[1]

    @cached_property
    def labels(self) -> Array | None:
        """uint8: on the mask, an id for each object that holds from frame to frame; else 0."""
        if self._instances is None or self.mask is None:
            return None
        grown = np.where(self._instances > 0, self._instances, dilate(self._instances, 1))
        return self._full_size(grown, cv2.INTER_NEAREST_EXACT) & self.mask

    @cached_property
    def objects(self) -> tuple[MovingObject, ...] | None:
        """One for each id in `labels`."""
        if self.labels is None or self.probability is None:
            return None
        objects = []
        for number, (x, y, width, height) in label_boxes(self.labels).items():
            part = np.s_[y : y + height, x : x + width]
            level = self.probability[part][self.labels[part] == number].mean()
            objects.append(MovingObject(number, (x, y, width, height), float(level / 255)))
        return tuple(objects)

    def _full_size(self, small: Array, interpolation: int) -> Array:
        assert self._crop is not None
        if not cv2.countNonZero(small):
            return np.zeros(self._crop.whole, np.uint8)
        return self._crop.paste(resize(small, self._crop.shape, interpolation))


def relabelled(result: Result, instances: Array) -> Result:
    """The same result with other instance ids, given at the working size."""
    return replace(result, _instances=instances)
