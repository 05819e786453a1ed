"""The flow that a fit gives the static scene, at every pixel."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, Window, dot, pixel_grid, transform
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.fit import Fit

STRIDE = 12  # px between the nodes of a smooth field
RHO = 0.02  # a step in rho over which a point's track through the lens is taken to be straight


@dataclass(frozen=True)
class StaticFlow:
    """A static point was at `far + rho * parallax` in the old frame, for some rho >= 0."""

    nodes: Array  # (rows, columns, 4): the offset to `far`, and `parallax`

    @classmethod
    def of(cls, fit: Fit, camera: Camera) -> StaticFlow:
        grid = STRIDE * pixel_grid((camera.height // STRIDE + 2, camera.width // STRIDE + 2))
        pixels = grid.reshape(2, -1)
        rays, turn = _rays(camera, grid.shape), fit.problem.turn
        turned = transform(turn, rays)
        rows = np.array([pixels[1], camera.project(turned)[1]]) / camera.height - 0.5
        known, fields = fit.problem.warps.fields(rays, turned, rows, turn)
        shift = known + np.tensordot(fit.sizes.astype(np.float32), fields, 1)
        shifted = rays + shift - rays * dot(shift, rays)
        far, near = (
            camera.project(transform(turn, shifted + step))
            for step in (0, RHO * fit.direction.astype(np.float32)[:, None])
        )
        return cls(
            np.vstack([far - pixels, (near - far) / RHO])
            .T.reshape(*grid.shape[1:], 4)
            .astype(np.float32)
        )

    def within(self, window: Window) -> tuple[Array, Array]:
        """The offset to `far`, and `parallax`. Each is (2, h, w)."""
        rows, columns = window
        to_nodes = np.array([[1, 0, columns.start], [0, 1, rows.start]]) / STRIDE
        size = columns.stop - columns.start, rows.stop - rows.start
        parts = np.array(
            cv2.split(
                cv2.warpAffine(
                    self.nodes, to_nodes, size, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
                )
            )
        )
        return parts[:2], parts[2:]


@lru_cache(maxsize=2)
def _rays(camera: Camera, shape: tuple[int, ...]) -> Array:
    return camera.unproject(STRIDE * pixel_grid(shape[1:]).reshape(2, -1))
