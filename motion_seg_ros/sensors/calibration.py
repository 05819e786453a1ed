"""A Camera from a CameraInfo message or from a calibration file."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.errors import MotionSegError, one_line
from motion_seg_ros.sensors.plausibility import ImplausibleError, plausible_camera
from motion_seg_ros.settings.yaml_text import read_yaml

KALIBR_MODELS = {
    "radtan": "plumb_bob",
    "equidistant": "equidistant",
    "equi": "equidistant",
    "none": "",
}


@dataclass(frozen=True, eq=False)
class Calibration:
    camera: Camera | None
    topic: str = ""
    imu_rotation: Array | None = None  # takes the IMU's axes to the optical ones
    imu_time_offset: float = 0.0  # s, with the sign of the parameter of that name
    fault: str = ""  # why there is no camera; in a chain, that matters only if it is chosen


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


def read_calibrations(path: Path, rectified: bool) -> list[Calibration]:
    """The camera of a file of ROS's camera_calibration or of OpenCV, or those of a Kalibr one."""
    document = read_yaml(path)
    document = document if isinstance(document, dict) else {}
    chain = [document[key] for key in document if re.fullmatch(r"cam\d+", str(key))]
    try:
        calibrations = [_from_kalibr(entry, rectified) for entry in chain]
        if calibrations and all(calibration.fault for calibration in calibrations):
            raise ValueError(calibrations[0].fault)
        return calibrations or [_from_ros(document, rectified)]
    except KeyError as error:
        raise MotionSegError(
            f"{path} has no {error.args[0]}; give a file from ROS's camera_calibration or Kalibr"
        ) from None
    except (TypeError, ValueError, LookupError, OverflowError, AttributeError) as error:
        raise MotionSegError(f"{path} is not a usable calibration: {one_line(error)}") from None


def _from_ros(document: dict[str, Any], rectified: bool) -> Calibration:
    size = int(document["image_width"]), int(document["image_height"])
    d, p = (_numbers(document.get(key)) for key in ("distortion_coefficients", "projection_matrix"))
    model = str(document.get("distortion_model") or "")
    k = _numbers(document["camera_matrix"])
    return Calibration(_camera(*size, model, d, k, p, rectified))


def _from_kalibr(entry: dict[str, Any], rectified: bool) -> Calibration:
    topic = "/" + str(entry["rostopic"]).strip("/") if "rostopic" in entry else ""
    models = entry.get("camera_model", "pinhole"), str(entry.get("distortion_model") or "none")
    if models[0] != "pinhole" or models[1] not in KALIBR_MODELS:
        fault = f"its lens is {'-'.join(models)}; calibrate as pinhole-radtan or -equi"
        return Calibration(None, topic, fault=fault)
    fx, fy, cx, cy = _numbers(entry["intrinsics"])
    width, height = map(int, entry["resolution"])
    d = _numbers(entry.get("distortion_coeffs"))
    k = [fx, 0, cx, 0, fy, cy, 0, 0, 1]
    try:
        camera = _camera(width, height, KALIBR_MODELS[models[1]], d, k, [], rectified)
    except ImplausibleError as error:
        return Calibration(None, topic, fault=str(error))
    # Kalibr's shift takes the camera's time to the IMU's, and ours the other way.
    offset = -float(entry.get("timeshift_cam_imu") or 0)
    if not abs(offset) < 5e9:
        raise ValueError(f"timeshift_cam_imu is {-offset}")
    return Calibration(camera, topic, _imu_rotation(entry), offset)


def _imu_rotation(entry: dict[str, Any]) -> Array | None:
    """Kalibr writes T_cam_imu; OpenVINS's copies of its files hold the inverse."""
    key = next((key for key in ("T_cam_imu", "T_imu_cam") if key in entry), None)
    if key is None:
        return None
    rotation = np.reshape(_numbers(entry[key]), (-1, 4))[:3, :3]
    if not np.allclose(rotation @ rotation.T, np.eye(3), atol=0.01) or np.linalg.det(rotation) < 0:
        raise ValueError(f"{key} does not hold a rotation")
    return rotation if key == "T_cam_imu" else rotation.T


def _numbers(matrix: Any) -> list[float]:
    data = matrix["data"] if isinstance(matrix, dict) else matrix
    return [float(value) for value in np.ravel(np.array(data or [], float))]


def _camera(*fields: Any) -> Camera:
    return plausible_camera(_from_matrices(*fields))


def _from_matrices(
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
    if not np.isfinite([*d, *k, *p]).all():
        raise ImplausibleError("it is implausible, as it needs finite values; calibrate")
    if len(p) and p[0] and (rectified or not k[0]):
        return Camera(width, height, p[0], p[5], p[2], p[6])
    if not k[0]:
        raise MotionSegError("K and P are zero, so the camera is not calibrated")
    if rectified or (model != "equidistant" and model != "fisheye" and not any(d)):
        return Camera(width, height, k[0], k[4], k[2], k[5])
    model = {"": "plumb_bob", "fisheye": "equidistant"}.get(model, model)
    return Camera(width, height, k[0], k[4], k[2], k[5], model, tuple(d))
