"""Odometry's part in a frame: the length of the camera's step, while vision agrees with it."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from motion_seg_ros.core.arrays import Array, cross
from motion_seg_ros.core.geometry.egomotion import BASELINE
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.observation import Finding
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.mounting import Mounting
from motion_seg_ros.pipeline.notices import Notices
from motion_seg_ros.sensors.odometry import Odometry
from motion_seg_ros.sensors.stamps import SECOND

BASES = ("", "base_link", "base_footprint")  # one above the other, so their twists are the same
SLACK = (0.1, 0.2)  # m/s, and this share of the speed, by which wheels and vision may differ
MAX_CHANGE = 0.4  # m/s by which hard braking leaves the speed below its mean of late
CLEAR_SPEED = 0.15  # m/s from which vision can tell the direction
ASKEW = math.radians(30)
VERDICTS = 6  # frames
TOO_MANY = 3  # disagreements among them


class Wheels:
    def __init__(self, mounting: Mounting, notices: Notices) -> None:
        self.odometry = Odometry()
        self._mounting, self._notices = mounting, notices
        self.reset()

    def reset(self) -> None:
        self.trusted = False
        self._faults: deque[str] = deque(maxlen=VERDICTS)
        self.turn: Array | None = None  # over the last span, in optical axes
        self.driven: tuple[float, float] | None = None  # its m and rad, trusted or not
        self._velocities: tuple[Array, Array] | None = None  # the camera's: now, and of late

    def awaited(self, stamp: int, params: Params) -> bool:
        """The next sample, if they keep their pace, is no later than this stamp."""
        return params.use_odom and self.odometry.due(stamp)

    def travel(self, span: tuple[int, int] | None, params: Params) -> float | None:
        """The metres that the camera went between the two stamps."""
        self._velocities = self.turn = self.driven = None
        if not params.use_odom or self.odometry.frame_id is None:
            self._notices.clear("odom")
            return None
        if span is None:
            return None
        trouble, self.odometry.trouble = self.odometry.trouble, ""
        if trouble:
            self._notices.mention(f"odometry left out where {trouble}")
        try:
            pose, (start, end) = self._in_optical(self.odometry.frame_id, params), span
            twists = [
                self.odometry.twist(first, end) for first in (start, end - round(BASELINE * SECOND))
            ]
            now, lately = (_camera_velocity(twist, pose) for twist in twists)
        except MotionSegError as error:
            self._notices.report("odom", f"odometry not used: {error}")
            return None
        seconds, self._velocities = (end - start) / SECOND, (now, lately)
        self.turn = pose.rotation @ twists[0][3:] * seconds
        self.driven = float(np.linalg.norm(now)) * seconds, float(np.linalg.norm(self.turn))
        return self.driven[0] if self.trusted else None

    @property
    def in_use(self) -> bool:
        return self.trusted and "odom" not in self._notices.active

    @property
    def doubted(self) -> bool:
        """Whether vision disagreed in the last frame, which one frame is too few to report."""
        return bool(self._faults and self._faults[-1])

    def judge(self, finding: Finding, dt: float) -> None:
        """Hold the last answer of `travel` against what vision found."""
        if self._velocities is None:
            return
        self._faults.append(_fault(*self._velocities, finding, dt))
        faults = [fault for fault in self._faults if fault]
        # Trust takes a clean record, so that it does not flap.
        self.trusted = (
            len(faults) < TOO_MANY if self.trusted else not faults and len(self._faults) >= TOO_MANY
        )
        if len(faults) >= TOO_MANY:
            self._notices.report(
                "odom", f"odometry not used while it disagrees with vision: {faults[-1]}"
            )
        elif self.trusted:
            self._notices.clear("odom")

    def _in_optical(self, frame: str, params: Params) -> Pose:
        camera, frame = self._mounting.camera, frame.lstrip("/")
        if camera is not None and frame in (*BASES, params.base_frame.lstrip("/")):
            return camera.inverse()
        if (pose := self._mounting.sensor(frame)) is None:
            raise MotionSegError(
                f"tf does not link its child frame {frame!r} to the camera; publish that, "
                "or set camera_position"
            )
        return pose


def _camera_velocity(twist: Array, pose: Pose) -> Array:
    """In optical axes. `pose` is the twist's frame in the optical one."""
    return pose.rotation @ (twist[:3] + cross(twist[3:], pose.inverse().position))


def _fault(now: Array, lately: Array, finding: Finding, dt: float) -> str:
    speed, direction = float(np.linalg.norm(lately)), finding.motion.direction
    if direction.any() and np.linalg.norm(now) > CLEAR_SPEED:
        angle = math.acos(np.clip(direction @ now / np.linalg.norm(now), -1, 1))
        if angle > math.pi - ASKEW:
            return "it says the opposite way, so its sign is wrong"
        if angle > ASKEW:
            return (
                f"it points {math.degrees(angle):.0f} degrees off, so its twist is in another frame"
            )
    if finding.travel is None:
        return ""
    seen = finding.travel / dt
    change = float(np.linalg.norm(now - lately))
    if change > MAX_CHANGE:
        speed = float(np.linalg.norm(now))
    if abs(speed - seen) < SLACK[0] + SLACK[1] * seen + min(change, MAX_CHANGE):
        return ""
    return (
        f"it says {speed:.2f} m/s and the camera {seen:.2f}, so wheels slip, or its scale or "
        "the camera's height is wrong"
    )
