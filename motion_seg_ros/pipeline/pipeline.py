"""One camera's stream of messages, turned into one Output a frame."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.engine import Engine, Model
from motion_seg_ros.core.frame import checked_image
from motion_seg_ros.core.observation import Finding, Observation
from motion_seg_ros.core.result import Result, Status, relabelled
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.obstacles.scan import Scan
from motion_seg_ros.obstacles.surroundings import Obstacles, Surroundings
from motion_seg_ros.params import SPECS, Params
from motion_seg_ros.pipeline.depth_match import DepthMatch
from motion_seg_ros.pipeline.mounting import Mounting
from motion_seg_ros.pipeline.notices import Notices
from motion_seg_ros.pipeline.optics import Optics, View, is_stereo_pair
from motion_seg_ros.pipeline.rotation_hint import RotationHint
from motion_seg_ros.pipeline.wheels import Wheels
from motion_seg_ros.sensors.shots import Shot
from motion_seg_ros.sensors.stamps import SECOND, Order, Timeline

STEREO = "the picture seems to be a stereo pair; for its left eye set crop to [0, 0, 0.5, 1]"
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
        self.engine = Engine(params, self.optics.ignore, model=model)
        self.mounting = Mounting(self.notices)
        self.hint = RotationHint(self.mounting, self.notices)
        self.depth = DepthMatch(self.mounting, self.notices)
        self.wheels = Wheels(self.mounting, self.notices)
        self.topic = ""  # of the images, which picks a camera from a file of several
        self.wants_scan = True  # or else a missing mounting is no problem
        self._timeline, self._surroundings = Timeline(), Surroundings()
        self._info: Any = None
        self._compared: Output | None = None  # the frame that the next is compared with

    def configure(self, params: Params, optics: Optics) -> None:
        """Change the parameters. The posterior survives unless the model itself changes."""
        changed = [name for name in SPECS if getattr(params, name) != getattr(self.params, name)]
        self.params, self.optics = params, optics
        if any(name.startswith("imu_") for name in changed):
            self.engine.model.forget_sensors()
        if any(SPECS[name].restarts for name in changed):
            self.engine = Engine(params, optics.ignore)
            self.reset()

    def reset(self) -> None:
        self.engine.reset()
        self.depth.reset()
        self.wheels.reset()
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

    def process(self, shot: Shot) -> Output:
        try:
            image = checked_image(shot.decode())
            view = self._look_at(image)
        except MotionSegError as error:
            self.notices.report("image", f"frame skipped: {error}")
            return Output(shot.stamp, shot.frame_id, Result(Status.BAD_FRAME))
        self.notices.clear("image")
        if self._place(shot.stamp) == Order.LATE:
            return Output(shot.stamp, shot.frame_id, Result(Status.LATE), image, view)
        start = time.perf_counter()
        output = self._segment(shot, image, view)
        return replace(output, seconds=time.perf_counter() - start)

    def _look_at(self, image: Array) -> View:
        self.optics.choose(self.topic)
        self.hint.file = self.optics.file
        if self._compared is None and not any(self.params.crop) and is_stereo_pair(image):
            self.notices.mention(STEREO)
        return self.optics.view(image.shape, self._info, self.notices)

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
        if answer.result.status == Status.REPEATED and before:
            # The picture is as old as the one before, so the next is timed from that one.
            result = replace(before.result, status=Status.REPEATED)
            return replace(output, result=result, dt=before.dt, obstacles=before.obstacles)
        if answer.finding is None:
            self._surroundings.miss(seen.dt)
        else:
            self.notices.hold("stamps", UNTIMED, span is None)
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
            self.mounting.ground(params),
        )

    def _judge_sensors(self, seen: Observation, finding: Finding) -> None:
        self.hint.hear(self.engine.model.gyro)
        self.wheels.judge(finding, seen.dt)
        self.mounting.hear_travel(finding.motion.direction)
        self.notices.hold("dots", DOTS, finding.dotted)
        if seen.depth is not None:
            self.depth.judge(believed=finding.distance is not None)

    def _with_obstacles(self, output: Output, seen: Observation, finding: Finding) -> Output:
        mounted = self.mounting.camera
        self.notices.hold(
            "scan", f"no scan: {self.mounting.missing}", self.wants_scan and mounted is None
        )
        travel = finding.travel if seen.travel is None or self.wheels.doubted else seen.travel
        obstacles, owner = self._surroundings.update(
            finding, seen.crop, mounted, travel, seen.dt, self.params
        )
        return replace(output, result=relabelled(output.result, owner), obstacles=obstacles)
