"""Online estimate of the extrinsics' pitch and roll error.

A robot travels parallel to its floor, which gives the pitch. The floor's features give the roll.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from motion_seg_ros.core.common.arrays import Array, cross, quantile
from motion_seg_ros.core.geometry.motion import rotation_matrix
from motion_seg_ros.core.types.segmentation import ExtrinsicsEvidence

HISTORY = 100  # samples of each
MIN_SAMPLES = 3
CORRECTION_RAMP = math.radians(0.7), math.radians(1.4)  # errors from which it corrects, and in full
MAX_ERROR = math.radians(7)  # more is a ramp or a failed fit


class TiltEstimator:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.error = np.zeros(3)  # rotation vector, in optical axes, from the true to the stated
        self.correction = np.eye(3)
        self._samples = [deque[Array](maxlen=HISTORY) for _ in ("along the travel", "about it")]

    def update(self, evidence: ExtrinsicsEvidence, down: Array) -> None:
        """`down` is the floor's normal according to the extrinsics."""
        if evidence.heading is None:
            return
        side = cross(down, evidence.heading)
        side /= np.linalg.norm(side) + 1e-9
        errors = [side * math.asin(np.clip(evidence.heading @ down, -1, 1))]
        if evidence.floor_normal is not None:
            ahead = cross(side, down)
            errors.append(ahead * (cross(evidence.floor_normal, down) @ ahead))
        for samples, error in zip(self._samples, errors, strict=False):
            if np.linalg.norm(error) < MAX_ERROR:
                samples.append(error)
        self.error = np.sum([_significant_error(samples) for samples in self._samples], axis=0)
        self.correction = rotation_matrix(self.error)


def _significant_error(samples: deque[Array]) -> Array:
    """Extrinsics that are nearly right are more precise than vision, and are left alone."""
    if len(samples) < MIN_SAMPLES:
        return np.zeros(3)
    median = quantile(np.transpose(samples))
    scatter = quantile(np.linalg.norm(samples - median, axis=1))
    return median * np.interp(np.linalg.norm(median) - scatter, CORRECTION_RAMP, (0, 1))
