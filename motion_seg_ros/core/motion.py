"""The camera's motion between two frames, and the matched rays that it is fitted to.

A static point at distance s / rho along the new frame's unit ray d lay, in the old frame, along
R (d + rho t). R is the camera's rotation, t its unit direction of travel and s the length of its
step. All are in the new frame's optical axes.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, pixel_grid, transform
from motion_seg_ros.core.camera import Camera


@dataclass(frozen=True)
class Motion:
    rotation: Array = field(default_factory=lambda: np.zeros(3))  # the paper's (A, B, C), rad
    direction: Array = field(default_factory=lambda: np.zeros(3))  # (U, V, W), or zero
    noise: float = 0.0  # the background's median flow error, in working pixels
    from_gyro: bool = False
    age: int = 0  # fits in a row that led to this one
    seen_rotation: Array | None = None  # what vision alone finds, by which a gyro is judged

    @property
    def translating(self) -> bool:
        return bool(self.direction.any())


@dataclass(frozen=True)
class Samples:
    """N matches between the frames."""

    new: Array  # (3, N) unit rays
    old: Array  # (3, N)
    weights: Array  # (N,)
    focal: float  # pixels in a radian

    @classmethod
    def at(cls, index: Array, source: Array, camera: Camera, weights: Array) -> Samples:
        """The matches at flat pixel indices."""
        new = camera.rays.reshape(3, -1)[:, index].astype(float)
        old = camera.unproject(source.reshape(2, -1)[:, index].astype(float))
        return cls(new, old, weights.ravel()[index].astype(float) + 1e-9, camera.fx)

    def every(self, step: int) -> Samples:
        return Samples(self.new[:, ::step], self.old[:, ::step], self.weights[::step], self.focal)

    def derotated(self, rotation: Array) -> Array:
        """The old rays as a camera that had not turned would have seen them."""
        return rotation_matrix(rotation).T @ self.old


def lattice(shape: tuple[int, ...], count: int) -> Array:
    """Flat indices of about `count` evenly spread pixels."""
    step = max(1, round((shape[0] * shape[1] / count) ** 0.5))
    x, y = pixel_grid(shape)[:, step // 2 :: step, step // 2 :: step].astype(int)
    return (y * shape[1] + x).ravel()


def rotation_matrix(rotation: Array) -> Array:
    return cv2.Rodrigues(np.asarray(rotation, float))[0]


def rotation_vector(matrix: Array) -> Array:
    # Rodrigues rounds angles under 1e-5 to zero, which is below anything that flow can show.
    return cv2.Rodrigues(matrix)[0].ravel()


def turned_pixels(camera: Camera, rotation: Array, points: Array) -> Array:
    """Where the old frame shows these (3, ...) points, given in the new frame's axes."""
    return camera.project(transform(rotation_matrix(rotation), points))
