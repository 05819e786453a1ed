"""The camera model: pixels to rays and back, in optical axes (x right, y down, z forward)."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from motion_seg_ros.core.common.arrays import Array, length, pixel_grid
from motion_seg_ros.errors import MotionSegError

COEFFICIENTS = {"plumb_bob": 8, "rational_polynomial": 8, "equidistant": 4}
UNDISTORT_ROUNDS = 20


def same_aspect(shape: tuple[int, ...], other: tuple[int, ...]) -> bool:
    """Whether scaling, with some rounding, turns one (H, W) into the other."""
    return abs(shape[1] * other[0] / (shape[0] * other[1]) - 1) <= 0.02


@dataclass(frozen=True)
class Camera:
    """Intrinsics in pixels, for images of `width` x `height`, with a ROS distortion model."""

    width: int
    height: int
    fx: float
    fy: float
    cx: float
    cy: float
    model: str = "plumb_bob"
    distortion: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if self.model not in COEFFICIENTS:
            raise MotionSegError(
                f"unknown lens model {self.model!r}; use {', '.join(COEFFICIENTS)}"
            )
        sizes = (self.width, self.height, self.fx, self.fy)
        if not np.isfinite([*sizes, self.cx, self.cy, *self.distortion]).all() or min(sizes) <= 0:
            raise MotionSegError(
                "a camera needs finite values, and a positive size and focal length"
            )
        if any(self.distortion[COEFFICIENTS[self.model] :]):
            raise MotionSegError(
                f"{self.model} takes at most {COEFFICIENTS[self.model]} coefficients"
            )
        # Python floats keep float32 images float32, and a tuple keeps the camera hashable.
        self.__dict__.update(
            {name: float(getattr(self, name)) for name in ("fx", "fy", "cx", "cy")}
        )
        self.__dict__["distortion"] = tuple(map(float, self.distortion))

    @classmethod
    def from_field_of_view(cls, width: int, height: int, degrees: float) -> Camera:
        """An ideal pinhole with this horizontal field of view."""
        focal = width / 2 / math.tan(math.radians(degrees) / 2)
        return cls(width, height, focal, focal, (width - 1) / 2, (height - 1) / 2)

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    def resized(self, width: int, height: int) -> Camera:
        """The same view at another size."""
        sx, sy = width / self.width, height / self.height
        cx, cy = (self.cx + 0.5) * sx - 0.5, (self.cy + 0.5) * sy - 0.5
        return replace(
            self, width=width, height=height, fx=self.fx * sx, fy=self.fy * sy, cx=cx, cy=cy
        )

    def for_image(self, width: int, height: int) -> Camera:
        """As `resized`, but refuses a shape that scaling does not explain."""
        if not same_aspect((height, width), self.shape):
            raise MotionSegError(
                f"the calibration is for {self.width}x{self.height} but the image is "
                f"{width}x{height}; calibrate in this mode, or give its binning and ROI"
            )
        return self.resized(width, height)

    @cached_property
    def rays(self) -> Array:
        """(3, H, W): the unit ray of each pixel."""
        return self.unproject(pixel_grid(self.shape))

    def project(self, points: Array) -> Array:
        """(3, ...) points to (2, ...) pixels."""
        if self.model == "equidistant":
            radius = length(points[:2]) + 1e-9
            x, y = points[:2] * (self._fisheye_radius(np.arctan2(radius, points[2])) / radius)
        else:
            x, y = points[:2] / np.maximum(points[2], 1e-3)
            if any(self.distortion):
                gain, shift_x, shift_y = self._distort(x, y)
                x, y = x * gain + shift_x, y * gain + shift_y
        return np.array([self.fx * x + self.cx, self.fy * y + self.cy])

    def unproject(self, pixels: Array) -> Array:
        """(2, ...) pixels to (3, ...) unit rays."""
        distorted_x, distorted_y = (pixels[0] - self.cx) / self.fx, (pixels[1] - self.cy) / self.fy
        if self.model == "equidistant":
            angle = radius = np.hypot(distorted_x, distorted_y) + 1e-9
            for _ in range(UNDISTORT_ROUNDS):
                angle = np.clip(
                    angle * radius / np.maximum(self._fisheye_radius(angle), 1e-9), 1e-9, 3
                )
            sine = np.sin(angle) / radius
            return np.array([distorted_x * sine, distorted_y * sine, np.cos(angle)])
        x, y = distorted_x, distorted_y
        for _ in range(UNDISTORT_ROUNDS if any(self.distortion) else 0):
            gain, shift_x, shift_y = self._distort(x, y)
            x, y = np.clip(
                [(distorted_x - shift_x) / gain, (distorted_y - shift_y) / gain], -20, 20
            )
        rays = np.array([x, y, np.ones_like(x)])
        return rays / length(rays)

    def _fisheye_radius(self, angle: Array) -> Array:
        k1, k2, k3, k4 = (*self.distortion, 0, 0, 0, 0)[:4]
        a2 = angle * angle
        return angle * (1 + a2 * (k1 + a2 * (k2 + a2 * (k3 + a2 * k4))))

    def _distort(self, x: Array, y: Array) -> tuple[Array, Array, Array]:
        """The radial gain and the tangential shift at ideal image coordinates."""
        k1, k2, p1, p2, k3, k4, k5, k6 = (*self.distortion, *(0,) * 8)[:8]
        # The polynomial means nothing far outside the view; the limits keep it finite there.
        r2 = np.minimum(x * x + y * y, 100)
        gain = (1 + r2 * (k1 + r2 * (k2 + r2 * k3))) / (1 + r2 * (k4 + r2 * (k5 + r2 * k6)))
        xy = 2 * x * y
        shift_x, shift_y = p1 * xy + p2 * (r2 + 2 * x * x), p2 * xy + p1 * (r2 + 2 * y * y)
        return np.clip(gain, 0.1, 10), shift_x, shift_y
