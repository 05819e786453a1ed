"""Depth images in metres, as the colour camera would see them."""

from __future__ import annotations

from functools import lru_cache

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, erode, quantile, resize, transform
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.preprocess.images import working_shape

MILLIMETRES_FROM = 100.0  # a median above this is not metres, and one below not millimetres
REGISTERED_PIXELS = 320 * 240
FAR = np.float32(1e9)
FLOOR_RANGE = 5.0  # m within which the floor is expected to have a depth
FLAT = 0.12  # fraction by which the floor's depth may depart from a plane's


def in_metres(depth: Array) -> tuple[Array, bool]:
    """float32 with 0 for unknown, and whether it came as floats that hold millimetres."""
    if depth.dtype == np.uint16:
        return np.multiply(depth, np.float32(0.001), dtype=np.float32), False
    metres = np.where((depth > 0) & (depth < FAR), depth, 0).astype(np.float32)
    sample = metres[::8, ::8]
    millimetres = sample.any() and np.median(sample[sample > 0]) > MILLIMETRES_FROM
    return (metres * np.float32(0.001) if millimetres else metres), bool(millimetres)


def register(depth: Array, depth_camera: Camera, pose: Pose, camera: Camera) -> Array:
    """`depth` from a camera at `pose` in the optical frame, as `camera` would see it."""
    depth_camera = _small(depth_camera)
    metres = resize(depth, depth_camera.shape, cv2.INTER_NEAREST_EXACT)
    known = metres > 0
    points = transform(
        pose.rotation, (depth_camera.rays * (metres / depth_camera.rays[2]))[:, known]
    )
    points += pose.position.astype(np.float32)[:, None]
    # Pixels no finer than the depth's own, or the points would leave gaps between them.
    scale = min(depth_camera.fx / camera.fx, 1)
    camera = camera.resized(
        max(round(camera.width * scale), 1), max(round(camera.height * scale), 1)
    )
    x, y = np.rint(camera.project(points).clip(-1, 1e5)).astype(np.intp)
    visible = (x >= 0) & (x < camera.width) & (y >= 0) & (y < camera.height) & (points[2] > 0)
    index = (y * camera.width + x)[visible]
    z = points[2, visible]
    nearest = np.full(camera.shape, FAR)
    while index.size:  # where several points share a pixel, the nearest wins
        nearest.ravel()[index] = z
        nearer = z < nearest.ravel()[index]
        index = index[nearer]
        z = z[nearer]
    cracks = cv2.morphologyEx(nearest, cv2.MORPH_OPEN, np.ones((2, 2), np.uint8)) < FAR
    nearest = np.where((nearest == FAR) & cracks, erode(nearest, 1), nearest)
    return nearest * (nearest < FAR)


def floor_ratio(depth: Array, camera: Camera, pose: Pose, height: float) -> float | None:
    """How many times further the depth puts the floor than the extrinsics, if it shows one."""
    rays = _coarse(camera).rays
    metres = resize(depth, rays.shape[1:], cv2.INTER_NEAREST_EXACT) / np.maximum(rays[2], 0.05)
    depression = -transform(pose.rotation, rays)[2]
    low = (depression * FLOOR_RANGE > height) & (metres > 0)
    if height <= 0 or low.mean() < 0.05:
        return None
    ratios = (metres * depression / height)[low]
    lowest = float(quantile(ratios, 0.8))
    # Only a level plane has one ratio over many rows; a near wall does not.
    return lowest if np.mean(np.abs(ratios / lowest - 1) < FLAT) > 0.6 else None


@lru_cache(maxsize=2)
def _small(depth_camera: Camera) -> Camera:
    return depth_camera.resized(*working_shape(depth_camera.shape, REGISTERED_PIXELS)[::-1])


@lru_cache(maxsize=2)
def _coarse(camera: Camera) -> Camera:
    return camera.resized(40, 30)
