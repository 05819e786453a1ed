"""The camera's motion between two frames.

A static point at distance s / rho along the new frame's unit ray d lay, in the old frame, along
R (d + rho t). R is the camera's rotation, t its unit direction of travel and s the length of its
step. All are in the new frame's optical axes.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, transform
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.quarter_turns import QuarterTurns


@dataclass(frozen=True)
class Motion:
    rotation: Array = field(default_factory=lambda: np.zeros(3))  # the paper's (A, B, C), rad
    direction: Array = field(default_factory=lambda: np.zeros(3))  # (U, V, W), or zero
    source: str = "vision"  # of the rotation: "vision", "imu" or "none"

    def rotated(self, turns: QuarterTurns) -> Motion:
        return Motion(turns.vectors(self.rotation), turns.vectors(self.direction), self.source)


def rotation_matrix(rotation: Array) -> Array:
    return cv2.Rodrigues(np.asarray(rotation, float))[0]


def rotation_vector(matrix: Array) -> Array:
    # Rodrigues rounds angles under 1e-5 to zero, which is below anything that flow can show.
    return cv2.Rodrigues(matrix)[0].ravel()


def rotated_pixels(camera: Camera, rotation: Array, points: Array) -> Array:
    """Where the old frame shows these (3, ...) points, given in the new frame's axes."""
    return camera.project(transform(rotation_matrix(rotation), points))
