"""Rigid transforms, and the one resolver of how the sensors are mounted."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.motion import rotation_matrix, rotation_vector
from motion_seg_ros.params import Params

OPTICAL_IN_BODY = np.array([[0.0, 0, 1], [-1, 0, 0], [0, -1, 0]])


@dataclass(frozen=True, eq=False)
class Pose:
    """A frame within its parent: it takes points from the frame to the parent."""

    rotation: Array
    position: Array

    @classmethod
    def from_rpy(cls, position: Sequence[float], rpy: Sequence[float]) -> Pose:
        roll, pitch, yaw = (rotation_matrix(turn) for turn in np.diag(rpy))
        return cls(yaw @ pitch @ roll, np.array(position, float))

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
    axis, size = np.array(xyzw[:3], float), np.linalg.norm(xyzw)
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


class Mounting:
    """Where the sensors sit: from parameters if they say, else from /tf_static."""

    def __init__(self) -> None:
        self._parents: dict[str, tuple[str, Pose]] = {}

    def add(self, message: Any) -> None:
        """Take in a TFMessage."""
        for link in message.transforms:
            turn, position = link.transform.rotation, xyz(link.transform.translation)
            rotation = from_quaternion([*xyz(turn), turn.w])
            if rotation is not None and np.isfinite(position).all():
                parent, child = link.header.frame_id.lstrip("/"), link.child_frame_id.lstrip("/")
                self._parents[child] = parent, Pose(rotation, position)

    def imu_to_optical(self, params: Params, imu: str, optical: str) -> Array | None:
        if any(params.imu_orientation):
            return from_quaternion(params.imu_orientation)
        pose = self._pose(imu, optical)
        return None if pose is None else pose.rotation

    def camera_in_base(self, params: Params, optical: str) -> Pose | None:
        if any(params.camera_position):
            return camera_pose(params.camera_position, params.camera_rpy)
        # An image stamped with the base frame itself says nothing of where the camera is.
        same = optical.lstrip("/") == params.base_frame.lstrip("/")
        return None if same else self._pose(optical, params.base_frame)

    def _pose(self, frame: str, within: str) -> Pose | None:
        (root, pose), (other_root, other) = self._to_root(frame), self._to_root(within)
        return other.inverse() @ pose if root and root == other_root else None

    def _to_root(self, frame: str) -> tuple[str, Pose]:
        frame, pose = frame.lstrip("/"), Pose(np.eye(3), np.zeros(3))
        for _ in range(len(self._parents) + 1):
            if frame not in self._parents:
                return frame, pose
            frame, link = self._parents[frame]
            pose = link @ pose
        return "", pose  # the links form a loop
