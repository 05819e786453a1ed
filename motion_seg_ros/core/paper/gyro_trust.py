"""Vision's opinion of the gyro: its bias, and whether to believe it at all."""

from __future__ import annotations

from collections import deque

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.observation import Observation

MAX_BIAS = 0.06  # rad/s: a cheap gyro without calibration
BIAS_FRAMES = 60
MIN_BIAS_FRAMES = 3
SLACK = 0.002  # rad by which the two may differ, since vision trades rotation for sideways travel
SLACK_SHARE = 0.15  # and this share of the turn, for an uncalibrated focal length
VERDICTS = 12
TOO_MANY = 3  # disagreements among the last verdicts


class GyroTrust:
    def __init__(self) -> None:
        self.trusted = True
        self.bias: Array = np.zeros(3)  # rad/s, optical axes
        self._excess: deque[Array] = deque(maxlen=BIAS_FRAMES)  # rad/s beyond what vision saw
        self._disagreed: deque[bool] = deque(maxlen=VERDICTS)

    def hint(self, seen: Observation) -> Array | None:
        """A rotation that a caller worked out is taken as it is."""
        if seen.turn is None or seen.gyro is None or not seen.gyro.sampled:
            return seen.turn
        return seen.turn - self.bias * seen.dt if self.trusted else None

    def compare(self, seen: Observation, vision: Array) -> None:
        """Learn from the rotation vector that vision found."""
        gyro, dt = seen.turn, seen.dt
        if gyro is None:
            return
        unknown_bias = MAX_BIAS * dt if len(self._excess) < MIN_BIAS_FRAMES else 0
        slack = SLACK + SLACK_SHARE * np.linalg.norm(vision) + unknown_bias
        agrees = np.linalg.norm(gyro - self.bias * dt - vision) < slack
        if agrees or np.abs(gyro - vision).max() < MAX_BIAS * dt:
            self._excess.append((gyro - vision) / dt)
        if len(self._excess) >= MIN_BIAS_FRAMES:
            self.bias = np.median(self._excess, axis=0).clip(-MAX_BIAS, MAX_BIAS)
        self._disagreed.append(not agrees)
        # Trust comes back only with a clean record, so that it does not flap.
        self.trusted = sum(self._disagreed) < (TOO_MANY if self.trusted else 1)
