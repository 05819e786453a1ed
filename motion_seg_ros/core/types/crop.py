"""The region of an image that is segmented."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.geometry.camera import Camera, same_aspect
from motion_seg_ros.errors import MotionSegError

MIN_SIDE = 32  # px: DIS flow needs a few patches each way


@dataclass(frozen=True)
class Crop:
    """Depth, masks and intrinsics may be given for the whole image or for the region."""

    whole: tuple[int, int]  # height, width
    x: int
    y: int
    width: int
    height: int

    @classmethod
    def of(cls, shape: tuple[int, ...], box: tuple[float, ...] = ()) -> Crop:
        """`box` is the parameter `crop`."""
        rows, columns = shape[:2]
        if not any(box):
            return cls((rows, columns), 0, 0, columns, rows)
        unit = (columns, rows) * 2 if max(box) <= 1 else (1,) * 4
        x, y, width, height = (round(side * scale) for side, scale in zip(box, unit, strict=True))
        if (
            min(x, y) < 0
            or min(width, height) < MIN_SIDE
            or x + width > columns + 1
            or y + height > rows + 1
        ):
            raise MotionSegError(
                f"crop {list(box)} does not fit the {columns}x{rows} image; give x, y, width and "
                f"height within it, {MIN_SIDE} px or more each way"
            )
        return cls(
            (rows, columns),
            min(x, columns - width),
            min(y, rows - height),
            min(width, columns),
            min(height, rows),
        )

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    def cut(self, image: Array) -> Array:
        """The region, from an image of any size. One that is already cropped is unchanged."""
        if self.shape == self.whole or not self._is_whole(image.shape[:2]):
            return image
        scale_y, scale_x = image.shape[0] / self.whole[0], image.shape[1] / self.whole[1]
        rows = slice(round(self.y * scale_y), round((self.y + self.height) * scale_y))
        return image[rows, round(self.x * scale_x) : round((self.x + self.width) * scale_x)]

    def camera(self, camera: Camera) -> Camera:
        """The intrinsics of the region."""
        if self.shape == self.whole or not self._is_whole(camera.shape):
            return camera.for_image(self.width, self.height)
        whole = camera.resized(*self.whole[::-1])
        cx, cy = whole.cx - self.x, whole.cy - self.y
        return replace(whole, width=self.width, height=self.height, cx=cx, cy=cy)

    def paste(self, region: Array) -> Array:
        """The whole image, zero outside the region."""
        if self.shape == self.whole:
            return region
        whole = np.zeros(self.whole, region.dtype)
        whole[self.y : self.y + self.height, self.x : self.x + self.width] = region
        return whole

    def _is_whole(self, shape: tuple[int, ...]) -> bool:
        return shape != self.shape and same_aspect(shape, self.whole)
