"""The intrinsics and the crop that hold for a frame."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.geometry.camera import Camera, same_aspect
from motion_seg_ros.core.types.crop import Crop
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.warning_log import WarningLog
from motion_seg_ros.sensors.calibration import Calibration, from_camera_info, read_calibrations
from motion_seg_ros.sensors.plausibility import ImplausibleError

RECTIFIED_TOPIC = re.compile(r"(?<![a-z])(rect|rectified|undistorted)(?![a-z])")
RECTIFIED = (
    "the image topic seems to be rectified, but its calibration has distortion, which would be "
    "undone twice; set rectified to true"
)
PANORAMA = (
    "an uncalibrated image of 2:1 may be a panorama, for which a pinhole is implausible; "
    "give a calibration, or set field_of_view"
)


@dataclass(frozen=True)
class CameraView:
    crop: Crop
    camera: Camera  # of the crop
    whole: Camera  # as it was calibrated
    rectified: bool

    def cut(self, depth: Array) -> Array:
        """The crop's part of a depth image that is registered to the image."""
        if not any(same_aspect(depth.shape, shape) for shape in (self.crop.whole, self.crop.shape)):
            raise MotionSegError(
                f"it is {depth.shape[1]}x{depth.shape[0]} and the image "
                f"{self.crop.whole[1]}x{self.crop.whole[0]}; give depth that is registered to the "
                "image (depth:= or --depth-topic), or its CameraInfo"
            )
        return self.crop.cut(depth)


class Intrinsics:
    """From `camera_file`, else from CameraInfo, else from the field of view."""

    def __init__(self, params: Params) -> None:
        self.source = "none"
        self._params = params
        path = params.camera_file
        self._in_file = read_calibrations(Path(path), params.rectified) if path else []
        self.file: Calibration | None = next((c for c in self._in_file if c.camera), None)
        self._topic: str | None = None
        self._last_plausible: Camera | None = None  # of the CameraInfos
        self.fault = ""  # why the last view is no basis for ranges

    def select_camera(self, topic: str, warnings: WarningLog) -> None:
        """Among the cameras of a Kalibr file, the one that names this image topic."""
        if topic == self._topic:
            return
        self._topic = topic
        candidates = self._in_file
        if len(candidates) > 1 and topic:
            candidates = [
                c for c in candidates if c.topic and f"{topic}/".startswith(f"{c.topic}/")
            ]
        fault = candidates[0].fault if candidates else ""
        if self._in_file and not candidates:
            topics = ", ".join(calibration.topic or "none" for calibration in self._in_file)
            fault = f"none of its cameras has the rostopic {topic}, only {topics}; fix that"
        text = f"{self._params.camera_file} not used: {fault}"
        warnings.set_active("camera_file", text, bool(fault))
        self.file = candidates[0] if candidates and not fault else None

    def view(self, shape: tuple[int, ...], info: Any, warnings: WarningLog) -> CameraView:
        """For an image of this shape. `info` is the latest CameraInfo, or None."""
        params = self._params
        crop = Crop.of(shape, params.crop)
        self.fault = ""
        if self.file is not None or info is not None:
            self.source = "file" if self.file else "camera_info"
            try:
                return self._calibrated_view(crop, info, warnings)
            except MotionSegError as error:
                text = f"{self.source}: {error}; using field_of_view {params.field_of_view:g}"
                warnings.report("calibration", text)
                self.fault = text if isinstance(error, ImplausibleError) else ""
        self.source = "field_of_view"
        if shape[1] == 2 * shape[0] and params.field_of_view == Params.field_of_view:
            self.fault = self.fault or PANORAMA
        guess = Camera.from_field_of_view(crop.width, crop.height, params.field_of_view)
        return CameraView(crop, guess, guess, params.rectified)

    def _calibrated_view(self, crop: Crop, info: Any, warnings: WarningLog) -> CameraView:
        rectified = self._params.rectified
        whole = (self.file and self.file.camera) or self._from_info(info, warnings)
        view = CameraView(crop, crop.camera(whole), whole, rectified)
        warnings.clear("calibration")
        seems_rectified = bool(RECTIFIED_TOPIC.search(self._topic or ""))
        warnings.set_active("rectified", RECTIFIED, seems_rectified and any(whole.distortion))
        return view

    def _from_info(self, info: Any, warnings: WarningLog) -> Camera:
        try:
            self._last_plausible = from_camera_info(info, self._params.rectified)
        except ImplausibleError as error:
            if self._last_plausible is None:
                raise
            warnings.log_event(f"a CameraInfo is ignored: {error}")
        return self._last_plausible
