"""Odometry gives the length of the camera's step, while vision agrees with it."""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Iterator
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np

from motion_seg_ros.core.common.arrays import Array, cross
from motion_seg_ros.core.common.consistency import ConsistencyMonitor
from motion_seg_ros.core.geometry.egomotion import LONG_SPAN
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.types.inputs import Inputs, OdometryStep
from motion_seg_ros.core.types.segmentation import FrameResult
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.pipeline.sources.sensor import Feed, FrameContext, Sensor, SensorContext
from motion_seg_ros.sensors.odometry import Odometry
from motion_seg_ros.sensors.stamps import SECOND

BASES = ("", "base_link", "base_footprint")  # one above the other, so their twists are the same
SPEED_TOLERANCE = 0.1  # m/s by which odometry and vision may differ,
RELATIVE_SPEED_TOLERANCE = 0.2  # plus this fraction of the speed
MAX_SPEED_CHANGE = 0.4  # m/s by which hard braking leaves the speed below its recent mean
MIN_HEADING_SPEED = 0.15  # m/s from which vision can tell the direction
MAX_HEADING_ERROR = math.radians(30)
SCATTER_GAIN = 3.0  # times the median angle between vision's own directions, on top of that
WINDOW = 6  # frames
MAX_FAILURES = 3  # among them; as many agreements are needed at the start
SCALE_SAMPLES = (3, 60)  # frames: the least and the most from which the camera's height is checked
SCALE_TOLERANCE = 0.12  # of the log of odometry's speed over vision's


class OdometrySensor(Sensor):
    name = "odom"
    feeds: ClassVar = {"odom": Feed("nav_msgs/msg/Odometry", 100)}

    def __init__(self, context: SensorContext) -> None:
        super().__init__(context)
        self._odometry = Odometry()
        self.reset()

    def reset(self) -> None:
        self._monitor = ConsistencyMonitor(WINDOW, MAX_FAILURES)
        self._trusted = False
        self._scales: deque[float] = deque(maxlen=SCALE_SAMPLES[1])
        self._context.extrinsics.height_confirmed = False
        self._directions: deque[Array] = deque(maxlen=2 * WINDOW)  # vision's
        self._velocities: tuple[Array, Array] | None = None  # the camera's: now, and recent mean

    @property
    def in_use(self) -> bool:
        return self._trusted and not self._problem

    def add(self, feed: str, message: Any, arrival: int | None) -> None:
        self._odometry.add(message)

    def awaited(self, stamp: int) -> bool:
        """The next sample, at the present rate, is no later than this stamp."""
        return self.enabled and self._odometry.due(stamp)

    def measure(self, inputs: Inputs, frame: FrameContext) -> Inputs:
        self._velocities = None
        if not self.enabled or self._odometry.frame_id is None:
            self._set_problem("")
            return inputs
        if frame.span is None:
            return inputs
        if rejected := self._odometry.take_rejection():
            self._context.warnings.log_event(f"odometry left out where {rejected}")
        try:
            return inputs.with_interval(odometry=self._step(self._odometry.frame_id, *frame.span))
        except MotionSegError as error:
            self._set_problem(f"odometry not used: {error}")
            return inputs

    def validate(self, inputs: Inputs, outcome: FrameResult) -> None:
        if self._velocities is None or self._context.consistency.mirrored:
            return
        self._check_height(self._velocities[1], outcome, inputs.dt)
        fault = self._heading_fault(self._velocities[0], outcome.motion.direction)
        fault = fault or _speed_fault(*self._velocities, outcome, inputs.dt)
        monitor = self._monitor
        monitor.update(not fault)
        proven = monitor.checks >= MAX_FAILURES and not monitor.failures
        self._trusted = not monitor.faulty and (self._trusted or proven)
        # Vision's own first fits can be wrong, so it is not blamed before the window is full.
        if fault and monitor.failures >= MAX_FAILURES and monitor.checks == WINDOW:
            self._set_problem(f"odometry not used while it disagrees with vision: {fault}")
        elif self._trusted:
            self._set_problem("")

    def accepted(self, inputs: Inputs) -> Inputs:
        """One frame's disagreement is too little to report, but enough to leave that frame out."""
        return inputs.with_interval(odometry=None) if self._monitor.last_failed else inputs

    def diagnostics(self) -> dict[str, str]:
        return {"odometry": "on" if self.in_use else "off"}

    def check_rows(self, used: int, masks: int) -> Iterator[tuple[str, str]]:
        source = self._odometry.source
        yield "its odometry", f"from the {source}; trusted in {used} of {masks} frames"

    def _heading_fault(self, velocity: Array, direction: Array) -> str:
        """Vision can contradict it only as far as vision agrees with itself."""
        speed = float(np.linalg.norm(velocity))
        if not direction.any() or speed <= MIN_HEADING_SPEED:
            return ""
        self._directions.append(direction)
        changes = [_angle(*pair) for pair in pairwise(self._directions)]
        scatter = statistics.median_low(changes) if changes else 0
        angle = _angle(direction, velocity / speed)
        if angle > math.pi - MAX_HEADING_ERROR:
            return "it says the opposite way, so its sign is wrong"
        if angle > MAX_HEADING_ERROR + SCATTER_GAIN * scatter:
            degrees = math.degrees(angle)
            return f"it points {degrees:.0f} degrees off, so its twist is in another frame"
        return ""

    def _check_height(self, velocity: Array, outcome: FrameResult, dt: float) -> None:
        """Without depth, vision's speed is in proportion to the camera's height."""
        segmentation = outcome.segmentation
        assert segmentation is not None
        speed = float(np.linalg.norm(velocity))
        if speed < MIN_HEADING_SPEED or segmentation.maps.ranges is not None:
            return
        extrinsics = self._context.extrinsics
        if segmentation.step_length:
            nominal_speed = segmentation.step_length / dt / extrinsics.height_factor
            self._scales.append(math.log(speed / nominal_speed))
        if len(self._scales) >= SCALE_SAMPLES[0]:
            extrinsics.height_confirmed = abs(statistics.median(self._scales)) < SCALE_TOLERANCE

    def _step(self, frame_id: str, start: int, end: int) -> OdometryStep:
        pose = self._in_optical(frame_id)
        twist = self._odometry.twist(start, end)
        recent_twist = self._odometry.twist(end - round(LONG_SPAN * SECOND), end)
        velocity = _camera_velocity(twist, pose)
        self._velocities = velocity, _camera_velocity(recent_twist, pose)
        seconds = (end - start) / SECOND
        return OdometryStep(velocity * seconds, pose.rotation @ twist[3:] * seconds, self._trusted)

    def _in_optical(self, frame: str) -> Pose:
        extrinsics = self._context.extrinsics
        camera = extrinsics.camera
        frame = frame.lstrip("/")
        if camera is not None and frame in (*BASES, self._context.params.base_frame.lstrip("/")):
            return camera.inverse()
        if (pose := extrinsics.sensor(frame)) is None:
            raise MotionSegError(
                f"tf does not link its child frame {frame!r} to the camera; publish that, "
                "or set camera_position"
            )
        return pose


def _camera_velocity(twist: Array, pose: Pose) -> Array:
    """In optical axes. `pose` is the twist's frame in the optical one."""
    return pose.rotation @ (twist[:3] + cross(twist[3:], pose.inverse().position))


def _angle(a: Array, b: Array) -> float:
    return math.acos(np.clip(a @ b, -1, 1))


def _speed_fault(velocity: Array, recent: Array, outcome: FrameResult, dt: float) -> str:
    """How odometry's speed, now and as a `recent` mean, contradicts vision. Empty if not."""
    assert outcome.segmentation is not None
    speed = float(np.linalg.norm(velocity))
    if outcome.segmentation.step_length is None:
        return ""
    visual = outcome.segmentation.step_length / dt
    change = float(np.linalg.norm(velocity - recent))
    if change <= MAX_SPEED_CHANGE:
        speed = float(np.linalg.norm(recent))  # vision's speed is a mean over the same time
    tolerance = SPEED_TOLERANCE + RELATIVE_SPEED_TOLERANCE * visual + min(change, MAX_SPEED_CHANGE)
    if abs(speed - visual) < tolerance:
        return ""
    return (
        f"it says {speed:.2f} m/s and the camera {visual:.2f}, so wheels slip, or its scale or "
        "the camera's height is wrong"
    )
