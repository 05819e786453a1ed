"""Odometry's samples, and the step that they add up to between two stamps."""

from __future__ import annotations

from bisect import bisect_right
from typing import Any

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.geometry.motion import rotation_matrix, rotation_vector
from motion_seg_ros.core.geometry.pose import Pose, from_quaternion, xyz
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.sensors.stamps import SECOND, insert_sample, stamp_of

BUFFER = 400  # samples
MAX_GAP = SECOND // 4  # between two of them, and past the last: wheels keep their speed that long
MAX_SPEED = 50.0  # m/s or rad/s
MIN_TWIST = 0.005  # m/s or rad/s: a twist that has never been more may be only rounding
MAX_ACCELERATION = 20.0  # m/s^2 or rad/s^2: no robot's pose changes its velocity like this
MOMENTS = np.linspace(0, 1, 8)  # of a span, at which its twist is read


class Odometry:
    def __init__(self) -> None:
        self.frame_id: str | None = None  # of the twist; None until a message has come
        self.source = "twist"  # or "pose", from a driver that leaves the twist empty
        self._rejection = ""  # why a message was left out, until that is reported
        self._stamps: list[int] = []
        self._twists: list[Array] = []  # m/s and rad/s along the child frame's axes
        self._pose: tuple[int, Pose, Array | None] | None = None  # with its stamp and its twist
        self._has_twist = False

    def due(self, stamp: int) -> bool:
        """Whether the next sample, at the present rate, is stamped no later than this."""
        last = self._stamps[-2:]
        return len(last) == 2 and last[1] - last[0] <= stamp - last[1] < MAX_GAP

    def take_rejection(self) -> str:
        """Why a message was left out since the last call. Empty if none was."""
        rejection = self._rejection
        self._rejection = ""
        return rejection

    def add(self, message: Any) -> None:
        self.frame_id = message.child_frame_id
        stamp = stamp_of(message)
        given = message.twist.twist
        twist = np.concatenate([xyz(given.linear), xyz(given.angular)])
        usable = bool(np.abs(twist).max() < MAX_SPEED)
        self._has_twist |= usable and bool(np.abs(twist).max() > MIN_TWIST)
        self.source = "twist" if usable and self._has_twist else "pose"
        chosen = twist if self.source == "twist" else self._twist_of(stamp, message.pose.pose)
        if chosen is not None:
            insert_sample(
                self._stamps, self._twists, stamp, chosen, capacity=BUFFER, restart=MAX_GAP
            )
        elif not usable:
            self._rejection = "its twist holds NaN or an absurd speed"

    def twist(self, start: int, end: int) -> Array:
        """The mean between two stamps."""
        if not self._stamps:
            raise MotionSegError("its messages hold no usable twist or pose (NaN)")
        if (lag := end - self._stamps[-1]) > MAX_GAP or self._stamps[0] > end:
            gap = f"{lag / SECOND:.2f} s older" if lag > 0 else f"{-lag / SECOND:.2f} s newer"
            raise MotionSegError(
                f"its newest sample is {gap} than the image; it has stopped, or has another clock"
            )
        # Later samples may or may not have come, and a result must not depend on that.
        span = slice(
            max(bisect_right(self._stamps, start) - 1, 0), max(bisect_right(self._stamps, end), 1)
        )
        times = [stamp - start for stamp in self._stamps[span]]
        positions = np.interp(MOMENTS * (end - start), times, np.arange(len(times)))
        weights = np.maximum(1 - np.abs(positions - np.arange(len(times))[:, None]), 0)
        return weights.sum(axis=1) @ self._twists[span] / len(MOMENTS)

    def _twist_of(self, stamp: int, pose: Any) -> Array | None:
        q = pose.orientation
        attitude = from_quaternion([q.x, q.y, q.z, q.w])
        before = self._pose
        now = Pose(np.eye(3) if attitude is None else attitude, xyz(pose.position))
        if not np.isfinite([*now.position, q.w]).all() or (before and stamp == before[0]):
            return None
        self._pose = stamp, now, None
        if before is None or not 0 < stamp - before[0] <= MAX_GAP:
            return None
        step = before[1].inverse() @ now
        seconds = (stamp - before[0]) / SECOND
        rotation = rotation_vector(step.rotation)
        twist = np.concatenate([step.position @ rotation_matrix(rotation / 2), rotation]) / seconds
        # A millimetre of noise in the pose is no jump, however fast the samples come.
        if (
            before[2] is not None
            and np.abs(twist - before[2]).max() > MAX_ACCELERATION * seconds + 0.01 / seconds
        ):
            metres, angle = np.linalg.norm([step.position, rotation], axis=1)
            self._rejection = f"its pose jumped by {metres:.2f} m and {angle:.2f} rad"
            return None
        self._pose = stamp, now, twist
        return twist if np.abs(twist).max() < MAX_SPEED else None
