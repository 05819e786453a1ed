"""The robot's own motion from frame to frame, which the tracks are compensated for."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from motion_seg_ros.core.common.arrays import Array, cross
from motion_seg_ros.core.geometry.motion import Motion, rotation_matrix
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.types.inputs import Interval
from motion_seg_ros.core.types.segmentation import Segmentation

TILT_TIME_CONSTANT = 0.5  # s in which the robot's tilt is taken to have settled
MAX_TILT = 0.05  # rad: more is a ramp, which the robot and the mover share
MAX_SPEED_AGE = 1.0  # s for which the last known speed stands in


@dataclass(frozen=True)
class BaseStep:
    """The robot's motion since the last frame, and its geometry now."""

    pose: Pose  # of the base, in its frame of then
    dt: float
    speed_known: bool  # or else the step's length is 0
    by_odometry: bool  # which agrees with vision
    extrinsics: Pose  # the upright optical frame in the base frame
    camera: Pose  # the same, with the base's tilt
    floor: float  # its height in the base frame
    focal_length: float  # px at the working size

    @property
    def velocity(self) -> Array:
        return (self.pose.position @ self.pose.rotation)[:2] / self.dt

    @property
    def yaw_rate(self) -> float:
        return self.pose.yaw / self.dt

    @property
    def eye(self) -> complex:
        """The camera from above."""
        return complex(*self.camera.position[:2])

    @property
    def eye_velocity(self) -> complex:
        return complex(*self.velocity) + 1j * self.yaw_rate * self.eye

    @property
    def eye_height(self) -> float:
        return float(self.camera.position[2] - self.floor)


class BaseMotion:
    def __init__(self) -> None:
        self.last: BaseStep | None = None
        self.is_remounted = False
        self._extrinsics: Pose | None = None  # at the last frame
        self._direction = np.zeros(3)  # of the camera's last step that was seen
        self._tilt = np.zeros(3)  # of the base, as a rotation vector
        self._last_speed: tuple[float, float] | None = None  # m/s, and its age in s

    def correct_extrinsics(self, rotation: Array) -> None:
        """They have been corrected by this rotation in upright axes, which is no motion."""
        if self._extrinsics:
            self._extrinsics = Pose(self._extrinsics.rotation @ rotation, self._extrinsics.position)

    def remounting(self, extrinsics: Pose) -> Pose | None:
        """If these replace the last ones: what keeps a point where it was before the camera."""
        before = self._extrinsics or extrinsics
        # No camera turns by 60 degrees in a frame.
        has_jumped = np.diag(before.rotation.T @ extrinsics.rotation).min() < 0.5
        if not (self.is_remounted or has_jumped):
            return None
        self.is_remounted = False
        self._extrinsics = extrinsics
        return extrinsics @ before.inverse()

    def step(
        self, segmentation: Segmentation, interval: Interval, extrinsics: Pose, floor: float
    ) -> BaseStep:
        """`extrinsics` is the upright optical frame in the base frame."""
        by_odometry = interval.step_length
        step_length = segmentation.step_length if by_odometry is None else by_odometry
        dt = interval.seconds
        speed = self._speed(step_length, dt)
        self._direction = segmentation.motion.direction
        pose = self._base_pose(segmentation.motion, extrinsics, (speed or 0) * dt, dt)
        camera = Pose(rotation_matrix(self._tilt), np.zeros(3)) @ extrinsics
        self.last = BaseStep(
            pose,
            dt,
            speed is not None,
            by_odometry is not None,
            extrinsics,
            camera,
            floor,
            segmentation.frame.camera.fy,
        )
        return self.last

    def dead_reckon(self, interval: Interval) -> BaseStep | None:
        """For a frame without ego-motion. `interval` is in upright axes."""
        if self.last is None or self._extrinsics is None:
            return None
        odometry = interval.odometry
        rotation = odometry.rotation if odometry else interval.gyro_rotation
        direction = self._direction
        if odometry and interval.step_length:
            direction = odometry.translation / interval.step_length
        motion = Motion(rotation=np.zeros(3) if rotation is None else rotation, direction=direction)
        dt = interval.seconds
        speed = self._speed(interval.step_length, dt)
        pose = self._base_pose(motion, self._extrinsics, (speed or 0) * dt, dt)
        return replace(self.last, pose=pose, dt=dt, speed_known=speed is not None)

    def _speed(self, step_length: float | None, dt: float) -> float | None:
        if step_length is not None:
            self._last_speed = step_length / dt, 0.0
        elif self._last_speed is not None:
            speed, age = self._last_speed
            self._last_speed = (speed, age + dt) if age < MAX_SPEED_AGE else None
        return None if self._last_speed is None else self._last_speed[0]

    def _base_pose(self, motion: Motion, extrinsics: Pose, step_length: float, dt: float) -> Pose:
        """The base in its frame of a frame ago, on the level. The rest goes to the tilt."""
        rotation = rotation_matrix(motion.rotation)
        camera_step = Pose(rotation, rotation @ motion.direction * step_length)
        step = (self._extrinsics or extrinsics) @ camera_step @ extrinsics.inverse()
        self._extrinsics = extrinsics
        tilt = self._tilt + cross(np.array([0, 0, 1]), step.rotation[:, 2])
        self._tilt = np.clip(tilt * math.exp(-dt / TILT_TIME_CONSTANT), -MAX_TILT, MAX_TILT)
        return Pose.from_rpy((*step.position[:2], 0), (0, 0, step.yaw))
