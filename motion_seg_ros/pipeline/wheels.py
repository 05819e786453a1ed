"""Odometry's part in a frame: the length of the camera's step, while vision agrees with it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from motion_seg_ros.core.arrays import Array, cross
from motion_seg_ros.core.geometry.egomotion import BASELINE
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.observation import Finding, Observation
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.pipeline.sensor import Feed, Moment, Robot, Sensor
from motion_seg_ros.sensors.odometry import Odometry
from motion_seg_ros.sensors.stamps import SECOND

BASES = ("", "base_link", "base_footprint")  # one above the other, so their twists are the same
SLACK = (0.1, 0.2)  # m/s, and this share of the speed, by which wheels and vision may differ
MAX_CHANGE = 0.4  # m/s by which hard braking leaves the speed below its mean of late
CLEAR_SPEED = 0.15  # m/s from which vision can tell the direction
ASKEW = math.radians(30)
VERDICTS = 6  # frames
TOO_MANY = 3  # disagreements among them


class Wheels(Sensor):
    name, feeds = "odom", {"odom": Feed("nav_msgs/msg/Odometry", 100)}

    def __init__(self, robot: Robot) -> None:
        super().__init__(robot)
        self._odometry = Odometry()
        self._mounting, self._notices = robot.mounting, robot.notices
        self.reset()

    def reset(self) -> None:
        self._trusted = False
        self._faults: deque[str] = deque(maxlen=VERDICTS)
        self._velocities: tuple[Array, Array] | None = None  # the camera's: now, and of late

    def add(self, feed: str, message: Any, arrival: int | None) -> None:
        self._odometry.add(message)

    def awaited(self, stamp: int) -> bool:
        """The next sample, if they keep their pace, is no later than this stamp."""
        return self.wanted and self._odometry.due(stamp)

    def observe(self, seen: Observation, moment: Moment) -> Observation:
        self._velocities, span = None, moment.span
        if not self.wanted or self._odometry.frame_id is None:
            self._notices.clear("odom")
            return seen
        if span is None:
            return seen
        trouble, self._odometry.trouble = self._odometry.trouble, ""
        if trouble:
            self._notices.mention(f"odometry left out where {trouble}")
        try:
            pose, (start, end) = self._in_optical(self._odometry.frame_id), span
            twists = [
                self._odometry.twist(first, end)
                for first in (start, end - round(BASELINE * SECOND))
            ]
            now, lately = (_camera_velocity(twist, pose) for twist in twists)
        except MotionSegError as error:
            self._notices.report("odom", f"odometry not used: {error}")
            return seen
        seconds, self._velocities = (end - start) / SECOND, (now, lately)
        turn = pose.rotation @ twists[0][3:] * seconds
        driven = float(np.linalg.norm(now)) * seconds, float(np.linalg.norm(turn))
        return replace(
            seen, travel=driven[0] if self._trusted else None, driven=driven, wheels_turn=turn
        )

    @property
    def in_use(self) -> bool:
        return self._trusted and "odom" not in self._notices.active

    def health(self) -> dict[str, str]:
        return {"odometry": "on" if self.in_use else "off"}

    def described(self, used: int, masks: int) -> Iterator[tuple[str, str]]:
        yield "its wheels", f"by their {self._odometry.source}; trusted in {used} of {masks} frames"

    def believed(self, seen: Observation) -> Observation:
        """One frame's disagreement is too little to report, but enough to leave that frame out."""
        return replace(seen, travel=None) if self._faults and self._faults[-1] else seen

    def judge(self, seen: Observation, finding: Finding) -> None:
        if self._velocities is None or self._robot.turns.mirrored:
            return
        self._faults.append(_fault(*self._velocities, finding, seen.dt))
        faults = [fault for fault in self._faults if fault]
        # Trust takes a clean record, so that it does not flap.
        self._trusted = (
            len(faults) < TOO_MANY
            if self._trusted
            else not faults and len(self._faults) >= TOO_MANY
        )
        if len(faults) >= TOO_MANY:
            self._notices.report(
                "odom", f"odometry not used while it disagrees with vision: {faults[-1]}"
            )
        elif self._trusted:
            self._notices.clear("odom")

    def _in_optical(self, frame: str) -> Pose:
        camera, frame = self._mounting.camera, frame.lstrip("/")
        if camera is not None and frame in (*BASES, self._robot.params.base_frame.lstrip("/")):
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
