"""One camera's stream of messages, turned into one Output a frame."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.camera import Camera
from motion_seg_ros.core.frame import checked_image
from motion_seg_ros.core.pose import Pose
from motion_seg_ros.core.result import Result, Status
from motion_seg_ros.core.segmenter import Segmenter
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import SPECS, Params
from motion_seg_ros.pipeline.depth_match import DepthMatch
from motion_seg_ros.pipeline.mounting import Mounting
from motion_seg_ros.pipeline.notices import Notices
from motion_seg_ros.pipeline.optics import Optics, View, is_stereo_pair
from motion_seg_ros.pipeline.rotation_hint import RotationHint
from motion_seg_ros.pipeline.scan import Scan, make_scan
from motion_seg_ros.sensors.shots import Shot
from motion_seg_ros.sensors.stamps import SECOND, Order, Timeline


class Engine(Protocol):
    """A Segmenter, or a baseline that is compared with it."""

    def _mount(self, camera: Camera, down: Array | None) -> None: ...

    def step(
        self, image: Array, rotation: Array | None, depth: Array | None, dt: float | None
    ) -> Result: ...

    def reset(self) -> None: ...


@dataclass(frozen=True)
class Output:
    stamp: int
    frame_id: str
    result: Result
    image: Array | None = None
    dt: float = 0.0  # s that the result's rotation took
    scan: Scan | None = None
    seconds: float = 0.0  # spent on it, decoding aside


class Pipeline:
    """Not for use from two threads at once."""

    def __init__(
        self, params: Params, warn: Callable[[str], None], engine: Callable[..., Engine] = Segmenter
    ) -> None:
        self.notices = Notices(warn)
        self.params, self.optics = params, Optics(params)
        self._make_engine, self._engine = engine, engine(params, ignore=self.optics.ignore)
        self.mounting, self._timeline = Mounting(self.notices), Timeline()
        self.hint = RotationHint(self.mounting, self.notices)
        self.depth = DepthMatch(self.mounting, self.notices)
        self.topic = ""  # of the images, which picks a camera from a file of several
        self.view: View | None = None
        self.scanning = True
        self._info: Any = None
        self._compared: Output | None = None  # the frame that the next is compared with

    def configure(self, params: Params, optics: Optics) -> None:
        """Change the parameters. The posterior survives unless the model itself changes."""
        changed = [name for name in SPECS if getattr(params, name) != getattr(self.params, name)]
        self.params, self.optics = params, optics
        if any(name.startswith("imu_") for name in changed):
            self.hint.reset()
        if any(SPECS[name].restarts for name in changed):
            self._engine = self._make_engine(params, ignore=optics.ignore)
            self._compared = None

    def reset(self) -> None:
        self._engine.reset()
        self.hint.reset()
        self.depth.reset()
        self._compared = None

    def add(self, sensor: str, message: Any, arrival: int | None = None) -> None:
        """Take in a message of one of SENSOR_TYPES. `arrival` is on the clock of `Shot.arrival`."""
        if sensor == "camera_info":
            self._info = message
        elif sensor == "imu":
            self.hint.gyro.add(message)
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
            return Output(shot.stamp, shot.frame_id, Result(Status.LATE), image)
        start = time.perf_counter()
        pose = self.mounting.place(shot.frame_id, shot.stamp, self.params)
        output = self._segment(shot, image, view, pose)
        scan = self._scan(output, pose)
        return replace(output, scan=scan, seconds=time.perf_counter() - start)

    def _look_at(self, image: Array) -> View:
        self.optics.choose(self.topic)
        self.hint.file = self.optics.file
        if self._compared is None and not any(self.params.crop) and is_stereo_pair(image):
            self.notices.mention(
                "the picture seems to be a stereo pair; for its left eye set crop to [0, 0, 0.5, 1]"
            )
        self.view = self.optics.view(image.shape, self._info, self.notices)
        return self.view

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

    def _segment(self, shot: Shot, image: Array, view: View, pose: Pose | None) -> Output:
        params, before = self.params, self._compared
        span = (before.stamp, shot.stamp) if before and before.stamp < shot.stamp else None
        dt = (span[1] - span[0]) / SECOND if span else 1 / params.frame_rate
        self._engine._mount(view.camera, None if pose is None else -pose.rotation[2])
        rotation, depth = self.hint.between(span, params), self.depth.at(shot, view, params)
        result = self._engine.step(image, rotation, depth.metres if depth else None, dt)
        if result.status == Status.REPEATED and before:
            # The picture is as old as the one before, so the next is timed from that one.
            return Output(shot.stamp, shot.frame_id, result, image, before.dt)
        self.hint.check(result._vision_rotation)
        if depth is not None and result._frame is not None:
            self.depth.judge(believed=result._frame.distance is not None)
        if result.translation is not None:
            self.mounting.hear_travel(result.translation)
        if span:
            self.notices.clear("stamps")
        elif before and result.status == Status.OK:
            self.notices.report(
                "stamps",
                "stamps do not advance: running in arrival order at frame_rate, without the gyro",
            )
        self._compared = Output(shot.stamp, shot.frame_id, result, image, dt)
        return self._compared

    def _scan(self, output: Output, pose: Pose | None) -> Scan | None:
        params, result = self.params, output.result
        if not self.scanning or result._frame is None or result._owner is None:
            return None
        if pose is None:
            self.notices.report("scan", f"no scan: {self.mounting.missing}")
            return None
        self.notices.clear("scan")
        return make_scan(
            result._owner > 0, result._frame, pose, -params.base_height, params.scan_range
        )
