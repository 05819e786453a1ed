"""What a roboticist would otherwise write: DIS flow, one RANSAC model, and a threshold."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, pixel_grid
from motion_seg_ros.core.common.stopwatch import Stopwatch
from motion_seg_ros.core.flow.dense import dis_flow
from motion_seg_ros.core.geometry.motion import Motion
from motion_seg_ros.core.paper.samples import lattice
from motion_seg_ros.core.types.frame import Frame
from motion_seg_ros.core.types.inputs import Inputs
from motion_seg_ros.core.types.model_interface import Model
from motion_seg_ros.core.types.segmentation import Segmentation

# Working pixels. They were chosen on the data that tuned our defaults: see docs/results.md.
THRESHOLDS = {"homography": 2.0, "epipolar": 0.25}
SAMPLES = 1500


class Baseline(Model):
    """It stands in for a model, uses the two images alone, and remembers nothing."""

    def __init__(self, model: str, threshold: float) -> None:
        self._residual = {"homography": _homography_residual, "epipolar": _epipolar_distance}[model]
        self._threshold = threshold
        self._flow = dis_flow("smooth")

    def step(
        self, frame: Frame, previous: Frame, inputs: Inputs, stopwatch: Stopwatch
    ) -> Segmentation:
        shape = frame.grey.shape
        new = pixel_grid(shape).reshape(2, -1).T.copy()
        old = new + self._flow(frame.grey, previous.grey).reshape(-1, 2)
        residual = self._residual(new, old, lattice(shape, SAMPLES)).reshape(shape)
        mask = cv2.medianBlur((residual > self._threshold).view(np.uint8), 5) * frame.usable
        return Segmentation.of_mask(frame, Motion(source="none"), mask.astype(np.float32), mask)


def _homography_residual(new: Array, old: Array, index: Array) -> Array:
    model, _ = cv2.findHomography(new[index], old[index], cv2.RANSAC, 1.0)
    expected = new if model is None else cv2.perspectiveTransform(new[None], model)[0]
    return np.hypot(*(old - expected).T)


def _epipolar_distance(new: Array, old: Array, index: Array) -> Array:
    model, _ = cv2.findFundamentalMat(new[index], old[index], cv2.FM_RANSAC, 0.3, 0.999)
    if model is None:
        return np.hypot(*(old - new).T)
    a, b, c = cv2.computeCorrespondEpilines(new[:, None], 1, model[:3]).reshape(-1, 3).T
    return np.abs(a * old[:, 0] + b * old[:, 1] + c)
