"""What a roboticist would otherwise write: DIS flow, one RANSAC model, and a threshold."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, pixel_grid
from motion_seg_ros.core.flow.dense import dis_flow
from motion_seg_ros.core.frame import Frame
from motion_seg_ros.core.geometry.motion import Motion
from motion_seg_ros.core.observation import Finding, GyroState, Observation
from motion_seg_ros.core.paper.samples import lattice
from motion_seg_ros.core.stopwatch import Stopwatch

# Working pixels. They were chosen on the data that tuned our defaults: see docs/results.md.
THRESHOLDS = {"homography": 2.0, "epipolar": 0.25}
SAMPLES = 1500


class Baseline:
    """It stands where a model does in the engine, and uses the two pictures alone."""

    block, gyro = 1, GyroState()

    def __init__(self, model: str, threshold: float) -> None:
        self._residual = {"homography": _homography_residual, "epipolar": _epipolar_distance}[model]
        self._threshold, self._flow = threshold, dis_flow("smooth")

    def forget_sensors(self) -> None:
        """It has none."""

    def start(self, frame: Frame, seen: Observation) -> None:
        """It remembers nothing."""

    def step(self, frame: Frame, old: Frame, seen: Observation, watch: Stopwatch) -> Finding:
        shape = frame.grey.shape
        here = pixel_grid(shape).reshape(2, -1).T.copy()
        there = here + self._flow(frame.grey, old.grey).reshape(-1, 2)
        residual = self._residual(here, there, lattice(shape, SAMPLES)).reshape(shape)
        mask = cv2.medianBlur((residual > self._threshold).view(np.uint8), 5) * frame.usable
        return Finding(frame, Motion(source="none"), mask.astype(np.float32), mask)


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
