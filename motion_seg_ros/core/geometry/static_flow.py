"""The flow that a fit gives the static scene, at every other pixel."""

from __future__ import annotations

from functools import lru_cache

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, dot, pixel_grid, transform
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.fit import Fit

STRIDE = 12  # px between the nodes of a smooth field
RHO = 0.02  # a step in rho over which the epipolar curve is taken to be straight


def static_flow(fit: Fit, camera: Camera) -> tuple[Array, Array]:
    """The rotational flow and the parallax, each (2, H / 2, W / 2).

    A static point's flow is the first plus rho times the second, for some rho >= 0.
    """
    shape = camera.height // STRIDE + 2, camera.width // STRIDE + 2
    pixels = STRIDE * pixel_grid(shape).reshape(2, -1)
    rays = _rays(camera, shape)
    rotation = fit.problem.rotation
    rotated = transform(rotation, rays)
    rows = np.array([pixels[1], camera.project(rotated)[1]]) / camera.height - 0.5
    known, jacobian = fit.problem.nuisance.ray_shifts(rays, rotated, rows, rotation)
    shift = known + np.tensordot(fit.parameters.astype(np.float32), jacobian, 1)
    shifted = rays + shift - rays * dot(shift, rays)
    far, near = (
        camera.project(transform(rotation, shifted + step))
        for step in (0, RHO * fit.direction.astype(np.float32)[:, None])
    )
    nodes = np.vstack([far - pixels, (near - far) / RHO]).T.reshape(*shape, 4).astype(np.float32)
    to_nodes = np.eye(2, 3) * 2 / STRIDE
    size = (camera.width // 2, camera.height // 2)
    dense = cv2.warpAffine(nodes, to_nodes, size, flags=cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP)
    parts = np.array(cv2.split(dense))
    return parts[:2], parts[2:]


@lru_cache(maxsize=2)
def _rays(camera: Camera, shape: tuple[int, int]) -> Array:
    return camera.unproject(STRIDE * pixel_grid(shape).reshape(2, -1))
