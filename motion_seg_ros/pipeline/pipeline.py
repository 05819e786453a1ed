"""One camera's stream of messages, turned into one Output a frame."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.engine import Engine, Model
from motion_seg_ros.core.flow.boxes import LIFETIME
from motion_seg_ros.core.frame import checked_image
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.observation import Finding, Observation
from motion_seg_ros.core.result import Result, Status, relabelled
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.obstacles.scan import Scan, wall
from motion_seg_ros.obstacles.surroundings import Obstacles, Surroundings
from motion_seg_ros.params import SPECS, Params
from motion_seg_ros.pipeline.camera_faults import CameraFaults
from motion_seg_ros.pipeline.depth_match import DepthMatch
from motion_seg_ros.pipeline.detections import DetectionMatch
from motion_seg_ros.pipeline.mounting import Mounting
from motion_seg_ros.pipeline.notices import Notices
from motion_seg_ros.pipeline.optics import Optics, View
from motion_seg_ros.pipeline.rotation_hint import RotationHint
from motion_seg_ros.pipeline.turns import Turns
from motion_seg_ros.pipeline.wheels import Wheels
from motion_seg_ros.sensors.shots import Shot
from motion_seg_ros.sensors.stamps import SECOND, Order, Timeline

BLIND_TIME = 0.25  # s without a scan, after which the guard shows a wall
SLOW = "the detector's boxes come {:.1f} s late, so they help little; use a smaller model"
DOTS = (
    "the picture shows the dots of an infrared emitter, which hide small movers; "
    "turn the emitter off, or use the colour image"
)
UNTIMED = "stamps do not advance: running in arrival order at frame_rate, without gyro or odometry"


@dataclass(frozen=True)
class Output:
    stamp: int
    frame_id: str
    result: Result
    image: Array | None = None
    view: View | None = None
    dt: float = 0.0  # s that the result's rotation took
    obstacles: Obstacles | None = None  # None when it cannot tell
    seconds: float = 0.0  # spent on it, decoding aside
    guard: Scan | None = None  # the scan, or a wall if there has been none for a while

    @property
    def scan(self) -> Scan | None:
        return self.obstacles.scan if self.obstacles else None


class Pipeline:
    """Not for use from two threads at once."""

    def __init__(
        self, params: Params, warn: Callable[[str], None], model: Model | None = None
    ) -> None:
        self.notices = Notices(warn)
        self.params, self.optics = params, Optics(params)
        self.engine = Engine(params, self.optics.ignore, None, model, self.optics.detector)
        self.mounting = Mounting(self.notices)
        self.hint = RotationHint(self.mounting, self.notices)
        self.depth = DepthMatch(self.mounting, self.notices)
        self.wheels = Wheels(self.mounting, self.notices)
        self.detections = DetectionMatch(self.notices)
        self._faults, self._turns = CameraFaults(self.notices), Turns(self.notices)
        self.topic = ""  # of the images, which picks a camera from a file of several
        self.wants_scan = True  # or else a missing mounting is no problem
        self.live = False  # so a slow detector is not waited for
        self._timeline, self._surroundings = Timeline(), Surroundings()
        self._info: Any = None
        self._compared: Output | None = None  # the frame that the next is compared with
        self._lens: Camera | None = None
        self._scanned: int | None = None  # the stamp of the last scan

    def configure(self, params: Params, optics: Optics) -> None:
        """Change the parameters. The posterior survives unless the model itself changes."""
        changed = [name for name in SPECS if getattr(params, name) != getattr(self.params, name)]
        self.params, self.optics = params, optics
        if any(name.startswith("imu_") for name in changed):
            self.engine.model.forget_sensors()
        if {"camera_position", "camera_rpy", "base_frame"}.intersection(changed):
            self.mounting.tilt.forget()
        if any(SPECS[name].restarts for name in changed):
            self.engine = Engine(params, optics.ignore, detector=optics.detector)
            self.reset()

    def reset(self) -> None:
        self.engine.reset()
        self.depth.reset()
        self.wheels.reset()
        self._turns.reset()
        self._surroundings.forget()
        self._compared = None

    def add(self, sensor: str, message: Any, arrival: int | None = None) -> None:
        """Take in a message of one of SENSOR_TYPES. `arrival` is on the clock of `Shot.arrival`."""
        if sensor == "camera_info":
            self._info = message
        elif sensor == "imu":
            self.hint.gyro.add(message)
        elif sensor == "odom":
            self.wheels.odometry.add(message)
        elif sensor == "depth":
            self.depth.add(message, arrival)
        elif sensor == "detections":
            self.detections.add(message)
        elif sensor == "depth_info":
            self.depth.info = message
        else:
            self.mounting.tree.add(message, static=sensor == "tf_static")

    def awaits_sensors(self, shot: Shot) -> bool:
        """Whether waiting a little would bring more of what belongs to this frame."""
        params = self.params
        return (
            self.hint.awaited(shot.stamp, params)
            or self.wheels.awaited(shot.stamp, params)
            or (params.use_depth and self.depth.awaited(shot.stamp))
            or self.mounting.tree.awaited(shot.frame_id, params.base_frame, shot.stamp)
        )

    @property
    def detector(self) -> str:
        """Where the boxes come from."""
        return "file" if self.optics.detector else "topic" if self.detections.in_use else "off"

    def wall(self) -> Scan:
        """What the guard shows while we cannot tell."""
        return wall(self._lens, self.mounting.stated, self.params.scan_range)

    def process(self, shot: Shot) -> Output:
        output = self._answer(shot)
        if output.scan or self._scanned is None:
            self._scanned = shot.stamp
        blind = abs(shot.stamp - self._scanned) > BLIND_TIME * SECOND
        return replace(output, guard=self.wall() if blind else output.scan)

    def _answer(self, shot: Shot) -> Output:
        try:
            image = checked_image(shot.decode())
            view = self._look_at(image, shot.frame_id)
        except MotionSegError as error:
            self.notices.report("image", f"frame skipped: {error}")
            return Output(shot.stamp, shot.frame_id, Result(Status.BAD_FRAME))
        self.notices.clear("image")
        if self._place(shot.stamp) == Order.LATE:
            return Output(shot.stamp, shot.frame_id, Result(Status.LATE), image, view)
        start = time.perf_counter()
        output = self._segment(shot, image, view)
        return replace(output, seconds=time.perf_counter() - start)

    def _look_at(self, image: Array, frame_id: str) -> View:
        self.optics.choose(self.topic, self.notices)
        self.hint.file = self.optics.file
        self._faults.look(image, frame_id, any(self.params.crop))
        view = self.optics.view(image.shape, self._info, self.notices)
        self._lens = view.camera
        return view

    def _place(self, stamp: int) -> Order:
        order = self._timeline.place(stamp, self.params.max_gap)
        if order == Order.LATE:
            self.notices.mention("frame dropped: it is stamped earlier than the one before")
        elif order == Order.JUMP:
            gap = f" by {(stamp - self._compared.stamp) / SECOND:+.2f} s" if self._compared else ""
            self.notices.mention(
                f"stamps jumped{gap}, so starting again; a slow camera needs a larger max_gap"
            )
            self.reset()
        return order

    def _segment(self, shot: Shot, image: Array, view: View) -> Output:
        before = self._compared
        span = (before.stamp, shot.stamp) if before and before.stamp < shot.stamp else None
        seen = self._observe(shot, image, view, span)
        answer = self.engine.step(seen)
        output = Output(shot.stamp, shot.frame_id, answer.result, image, view, seen.dt)
        self._faults.hear(answer.result.status)
        if answer.result.status == Status.TORN:
            return output  # the next is compared with the last whole one
        if answer.result.status == Status.REPEATED and before:
            # The picture is as old as the one before, so the next is timed from that one.
            result = replace(before.result, status=Status.REPEATED)
            return replace(output, result=result, dt=before.dt, obstacles=before.obstacles)
        if answer.finding is None:
            self._surroundings.miss(seen.dt)
        else:
            self.notices.hold("stamps", UNTIMED, span is None)
            if not answer.suspect:
                self._judge_sensors(seen, answer.finding)
            output = self._with_obstacles(output, seen, answer.finding)
        self._compared = output
        return output

    def _observe(
        self, shot: Shot, image: Array, view: View, span: tuple[int, int] | None
    ) -> Observation:
        params = self.params
        self.mounting.place(shot.frame_id, shot.stamp, params)
        return Observation(
            image,
            view.crop,
            view.camera,
            (span[1] - span[0]) / SECOND if span else 1 / params.frame_rate,
            self.optics.source != "field_of_view",
            *self.hint.between(span, params),
            self.wheels.travel(span, params),
            self.depth.at(shot, view, params),
            self.mounting.ground,
            self.detections.at(shot.stamp, view.crop, params),
            self.wheels.driven,
            self.live,
        )

    def _judge_sensors(self, seen: Observation, finding: Finding) -> None:
        mounted, before = self.mounting.stated, self.mounting.tilt.correction
        up = mounted.rotation[2] if mounted else np.array([0, -1, 0])
        self._turns.hear(finding.motion.rotation, seen.turn, self.wheels.turn, up)
        self.hint.hear(self.engine.model.gyro, self._turns)
        if not self._turns.mirrored:
            self.wheels.judge(finding, seen.dt)
        self.mounting.hear(finding)
        self._surroundings.remount(before.T @ self.mounting.tilt.correction)
        self.detections.judge(finding, seen.crop)
        self.notices.hold("dots", DOTS, finding.dotted)
        lag = self.engine.lookout.lag if self.engine.lookout else 0
        self.notices.hold("detector", SLOW.format(lag), lag > LIFETIME / 2 + seen.dt)
        if seen.depth is not None:
            self.depth.judge(believed=finding.distance is not None)

    def _with_obstacles(self, output: Output, seen: Observation, finding: Finding) -> Output:
        mounted = self.mounting.camera
        self.notices.hold(
            "scan", f"no scan: {self.mounting.missing}", self.wants_scan and mounted is None
        )
        mounted = None if self._turns.mirrored else mounted
        travel = finding.travel if seen.travel is None or self.wheels.doubted else seen.travel
        obstacles, owner = self._surroundings.update(
            finding, seen.crop, mounted, self.mounting.floor, travel, seen.dt, self.params
        )
        return replace(output, result=relabelled(output.result, owner), obstacles=obstacles)
