"""What a roboticist would otherwise write: DIS flow, one RANSAC model, and a threshold."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, pixel_grid, shrink
from motion_seg_ros.core.camera import Camera
from motion_seg_ros.core.flow import dis_flow
from motion_seg_ros.core.frame import to_bytes, to_grey, value_range, working_shape
from motion_seg_ros.core.motion import lattice
from motion_seg_ros.core.result import Result, Status
from motion_seg_ros.params import Params

# Working pixels. They were chosen on the data that tuned our defaults: see docs/results.md.
THRESHOLDS = {"homography": 2.0, "epipolar": 0.25}
SAMPLES = 1500


class Baseline:
    """It stands where a Segmenter does in the pipeline, and uses the image alone."""

    def __init__(
        self, model: str, threshold: float, params: Params, ignore: Array | None = None
    ) -> None:
        self._residual = {"homography": _homography_residual, "epipolar": _epipolar_distance}[model]
        self._threshold, self._pixels, self._ignore = threshold, params.work_pixels, ignore
        self._flow = dis_flow("smooth")
        self._old: Array | None = None

    def _mount(self, camera: Camera, down: Array | None) -> None:
        """Neither model needs a calibration."""

    def reset(self) -> None:
        self._old = None

    def step(
        self,
        image: Array,
        rotation: Array | None = None,
        depth: Array | None = None,
        dt: float | None = None,
    ) -> Result:
        small = shrink(image, working_shape(image.shape, self._pixels))
        old, new = self._old, to_grey(to_bytes(small, *value_range(small))).copy()
        self._old = new
        if old is None or old.shape != new.shape:
            return Result(Status.FIRST_FRAME)
        here = pixel_grid(new.shape).reshape(2, -1).T.copy()
        there = here + self._flow(new, old).reshape(-1, 2)
        residual = self._residual(here, there, lattice(new.shape, SAMPLES)).reshape(new.shape)
        mask = cv2.medianBlur((residual > self._threshold).astype(np.uint8) * 255, 5)
        if self._ignore is not None:
            mask[shrink(self._ignore.astype(np.uint8), new.shape) > 0] = 0
        return Result(Status.OK, _shape=(image.shape[0], image.shape[1]), _moving=mask)


def _homography_residual(here: Array, there: Array, index: Array) -> Array:
    model, _ = cv2.findHomography(here[index], there[index], cv2.RANSAC, 1.0)
    expected = here if model is None else cv2.perspectiveTransform(here[None], model)[0]
    return np.hypot(*(there - expected).T)


def _epipolar_distance(here: Array, there: Array, index: Array) -> Array:
    model, _ = cv2.findFundamentalMat(here[index], there[index], cv2.FM_RANSAC, 0.3, 0.999)
    if model is None:
        return np.hypot(*(there - here).T)
    a, b, c = cv2.computeCorrespondEpilines(here[:, None], 1, model[:3]).reshape(-1, 3).T
    return np.abs(a * there[:, 0] + b * there[:, 1] + c)
