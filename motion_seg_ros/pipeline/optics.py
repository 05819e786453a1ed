"""Which calibration, crop and ignore mask hold for a frame."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, resize
from motion_seg_ros.core.crop import Crop
from motion_seg_ros.core.frame import to_grey
from motion_seg_ros.core.geometry.camera import Camera, same_aspect
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.notices import Notices
from motion_seg_ros.sensors.calibration import Calibration, from_camera_info, read_calibrations
from motion_seg_ros.sensors.pictures import read_mask

STEREO_ASPECT = 2.2  # two 4:3 eyes make 2.67
STEREO_LIKENESS = 0.7  # correlation of the two halves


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

    def __init__(self, params: Params) -> None:
        self.source = "none"
        self.ignore = read_mask(Path(params.ignore_mask)) if params.ignore_mask else None
        if self.ignore is not None and self.ignore.all():
            raise MotionSegError(f"{params.ignore_mask} hides everything; paint what to keep black")
        self._params = params
        file = params.camera_file
        self._listed = read_calibrations(Path(file), params.rectified) if file else []
        self.file: Calibration | None = self._listed[0] if file else None

    def choose(self, topic: str) -> None:
        """Among the cameras of a Kalibr file, the one that names this image topic."""
        named = [c for c in self._listed if c.topic and f"{topic}/".startswith(f"{c.topic}/")]
        self.file = named[0] if named else self.file

    def view(self, shape: tuple[int, ...], info: Any, notices: Notices) -> View:
        """From the file, else from CameraInfo, else from the field of view."""
        params, crop = self._params, Crop.of(shape, self._params.crop)
        if self.file is not None or info is not None:
            self.source = "file" if self.file else "camera_info"
            try:
                whole = self.file.camera if self.file else from_camera_info(info, params.rectified)
                view = View(crop, crop.camera(whole), whole, params.rectified)
                notices.clear("calibration")
                return view
            except MotionSegError as error:
                notices.report(
                    "calibration",
                    f"{self.source}: {error}; using field_of_view {params.field_of_view:g}",
                )
        self.source = "field_of_view"
        guess = Camera.from_field_of_view(crop.width, crop.height, params.field_of_view)
        return View(crop, guess, guess, params.rectified)


def is_stereo_pair(image: Array) -> bool:
    """Whether a picture holds two eyes side by side."""
    if image.shape[1] < STEREO_ASPECT * image.shape[0]:
        return False
    small = resize(to_grey(image).astype(np.float32), (24, 96), cv2.INTER_AREA)
    # Any two halves of a street share the sky above and the road below, so rows are levelled.
    left, right = (half - half.mean(axis=1, keepdims=True) for half in np.hsplit(small, 2))
    likeness = cv2.matchTemplate(left, right[:, 4:-4].copy(), cv2.TM_CCOEFF_NORMED)
    return bool(left.any() and likeness.max() > STEREO_LIKENESS)
