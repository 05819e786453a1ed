"""A Camera from a CameraInfo message or from a calibration file."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from motion_seg_ros.core.camera import Camera
from motion_seg_ros.errors import MotionSegError, one_line
from motion_seg_ros.settings.yaml_text import read_yaml


def from_camera_info(info: Any, rectified: bool) -> Camera:
    """The camera of the region of interest. Binning is a change of size, like any other."""
    d, k, p = (getattr(info, name if hasattr(info, name) else name.upper()) for name in "dkp")
    camera = _camera(info.width, info.height, info.distortion_model, d, k, p, rectified)
    roi = info.roi
    if roi.width and roi.height:
        cx, cy = camera.cx - roi.x_offset, camera.cy - roi.y_offset
        camera = replace(camera, width=roi.width, height=roi.height, cx=cx, cy=cy)
    across, down = info.binning_x or 1, info.binning_y or 1
    return camera.resized(max(camera.width // across, 1), max(camera.height // down, 1))


def read_camera(path: Path, rectified: bool) -> Camera:
    """A file of ROS's camera_calibration, or one with the same keys from OpenCV."""
    document = read_yaml(path)
    needed = ("image_width", "image_height", "camera_matrix")
    missing = [key for key in needed if not isinstance(document, dict) or key not in document]
    if missing:
        raise MotionSegError(
            f"{path} has no {missing[0]}; give a file from ROS's camera_calibration"
        )
    try:
        d, k, p = (
            _numbers(document.get(key))
            for key in ("distortion_coefficients", "camera_matrix", "projection_matrix")
        )
        size = int(document["image_width"]), int(document["image_height"])
        return _camera(*size, str(document.get("distortion_model") or ""), d, k, p, rectified)
    except (TypeError, ValueError, LookupError, OverflowError) as error:
        raise MotionSegError(f"{path} is not a usable calibration: {one_line(error)}") from None


def _numbers(matrix: Any) -> list[float]:
    data = matrix["data"] if isinstance(matrix, dict) else matrix
    return [float(value) for value in np.ravel(np.array(data or [], float))]


def _camera(
    width: int,
    height: int,
    model: str,
    d: Sequence[float],
    k: Sequence[float],
    p: Sequence[float],
    rectified: bool,
) -> Camera:
    if len(k) != 9 or len(p) not in (0, 12):
        raise MotionSegError(f"K has {len(k)} numbers and P {len(p)}, not 9 and 12")
    if len(p) and p[0] and (rectified or not k[0]):
        return Camera(width, height, p[0], p[5], p[2], p[6])
    if not k[0]:
        raise MotionSegError("K and P are zero, so the camera is not calibrated")
    if rectified or (model != "equidistant" and model != "fisheye" and not any(d)):
        return Camera(width, height, k[0], k[4], k[2], k[5])
    model = {"": "plumb_bob", "fisheye": "equidistant"}.get(model, model)
    return Camera(width, height, k[0], k[4], k[2], k[5], model, tuple(d))
