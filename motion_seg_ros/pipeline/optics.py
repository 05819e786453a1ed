"""Which calibration, crop and ignore mask hold for a frame."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.crop import Crop
from motion_seg_ros.core.detector.detector import Detector, detector_for
from motion_seg_ros.core.geometry.camera import Camera, same_aspect
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.notices import Notices
from motion_seg_ros.sensors.calibration import Calibration, from_camera_info, read_calibrations
from motion_seg_ros.sensors.pictures import read_mask

RECTIFIED = (
    "the image topic seems to be rectified, but its calibration has distortion, which would be "
    "undone twice; set rectified to true"
)


@dataclass(frozen=True)
class View:
    crop: Crop
    camera: Camera  # of the crop
    whole: Camera  # as it was calibrated
    rectified: bool

    def cut(self, depth: Array) -> Array:
        """The crop's part of a depth image that is registered to the picture."""
        if not any(same_aspect(depth.shape, shape) for shape in (self.crop.whole, self.crop.shape)):
            raise MotionSegError(
                f"it is {depth.shape[1]}x{depth.shape[0]} and the image "
                f"{self.crop.whole[1]}x{self.crop.whole[0]}; give depth that is registered to the "
                "image (depth:= or --depth-topic), or its CameraInfo"
            )
        return self.crop.cut(depth)


class Optics:
    """Making one reads the files that `params` names, and fails if it cannot."""

    def __init__(self, params: Params, before: Optics | None = None) -> None:
        """The detector of those `before` is kept, if its file is the same."""
        self.source = "none"
        self.ignore = read_mask(Path(params.ignore_mask)) if params.ignore_mask else None
        if self.ignore is not None and self.ignore.all():
            raise MotionSegError(f"{params.ignore_mask} hides everything; paint what to keep black")
        self._params = params
        self.detector: Detector | None = detector_for(params, before.detector if before else None)
        file = params.camera_file
        self._listed = read_calibrations(Path(file), params.rectified) if file else []
        self.file: Calibration | None = next((one for one in self._listed if one.camera), None)
        self._topic: str | None = None

    def choose(self, topic: str, notices: Notices) -> None:
        """Among the cameras of a Kalibr file, the one that names this image topic."""
        if topic == self._topic:
            return
        self._topic, listed = topic, self._listed
        self.file = listed[0] if listed else None
        if len(listed) > 1 and topic:
            named = [c for c in listed if c.topic and f"{topic}/".startswith(f"{c.topic}/")]
            self.file = named[0] if named else None
        refusal = self.file.fault if self.file else ""
        if listed and self.file is None:
            topics = ", ".join(one.topic or "none" for one in listed)
            refusal = f"none of its cameras has the rostopic {topic}, only {topics}; mend that"
        text = f"{self._params.camera_file} not used: {refusal}"
        notices.hold("camera_file", text, bool(refusal))
        self.file = None if refusal else self.file

    def view(self, shape: tuple[int, ...], info: Any, notices: Notices) -> View:
        """From the file, else from CameraInfo, else from the field of view."""
        params, crop = self._params, Crop.of(shape, self._params.crop)
        if self.file is not None or info is not None:
            self.source = "file" if self.file else "camera_info"
            try:
                whole = (self.file and self.file.camera) or from_camera_info(info, params.rectified)
                view = View(crop, crop.camera(whole), whole, params.rectified)
                notices.clear("calibration")
                named = re.search(
                    r"(?<![a-z])(rect|rectified|undistorted)(?![a-z])", self._topic or ""
                )
                notices.hold("rectified", RECTIFIED, bool(named) and any(whole.distortion))
                return view
            except MotionSegError as error:
                notices.report(
                    "calibration",
                    f"{self.source}: {error}; using field_of_view {params.field_of_view:g}",
                )
        self.source = "field_of_view"
        guess = Camera.from_field_of_view(crop.width, crop.height, params.field_of_view)
        return View(crop, guess, guess, params.rectified)
