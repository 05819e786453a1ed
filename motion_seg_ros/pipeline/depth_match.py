"""The depth image that belongs to a frame: in its time, in metres, and through its lens."""

from __future__ import annotations

import statistics
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.geometry.camera import Camera, same_aspect
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.observation import Depth, Finding, Observation
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.pipeline.optics import View
from motion_seg_ros.pipeline.sensor import Feed, Moment, Robot, Sensor
from motion_seg_ros.sensors.calibration import from_camera_info
from motion_seg_ros.sensors.depth import floor_ratio, in_metres, register
from motion_seg_ros.sensors.images import decode_depth
from motion_seg_ros.sensors.shots import Shot
from motion_seg_ros.sensors.stamps import SECOND, frame_of, stamp_of

KEPT = 16  # images: half a second at 30 Hz, for colour that arrives later than its depth
PATIENCE = 3  # depth images in a row
AHEAD = SECOND // 50  # a depth this much later than a frame may still be its own
MAX_AGE = 0.35  # s: a third of a 10 Hz camera's rate
OTHER_CLOCK = SECOND // 2  # between two sensors' delays; no driver is this much slower
SAME_PLACE = 0.003  # m or rad
SAME_LENS = 0.005  # of the width
WRONG_SCALE = 1.8  # beyond what an unset base_height explains


@dataclass(frozen=True)
class _Held:
    message: Any
    stamp: int
    arrival: int | None


class DepthMatch(Sensor):
    name = "depth"
    feeds: ClassVar = {
        "depth": Feed("sensor_msgs/msg/Image", 3),
        "depth_info": Feed("sensor_msgs/msg/CameraInfo", 3, at_once=False),
    }

    def __init__(self, robot: Robot) -> None:
        super().__init__(robot)
        self._info: Any = None  # the CameraInfo beside the depth topic
        self._unit = self._registration = ""
        self._mounting, self._notices = robot.mounting, robot.notices
        self._held: deque[_Held] = deque(maxlen=KEPT)
        self._used: _Held | None = None
        self._doubts = 0
        self._used_floats = False
        self._scales: deque[float] = deque(maxlen=5)

    def reset(self) -> None:
        self._used = None

    def add(self, feed: str, message: Any, arrival: int | None) -> None:
        if feed == "depth_info":
            self._info = message
        else:
            self._held.append(_Held(message, stamp_of(message), arrival))

    def awaited(self, stamp: int) -> bool:
        """The next depth image, if it keeps its pace, is this frame's own or an earlier one's."""
        if not self._held or not self.wanted:
            return False
        stamps = [held.stamp for held in self._held]
        period = np.median(np.diff(stamps)) if len(stamps) > 1 else 0
        return bool(max(period - AHEAD, AHEAD // 4) < stamp - stamps[-1] < SECOND)

    def observe(self, seen: Observation, moment: Moment) -> Observation:
        return replace(seen, depth=self._at(moment.shot, moment.view))

    def described(self, used: int, masks: int) -> Iterator[tuple[str, str]]:
        use = "not used" if "depth" in self._notices.active else self._registration
        yield "its depth", ", ".join(filter(None, [self._unit and f"in {self._unit}", use]))

    def _at(self, shot: Shot, view: View) -> Depth | None:
        """Each depth image is given once, to the first frame that is not older than it."""
        if not self._held or not self.wanted:
            self._notices.clear("depth")
            return None
        try:
            held, age = self._newest_for(shot)
            if held is self._used:
                return None
            self._used = held
            metres = self._registered(self._metres(held.message), held.message, shot, view)
            self._check_scale(metres, view.camera)
        except MotionSegError as error:
            self._notices.report("depth", f"depth not used: {error}")
            return None
        return Depth(metres, age)

    def judge(self, seen: Observation, finding: Finding) -> None:
        if seen.depth is None:
            return
        self._doubts = 0 if finding.distance is not None else self._doubts + 1
        if self._doubts >= PATIENCE:
            self._notices.report(
                "depth",
                "depth not used while it disagrees with the picture; give the topic that is "
                "aligned to the image (depth:= or --depth-topic), or set use_depth false",
            )
        else:
            self._notices.clear("depth")

    def _newest_for(self, shot: Shot) -> tuple[_Held, float]:
        """And its age in seconds."""
        stamps = [held.stamp for held in self._held]
        newest = self._held[-1]
        if shot.arrival is not None and newest.arrival is not None and shot.stamp not in stamps:
            delay = shot.arrival - shot.stamp
            if abs(offset := newest.arrival - newest.stamp - delay) > OTHER_CLOCK:
                self._notices.mention(
                    f"depth is stamped by a clock {-offset / SECOND:+.2f} s from the image's, so "
                    "the two are matched by arrival; synchronise them"
                )
                stamps = [(held.arrival or 0) - delay for held in self._held]
        ages = [shot.stamp - stamp for stamp in stamps]
        best = min(reversed(range(len(ages))), key=lambda n: (ages[n] < -AHEAD, abs(ages[n])))
        if not -AHEAD <= ages[best] <= MAX_AGE * SECOND:
            raise MotionSegError(
                f"the nearest is stamped {abs(ages[best]) / SECOND:.3f} s from the image; "
                "check that it still comes, and synchronise the two"
            )
        return self._held[best], ages[best] / SECOND

    def _metres(self, message: Any) -> Array:
        depth = decode_depth(message)
        metres, float_millimetres = in_metres(depth)
        self._unit = "millimetres" if float_millimetres or depth.dtype == np.uint16 else "metres"
        if float_millimetres and not self._used_floats:
            self._notices.mention("depth is in floats but holds millimetres, and is read as such")
        self._used_floats = float_millimetres
        return metres

    def _registered(self, metres: Array, message: Any, shot: Shot, view: View) -> Array:
        frame = frame_of(message).lstrip("/")
        own_frame = frame in ("", shot.frame_id.lstrip("/"))
        pose = Pose.identity() if own_frame else self._mounting.other_camera(frame)
        lens = self._lens(frame, metres.shape, view)
        apart = pose is not None and not pose.is_near(Pose.identity(), SAME_PLACE)
        if not apart and (lens is None or _same_lens(lens, view.whole)):
            self._registration = "registered by its driver"
            return view.cut(metres)
        if lens is None or pose is None:
            lacking = "no CameraInfo beside it" if lens is None else "no mounting in tf"
            raise MotionSegError(
                f"it is not registered to the image: it is seen from {frame!r}, with {lacking}; "
                "publish that, or give the aligned topic (depth:= or --depth-topic)"
            )
        self._registration = f"registered here, from {frame!r}"
        return register(metres, lens, pose, view.camera)

    def _lens(self, frame: str, shape: tuple[int, ...], view: View) -> Camera | None:
        if self._info is None or frame_of(self._info).lstrip("/") not in ("", frame):
            return None
        try:
            lens = from_camera_info(self._info, view.rectified)
        except MotionSegError:
            return None
        return lens if same_aspect(lens.shape, shape) else None

    def _check_scale(self, metres: Array, camera: Camera) -> None:
        """Vision cannot tell a wrong unit, which would put every mover out of range."""
        pose = self._mounting.camera
        if pose is not None:
            ratio = floor_ratio(metres, camera, pose, pose.position[2] - self._mounting.floor)
            self._scales.extend([] if ratio is None else [ratio])
        scale = statistics.median(self._scales) if self._scales else 1.0
        if not 1 / WRONG_SCALE < scale < WRONG_SCALE:
            raise MotionSegError(
                f"it puts the floor {scale:.2f} times as far as the mounting does; publish metres "
                "or millimetres, or set base_height"
            )


def _same_lens(lens: Camera, camera: Camera) -> bool:
    if not same_aspect(lens.shape, camera.shape):
        return False
    lens = lens.resized(camera.width, camera.height)
    apart = [getattr(lens, name) - getattr(camera, name) for name in ("fx", "fy", "cx", "cy")]
    return max(map(abs, apart)) < SAME_LENS * camera.width
