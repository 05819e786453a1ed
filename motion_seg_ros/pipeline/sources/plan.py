"""The path that the robot is to follow, for the speed limit."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.types.inputs import Inputs
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.pipeline.sources.sensor import Feed, FrameContext, Sensor, SensorContext
from motion_seg_ros.sensors.stamps import SECOND, frame_of, stamp_of

STALE_TIME = 10.0  # s with no new plan and no progress along it, after which Nav2 gives up too
PROGRESS = 0.25  # m
MAX_OFFSET = 0.6  # m from the plan, beyond which the robot has left it
REJOINS = 0.5  # m further on, where a robot that is beside its plan is back on it
SPACING = 0.05  # m between the points that are kept
MAX_LENGTH = 5000.0  # m
ARC = "the speed limit goes by the robot's arc, and not by its plan: {}"
ENDINGS = {
    "stale": f"there has been no new one for {STALE_TIME:g} s",
    "left": "the robot is not on it",
}


class PlanSensor(Sensor):
    name = "plan"
    feeds: ClassVar = {"plan": Feed("nav_msgs/msg/Path", 1, subscribe_at_once=False)}
    delays_start = False

    def __init__(self, context: SensorContext) -> None:
        super().__init__(context)
        self.ahead: Array | None = None  # its complex positions from the robot on, in base axes
        self._state = "none"
        self._message: Any = None  # not yet read
        self._frame = ""
        self._points = np.zeros((3, 0))
        self._reached = 0  # the point nearest to the robot
        self._progress = 0, 0  # the point and the stamp at which it last made some

    @property
    def in_use(self) -> bool:
        return self.ahead is not None

    def add(self, feed: str, message: Any, arrival: int | None) -> None:
        self._message = message

    def measure(self, inputs: Inputs, frame: FrameContext) -> Inputs:
        self.ahead = None
        try:
            state = self._follow(frame.sample.stamp) if self.enabled else "off"
            # A plan outlives its goal, so neither of those is a lasting fault.
            if state != self._state and state in ENDINGS:
                self._context.warnings.log_event(ARC.format(ENDINGS[state]))
            self._state = state
            self._set_problem("")
        except MotionSegError as error:
            self._state = "unusable"
            self._set_problem(ARC.format(error))
        return inputs

    def diagnostics(self) -> dict[str, str]:
        return {"plan": self._state}

    def check_rows(self, used: int, masks: int) -> Iterator[tuple[str, str]]:
        yield "its plan", f"followed in {used} of {masks} frames; the others go by the robot's arc"

    def _follow(self, stamp: int) -> str:
        if self._message is not None:
            self._read(stamp)
        if not self._points.size:
            return "none"
        if abs(stamp - self._progress[1]) > STALE_TIME * SECOND:
            return "stale"
        positions = self._in_base(stamp)[self._reached :]
        nearest = _first_approach(abs(positions))
        if abs(positions[nearest]) > MAX_OFFSET:
            return "left"
        self._reached += nearest
        if (self._reached - self._progress[0]) * SPACING > PROGRESS:
            self._progress = self._reached, stamp
        self.ahead = positions[min(nearest + round(REJOINS / SPACING), len(positions) - 1) :]
        return "on"

    def _read(self, stamp: int) -> None:
        message = self._message
        self._points = np.zeros((3, 0))
        positions = (item.pose.position for item in message.poses)
        corners = np.array([(p.x, p.y, p.z) for p in positions], float).reshape(-1, 3).T
        if corners.size and not np.abs(corners).max() < 1e9:
            raise MotionSegError("its positions are not numbers")
        along = np.r_[0, np.cumsum(np.linalg.norm(np.diff(corners), axis=0))]
        if corners.size:
            steps = np.r_[np.arange(0, min(along[-1], MAX_LENGTH), SPACING), along[-1]]
            self._points = np.array([np.interp(steps, along, axis) for axis in corners])
            self._frame = frame_of(message) or frame_of(message.poses[0])
        self._message = None
        self._reached = 0
        self._progress = 0, stamp_of(message) or stamp

    def _in_base(self, stamp: int) -> Array:
        base = self._context.params.base_frame
        pose = self._context.extrinsics.tree.pose(self._frame, base, stamp)
        if pose is None:
            raise MotionSegError(f"tf does not link its frame {self._frame!r} to {base!r}")
        x, y, _ = pose.apply(self._points)
        return x + 1j * y


def _first_approach(distances: Array) -> int:
    """A plan may come back to where it began, so the nearest point of all may be far ahead."""
    near = distances <= MAX_OFFSET
    return int((near & np.r_[np.diff(distances) >= 0, True]).argmax())
