"""The error of a mounting's pitch and roll. A robot travels along its floor, and sees it."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from motion_seg_ros.core.arrays import Array, cross, ranked
from motion_seg_ros.core.geometry.motion import rotation_matrix
from motion_seg_ros.core.observation import Finding

KEPT = 100  # measures of each
ENOUGH = 3
SLIGHT, PLAIN = math.radians(0.7), math.radians(1.4)  # errors from which it is mended, and in full
LARGEST = math.radians(7)  # more is a ramp or a failed fit


class Tilt:
    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self.error = np.zeros(3)  # rotation vector, in optical axes, from the true to the stated
        self.correction = np.eye(3)
        self._measures = [deque[Array](maxlen=KEPT) for _ in ("along the travel", "about it")]

    def hear(self, finding: Finding, down: Array) -> None:
        """`down` is the floor's normal as the mounting states it."""
        if finding.course is None:
            return
        side = cross(down, finding.course)
        side /= np.linalg.norm(side) + 1e-9
        errors = [side * math.asin(np.clip(finding.course @ down, -1, 1))]
        if finding.down is not None:
            ahead = cross(side, down)
            errors.append(ahead * (cross(finding.down, down) @ ahead))
        for measures, error in zip(self._measures, errors, strict=False):
            if np.linalg.norm(error) < LARGEST:
                measures.append(error)
        self.error = np.sum([_settled(measures) for measures in self._measures], axis=0)
        self.correction = rotation_matrix(self.error)


def _settled(measures: deque[Array]) -> Array:
    """A mounting that is nearly right is known better than vision could say."""
    if len(measures) < ENOUGH:
        return np.zeros(3)
    middle = ranked(np.transpose(measures))
    scatter = ranked(np.linalg.norm(measures - middle, axis=1))
    return middle * np.interp(np.linalg.norm(middle) - scatter, (SLIGHT, PLAIN), (0, 1))
