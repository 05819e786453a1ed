"""One camera's stream of messages, turned into one Output a frame."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.engine import Engine, Model
from motion_seg_ros.core.flow.boxes import LIFETIME
from motion_seg_ros.core.frame import checked_image
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.helpers import NO_HELPERS, Helpers
from motion_seg_ros.core.observation import Finding, Observation
from motion_seg_ros.core.result import Result, Status, relabelled
from motion_seg_ros.core.upright import Upright
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.obstacles.scan import Scan, wall
from motion_seg_ros.obstacles.sightings import Sighting, Viewpoint
from motion_seg_ros.obstacles.surroundings import Obstacles, Surroundings
from motion_seg_ros.params import SPECS, Params
from motion_seg_ros.pipeline.blind_spots import BlindSpots
from motion_seg_ros.pipeline.camera_faults import CameraFaults
from motion_seg_ros.pipeline.mounting import Mounting, given_pose
from motion_seg_ros.pipeline.notices import Notices
from motion_seg_ros.pipeline.optics import Optics, View
from motion_seg_ros.pipeline.sensor import Moment, Robot
from motion_seg_ros.pipeline.sensor_list import SENSORS
from motion_seg_ros.pipeline.turns import Turns
from motion_seg_ros.sensors.shots import Shot
from motion_seg_ros.sensors.stamps import SECOND, Order, Timeline
from motion_seg_ros.way.limit import CRAWL, Limit, SpeedLimit

BLIND_TIME = 0.25  # s without a scan, after which the guard shows a wall
SILENCE = 0.35  # s after which a node shows it without any frame, and sets a crawl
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
    guard: Scan | None = None  # the scan with a wall where it is blind, or all wall without one
    limit: Limit = field(default_factory=lambda: Limit(CRAWL))
    spared: bool = False  # it was due to be weighed, but the node had fallen behind

    @property
    def scan(self) -> Scan | None:
        return self.obstacles.scan if self.obstacles else None


class Pipeline:
    """Not for use from two threads at once."""

    def __init__(
        self,
        params: Params,
        warn: Callable[[str], None],
        model: Model | None = None,
        helpers: Helpers = NO_HELPERS,
    ) -> None:
        self.notices, self._helpers = Notices(warn), helpers
        self.mounting, self._turns = Mounting(self.notices), Turns(self.notices)
        self._robot = Robot(params, Optics(params), self.notices, self.mounting, self._turns)
        self.sensors = [kind(self._robot) for kind in SENSORS]
        self._fed = {feed: sensor for sensor in self.sensors for feed in sensor.feeds}
        self._engine, self._faults = self._new_engine(model), CameraFaults(self.notices)
        self._blind_spots = BlindSpots(self.notices)
        self.topic = ""  # of the images, which picks a camera from a file of several
        self.wants_scan = True  # or else a missing mounting is no problem
        self._timeline, self._surroundings = Timeline(), Surroundings(self._ranged)
        self._limit = SpeedLimit()
        self.rear = False  # the side of the wall while no mounting is known
        self._info: Any = None
        self._compared: Output | None = None  # the frame that the next is compared with
        self._lens: Camera | None = None
        self._scanned: int | None = None  # the stamp of the last scan

    @property
    def params(self) -> Params:
        return self._robot.params

    @property
    def optics(self) -> Optics:
        return self._robot.optics

    def configure(self, params: Params, optics: Optics) -> None:
        """Change the parameters. The posterior survives unless the model itself changes."""
        changed = [name for name in SPECS if getattr(params, name) != getattr(self.params, name)]
        self._robot.params, self._robot.optics = params, optics
        if any(name.startswith("imu_") for name in changed):
            self._engine.model.forget_sensors()
        if {"camera_position", "camera_rpy", "base_frame"}.intersection(changed):
            self.mounting.tilt.forget()
        if any(SPECS[name].restarts for name in changed):
            self._engine.reset()
            self._engine = self._new_engine(None)
            self.reset()

    def reset(self) -> None:
        self._engine.reset()
        for sensor in self.sensors:
            sensor.reset()
        self._turns.reset()
        self._surroundings.forget()
        self._compared = None

    def add(self, feed: str, message: Any, arrival: int | None = None) -> None:
        """Take in a message of one of FEEDS. `arrival` is on the clock of `Shot.arrival`."""
        if feed in self._fed:
            self._fed[feed].add(feed, message, arrival)
        elif feed == "camera_info":
            self._info = message
        else:
            self.mounting.tree.add(message, static=feed == "tf_static")

    def awaits_sensors(self, shot: Shot) -> bool:
        """Whether waiting a little would bring more of what belongs to this frame."""
        moving = self.mounting.tree.awaited(shot.frame_id, self.params.base_frame, shot.stamp)
        return moving or any(sensor.awaited(shot.stamp) for sensor in self.sensors)

    def wall(self) -> Scan:
        """What the guard shows while we cannot tell."""
        mounted = self.mounting.stated or given_pose(self.params)
        return wall(self._lens, mounted, self.params.scan_range, self.rear)

    def without_frame(self, stamp: int) -> Output:
        """What to publish while no frame comes. It changes nothing, so any thread may call it."""
        limit = self._limit.while_blind(self.params)
        return Output(stamp, "", Result(Status.BLANK), guard=self.wall(), limit=limit)

    def process(self, shot: Shot) -> Output:
        if self._scanned is not None and shot.stamp - self._scanned > SILENCE * SECOND:
            self._limit.cannot_tell(0, self.params)  # it must lift from that crawl, and not leap
        output = self._answer(shot)
        if output.scan or self._scanned is None:
            self._scanned = shot.stamp
        blind = abs(shot.stamp - self._scanned) > BLIND_TIME * SECOND
        guard = output.obstacles.guard if output.obstacles else None
        if blind:
            self._limit.cannot_tell(output.dt or 1 / self.params.frame_rate, self.params)
        limit = self._limit.limit or self._limit.while_blind(self.params)
        return replace(output, guard=self.wall() if blind else guard, limit=limit)

    def _ranged(self, seen: list[Sighting], view: Viewpoint) -> list[Sighting]:
        for sensor in self.sensors:
            seen = sensor.ranged(seen, view)
        return seen

    def _new_engine(self, model: Model | None) -> Engine:
        optics = self.optics
        return Engine(self.params, optics.ignore, None, model, optics.detector, self._helpers)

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
        seen = self._observe(image, Moment(shot, view, span))
        answer = self._engine.step(seen)
        output = Output(shot.stamp, shot.frame_id, answer.result, image, view, seen.dt)
        self._faults.hear(answer.result.status)
        self._blind_spots.hear(answer.result.status, answer.upright, image, seen.dt)
        if answer.result.status == Status.TORN:
            return output  # the next is compared with the last whole one
        if answer.result.status == Status.REPEATED and before:
            # The picture is as old as the one before, so the next is timed from that one.
            result = replace(before.result, status=Status.REPEATED)
            return replace(output, result=result, dt=before.dt, obstacles=before.obstacles)
        if answer.finding is None or answer.upright is None:
            self._surroundings.miss(seen.dt)
        else:
            self.notices.hold("stamps", UNTIMED, span is None)
            if not answer.suspect:
                self._judge_sensors(seen, answer.finding)
            output = self._with_obstacles(output, seen, answer.upright)
        self._compared = output
        return output

    def _observe(self, image: Array, moment: Moment) -> Observation:
        params, view, span = self.params, moment.view, moment.span
        self.mounting.place(moment.shot.frame_id, moment.shot.stamp, params)
        seen = Observation(
            image,
            view.crop,
            view.camera,
            (span[1] - span[0]) / SECOND if span else 1 / params.frame_rate,
            self.optics.source != "field_of_view",
            ground=self.mounting.ground,
            up=self.mounting.up,
            sensitivity=params.sensitivity,
            behind=moment.shot.behind,
        )
        for sensor in self.sensors:
            seen = sensor.observe(seen, moment)
        return seen

    def _judge_sensors(self, seen: Observation, finding: Finding) -> None:
        mounted, before = self.mounting.stated, self.mounting.tilt.correction
        axes = Upright.of(seen.up).axes
        up = mounted.rotation[2] if mounted else -axes[1]
        self._turns.hear(finding.motion.rotation, seen.turn, seen.wheels_turn, up)
        self._robot.gyro = self._engine.gyro
        for sensor in self.sensors:
            sensor.judge(seen, finding)
        self.mounting.hear(finding)
        self._surroundings.remount(axes @ before.T @ self.mounting.tilt.correction @ axes.T)
        self.notices.hold("dots", DOTS, finding.dotted)
        lag = self._engine.lookout.lag if self._engine.lookout else 0
        self.notices.hold("detector", SLOW.format(lag), lag > LIFETIME / 2 + seen.dt)

    def _with_obstacles(self, output: Output, seen: Observation, finding: Finding) -> Output:
        mounted = self.mounting.camera
        self.notices.hold(
            "scan", f"no scan: {self.mounting.missing}", self.wants_scan and mounted is None
        )
        mounted = None if self._turns.mirrored or self.mounting.inverted else mounted
        for sensor in self.sensors:
            seen = sensor.believed(seen)
        travel = finding.travel if seen.travel is None else seen.travel
        obstacles, owner = self._surroundings.update(
            finding,
            Upright.of(seen.up),
            seen.crop,
            mounted,
            self.mounting.floor,
            travel,
            seen.dt,
            self.params,
        )
        if obstacles.scan:
            self._limit.hear(obstacles, seen.dt, self.params)
        result = relabelled(output.result, owner)
        return replace(output, result=result, obstacles=obstacles, spared=finding.spared)
