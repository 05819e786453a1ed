"""Which calibration and which ignore mask hold for a frame."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from motion_seg_ros.core.camera import Camera
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.notices import Notices
from motion_seg_ros.sensors.calibration import from_camera_info, read_camera
from motion_seg_ros.sensors.pictures import read_mask


class Optics:
    """Making one reads the files that `params` names, and fails if it cannot."""

    def __init__(self, params: Params) -> None:
        self.source = "none"
        self.ignore = read_mask(Path(params.ignore_mask)) if params.ignore_mask else None
        if self.ignore is not None and self.ignore.all():
            raise MotionSegError(f"{params.ignore_mask} hides everything; paint what to keep black")
        self._params = params
        self._file = (
            read_camera(Path(params.camera_file), params.rectified) if params.camera_file else None
        )

    def camera(self, width: int, height: int, info: Any, notices: Notices) -> Camera:
        """From the file, else from CameraInfo, else from the field of view."""
        degrees = self._params.field_of_view
        if self._file is not None or info is not None:
            self.source = "file" if self._file else "camera_info"
            try:
                camera = self._file or from_camera_info(info, self._params.rectified)
                camera = camera.for_image(width, height)
                notices.clear("calibration")
                return camera
            except MotionSegError as error:
                notices.report(
                    "calibration", f"{self.source}: {error}; using field_of_view {degrees:g}"
                )
        self.source = "field_of_view"
        return Camera.from_field_of_view(width, height, degrees)
