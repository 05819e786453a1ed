"""The gyro's bias, and whether it agrees with the rotation that the paper's model finds."""

from __future__ import annotations

from collections import deque

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.common.consistency import ConsistencyMonitor
from motion_seg_ros.core.geometry.gyro_calibration import RELATIVE_TOLERANCE, TOLERANCE
from motion_seg_ros.core.types.inputs import Inputs, Interval
from motion_seg_ros.core.types.model_interface import GyroState

MAX_BIAS = 0.06  # rad/s: a cheap gyro without calibration
BIAS_FRAMES = 60
MIN_BIAS_FRAMES = 3


class GyroMonitor:
    def __init__(self) -> None:
        self._monitor = ConsistencyMonitor(window=12, fail_at=3)
        self._bias: Array = np.zeros(3)  # rad/s, optical axes
        self._excess: deque[Array] = deque(maxlen=BIAS_FRAMES)  # rad/s beyond vision's

    @property
    def state(self) -> GyroState:
        return GyroState(not self._monitor.faulty, self._bias)

    def prior(self, inputs: Inputs) -> Array | None:
        """The rotation vector. One that a caller worked out is taken as it is."""
        rotation = inputs.interval.gyro_rotation
        trace = inputs.measurements.gyro
        if rotation is None or trace is None or not trace.sampled:
            return rotation
        return None if self._monitor.faulty else rotation - self._bias * inputs.dt

    def update(self, interval: Interval, vision: Array) -> None:
        """With the rotation vector that vision found."""
        gyro = interval.gyro_rotation
        if gyro is None:
            return
        dt = interval.seconds
        unknown_bias = MAX_BIAS * dt if len(self._excess) < MIN_BIAS_FRAMES else 0
        tolerance = TOLERANCE + RELATIVE_TOLERANCE * np.linalg.norm(vision) + unknown_bias
        agrees = bool(np.linalg.norm(gyro - self._bias * dt - vision) < tolerance)
        if agrees or np.abs(gyro - vision).max() < MAX_BIAS * dt:
            self._excess.append((gyro - vision) / dt)
        if len(self._excess) >= MIN_BIAS_FRAMES:
            self._bias = np.median(self._excess, axis=0).clip(-MAX_BIAS, MAX_BIAS)
        self._monitor.update(agrees)
