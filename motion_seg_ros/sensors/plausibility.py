"""Calibrations that no camera on a robot has. Ranges from them would be nonsense."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.errors import MotionSegError

FOCAL_LENGTHS = (0.05, 100.0)  # over the image's longer side
MAX_PIXEL_ASPECT = 4.0
MAX_COEFFICIENT = 1e8
MAX_DISTORTION = 0.25  # as a fraction of a pixel's distance from the axis, near that
MAX_HEIGHT = 5.0  # m of the camera above the floor
MAX_OFFSET = 10.0  # m from the base


class ImplausibleError(MotionSegError):
    pass


@lru_cache(maxsize=8)
def plausible_camera(camera: Camera) -> Camera:
    size = np.array([camera.width, camera.height])
    focal_lengths = camera.fx, camera.fy
    if not all(FOCAL_LENGTHS[0] < focal / size.max() < FOCAL_LENGTHS[1] for focal in focal_lengths):
        fault = f"a focal length of {camera.fx:.3g} by {camera.fy:.3g} px"
    elif max(focal_lengths) > MAX_PIXEL_ASPECT * min(focal_lengths):
        fault = f"fx {camera.fx:.3g} beside fy {camera.fy:.3g}"
    elif (abs(np.array([camera.cx, camera.cy]) / size - 0.5) > 1.5).any():
        fault = f"a principal point at ({camera.cx:.3g}, {camera.cy:.3g})"
    elif _is_wildly_distorted(camera):
        fault = "its distortion"
    else:
        return camera
    raise ImplausibleError(f"{fault} is implausible for {camera.width}x{camera.height}; calibrate")


def _is_wildly_distorted(camera: Camera) -> bool:
    """Near its axis, every lens is nearly a pinhole."""
    if max(map(abs, camera.distortion), default=0) > MAX_COEFFICIENT:
        return True
    slope = min(0.2, 0.25 * camera.width / camera.fx)
    with np.errstate(all="ignore"):
        x, y = camera.project(np.array([slope, 0, 1]))
    error = np.hypot((x - camera.cx) / camera.fx - slope, (y - camera.cy) / camera.fy)
    return not error < MAX_DISTORTION * slope


def mounting_fault(camera: Pose, floor: float) -> str:
    """Of an optical frame in the base frame. Empty if it is plausible, or merely too low."""
    x, y, z = camera.position
    if z - floor <= MAX_HEIGHT and max(abs(x), abs(y)) <= MAX_OFFSET:
        return ""
    return (
        f"a camera at ({x:.3g}, {y:.3g}, {z - floor:.3g}) m from the base and the floor is "
        "implausible; give camera_position and tf in metres"
    )
