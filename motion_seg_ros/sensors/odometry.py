"""Odometry's samples, and the step that they add up to between two stamps."""

from __future__ import annotations

import math
from bisect import bisect_right
from typing import Any

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.sensors.stamps import SECOND, insert_sample, stamp_of

KEPT = 400  # samples
MAX_HOLE = SECOND // 4  # between two of them, and past the last: wheels keep their speed that long
MAX_SPEED = 50.0  # m/s or rad/s
JUMP = 20.0  # m/s^2 or rad/s^2: no robot's pose changes its pace like this


class Odometry:
    def __init__(self) -> None:
        self.frame_id: str | None = None  # of the twist; None until a message has come
        self.source = "twist"  # or "pose", from a driver that leaves the twist empty
        self.trouble = ""  # with a message that was left out, until it is fetched
        self._stamps: list[int] = []
        self._twists: list[Array] = []  # ahead and left in m/s, and the turn in rad/s
        self._pose: tuple[int, Array, Array | None] | None = None  # stamp, x y yaw, and its twist
        self._has_twist = False

    def due(self, stamp: int) -> bool:
        """Whether the next sample, at the pace of the last, is stamped no later than this."""
        last = self._stamps[-2:]
        return len(last) == 2 and last[1] - last[0] <= stamp - last[1] < MAX_HOLE

    def add(self, message: Any) -> None:
        self.frame_id, stamp, given = message.child_frame_id, stamp_of(message), message.twist.twist
        twist = np.array([given.linear.x, given.linear.y, given.angular.z])
        usable = bool(np.abs(twist).max() < MAX_SPEED)
        self._has_twist |= usable and bool(twist.any())
        from_pose = self._twist_of(stamp, message.pose.pose)
        self.source = "twist" if usable and self._has_twist else "pose"
        chosen = twist if self.source == "twist" else from_pose
        if chosen is not None:
            insert_sample(self._stamps, self._twists, stamp, chosen, kept=KEPT, restart=MAX_HOLE)
        elif not usable:
            self.trouble = "its twist holds NaN or an absurd speed"

    def twist(self, start: int, end: int) -> Array:
        """The mean between two stamps."""
        if not self._stamps:
            raise MotionSegError("its messages hold no usable twist or pose (NaN)")
        if (lag := end - self._stamps[-1]) > MAX_HOLE or self._stamps[0] > end:
            gap = f"{lag / SECOND:.2f} s older" if lag > 0 else f"{-lag / SECOND:.2f} s newer"
            raise MotionSegError(
                f"its newest sample is {gap} than the image; it has stopped, or has another clock"
            )
        # Later samples may or may not have come, and a result must not depend on that.
        span = slice(
            max(bisect_right(self._stamps, start) - 1, 0), max(bisect_right(self._stamps, end), 1)
        )
        times, moments = (
            [stamp - start for stamp in self._stamps[span]],
            np.linspace(0, end - start, 8),
        )
        return np.array(
            [np.interp(moments, times, part).mean() for part in np.transpose(self._twists[span])]
        )

    def _twist_of(self, stamp: int, pose: Any) -> Array | None:
        q = pose.orientation
        yaw = math.atan2(2 * (q.w * q.z + q.x * q.y), q.w * q.w + q.x * q.x - q.y * q.y - q.z * q.z)
        now, before = np.array([pose.position.x, pose.position.y, yaw]), self._pose
        if not np.isfinite(now).all() or (before and stamp == before[0]):
            return None
        self._pose = stamp, now, None
        if before is None or not 0 < stamp - before[0] <= MAX_HOLE:
            return None
        seconds, (x, y, turn) = (stamp - before[0]) / SECOND, now - before[1]
        turn = math.remainder(turn, math.tau)
        cosine, sine = math.cos(yaw - turn / 2), math.sin(yaw - turn / 2)
        twist = np.array([cosine * x + sine * y, cosine * y - sine * x, turn]) / seconds
        # A millimetre of noise in the pose is no jump, however fast the samples come.
        if (
            before[2] is not None
            and np.abs(twist - before[2]).max() > JUMP * seconds + 0.01 / seconds
        ):
            self.trouble = f"its pose jumped by {math.hypot(x, y):.2f} m and {abs(turn):.2f} rad"
            return None
        self._pose = stamp, now, twist
        return twist if np.abs(twist).max() < MAX_SPEED else None
