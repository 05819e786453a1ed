"""Feature correspondences between two frames as pairs of rays, each with its covariance."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from motion_seg_ros.core.common.arrays import Array, cross, dot, length, pixel_grid, quantile
from motion_seg_ros.core.geometry.camera import Camera

PIXEL_SIGMA = 0.05  # px that interpolation leaves in any match
# The lens model's error, as a fraction of a point's flow:
LENS_SIGMA = 0.006  # at the centre of the image
CORNER_SIGMA = {True: 0.02, False: 0.06}  # more in a corner, calibrated or not


@dataclass(frozen=True)
class Matches:
    """The last axis of every array counts the N matches."""

    new: Array  # (3, N) unit rays
    old: Array  # (3, N)
    rows: Array  # (2, N): from -0.5 at the top to 0.5, in the new frame and in the old
    to_pixels: Array  # (2, 3, N): from a small change of `new` to pixels
    whitening: Array  # (2, 2, N): from pixels to sigmas

    @classmethod
    def of(
        cls, camera: Camera, new: Array, old: Array, covariance: Array, calibrated: bool
    ) -> Matches:
        """From (2, N) pixels, and the (3, N) covariance of the tracking between them."""
        new_rays, to_pixels = rays_at(camera, new)
        old_rays, _ = rays_at(camera, old)
        centre = np.array([[camera.cx], [camera.cy]], np.float32)
        radius_squared = dot(new - centre, new - centre) * np.float32(
            4 / (camera.width**2 + camera.height**2)
        )
        # Where rotational and translational flow cancel, their errors need not.
        flow = length(new - old)
        flow = np.maximum(flow, quantile(flow[:: 1 + len(flow) // 100]))
        lens_sigma = (LENS_SIGMA + CORNER_SIGMA[calibrated] * radius_squared) * flow
        isotropic = PIXEL_SIGMA**2 + lens_sigma * lens_sigma
        rows = np.array([new[1], old[1]]) / camera.height - 0.5
        return cls(
            new_rays,
            old_rays,
            rows,
            to_pixels,
            _whitening_matrix(covariance[0] + isotropic, covariance[1], covariance[2] + isotropic),
        )

    def take(self, index: Array | slice) -> Matches:
        return replace(self, **{name: part[..., index] for name, part in vars(self).items()})


def rays_at(camera: Camera, points: Array) -> tuple[Array, Array]:
    """The unit rays of (2, N) pixels, and `to_pixels` there. A table spares undistorting them."""
    x, y = np.rint(points).astype(np.intp)
    x, y = x.clip(0, camera.width - 1), y.clip(0, camera.height - 1)
    entry = _table(camera).take(y * camera.width + x, axis=0).T.reshape(5, 3, -1)
    rays = (
        entry[0]
        + entry[1] * (points[0] - x).astype(np.float32)
        + entry[2] * (points[1] - y).astype(np.float32)
    )
    return rays / length(rays), np.ascontiguousarray(entry[3:])


def apply(matrices: Array, vectors: Array) -> Array:
    """(A, B, N) matrices times (..., B, N) vectors, one by one."""
    return np.einsum("abn,...bn->...an", matrices, vectors)


@lru_cache(maxsize=2)
def _table(camera: Camera) -> Array:
    """(H W, 15): each pixel's ray, its change with x and with y, and the inverse of those two."""
    rays = camera.unproject(pixel_grid(camera.shape).astype(float))
    down, across = np.gradient(rays, axis=(1, 2))
    volume = dot(rays, cross(across, down))
    volume = np.where(np.abs(volume) > 1e-12, volume, 1e-12)
    parts = [rays, across, down, cross(down, rays) / volume, cross(rays, across) / volume]
    return np.ascontiguousarray(np.reshape(parts, (15, -1)).T, np.float32)


def _whitening_matrix(xx: Array, xy: Array, yy: Array) -> Array:
    """The inverse of a covariance's Cholesky factor."""
    slope = xy / xx
    first, second = 1 / np.sqrt(xx), 1 / np.sqrt(np.maximum(yy - slope * xy, PIXEL_SIGMA**2))
    return np.array([[first, np.zeros_like(first)], [-slope * second, second]], np.float32)
