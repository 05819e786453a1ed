"""Rigid transforms."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.geometry.motion import rotation_matrix, rotation_vector

OPTICAL_IN_BODY = np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]])


@dataclass(frozen=True, eq=False)
class Pose:
    """A frame within its parent: it takes points from the frame to the parent."""

    rotation: Array
    position: Array

    @classmethod
    def from_rpy(cls, position: Sequence[float], rpy: Sequence[float]) -> Pose:
        roll, pitch, yaw = (rotation_matrix(vector) for vector in np.diag(rpy))
        return cls(yaw @ pitch @ roll, np.array(position, float))

    @classmethod
    def identity(cls) -> Pose:
        return cls(np.eye(3), np.zeros(3))

    @property
    def yaw(self) -> float:
        return math.atan2(self.rotation[1, 0], self.rotation[0, 0])

    @property
    def looks_back(self) -> bool:
        """Of an optical frame in the base frame: within 60 degrees of the rear."""
        return bool(self.rotation[0, 2] < -0.5)

    def interpolated(self, other: Pose, fraction: float) -> Pose:
        """The pose that lies this fraction of the way to `other`."""
        partial_rotation = rotation_matrix(
            fraction * rotation_vector(self.rotation.T @ other.rotation)
        )
        return Pose(
            self.rotation @ partial_rotation,
            self.position + fraction * (other.position - self.position),
        )

    def is_near(self, other: Pose, tolerance: float) -> bool:
        """Within `tolerance` in both metres and radians."""
        differences = (self.position - other.position, self.rotation - other.rotation)
        return all(np.abs(part).max() < tolerance for part in differences)

    def __matmul__(self, other: Pose) -> Pose:
        return Pose(self.rotation @ other.rotation, self.rotation @ other.position + self.position)

    def inverse(self) -> Pose:
        return Pose(self.rotation.T, -self.rotation.T @ self.position)

    def apply(self, points: Array) -> Array:
        """(3, N) points in the parent."""
        return self.rotation @ points + self.position[:, None]


def camera_pose(position: Sequence[float], rpy: Sequence[float]) -> Pose:
    """The optical frame of a camera whose body has this pose."""
    return Pose.from_rpy(position, rpy) @ Pose(OPTICAL_IN_BODY, np.zeros(3))


def from_quaternion(xyzw: Sequence[float]) -> Array | None:
    """The rotation matrix, or None for a quaternion that is zero or not finite."""
    axis = np.array(xyzw[:3], float)
    size = np.linalg.norm(xyzw)
    if not 1e-6 < size < np.inf:
        return None
    sine = np.linalg.norm(axis)
    return rotation_matrix(axis / (sine or 1) * 2 * np.arctan2(sine, xyzw[3]))


def to_quaternion(rotation: Array) -> list[float]:
    vector = rotation_vector(rotation)
    half = np.linalg.norm(vector) / 2
    return [*(vector * np.sinc(half / np.pi) / 2).tolist(), float(np.cos(half))]


def xyz(vector: Any) -> Array:
    return np.array([vector.x, vector.y, vector.z], float)
