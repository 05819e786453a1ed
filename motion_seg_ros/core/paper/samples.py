"""Dense flow as matched rays, at the pixels that a fit uses."""

from __future__ import annotations

from dataclasses import dataclass

from motion_seg_ros.core.common.arrays import Array, pixel_grid
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.motion import rotation_matrix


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

    def derotated(self, rotation: Array) -> Array:
        """The old rays as a camera that had not rotated would have seen them."""
        return rotation_matrix(rotation).T @ self.old


def lattice(shape: tuple[int, ...], count: int) -> Array:
    """Flat indices of about `count` evenly spread pixels."""
    step = max(1, round((shape[0] * shape[1] / count) ** 0.5))
    x, y = pixel_grid(shape)[:, step // 2 :: step, step // 2 :: step].astype(int)
    return (y * shape[1] + x).ravel()
