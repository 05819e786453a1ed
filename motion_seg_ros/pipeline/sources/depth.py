"""The depth image that belongs to a frame: matched in time, in metres, and registered."""

from __future__ import annotations

import statistics
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.common.consistency import ConsistencyMonitor
from motion_seg_ros.core.geometry.camera import Camera, same_aspect
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.types.inputs import Depth, Inputs
from motion_seg_ros.core.types.segmentation import FrameResult
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.pipeline.intrinsics import CameraView
from motion_seg_ros.pipeline.sources.sensor import Feed, FrameContext, Sensor, SensorContext
from motion_seg_ros.sensors.calibration import from_camera_info
from motion_seg_ros.sensors.depth import floor_ratio, in_metres, register
from motion_seg_ros.sensors.image_samples import ImageSample
from motion_seg_ros.sensors.images import decode_depth
from motion_seg_ros.sensors.stamps import SECOND, frame_of, stamp_of

BUFFER = 16  # images: half a second at 30 Hz, for colour that arrives later than its depth
MAX_REJECTED = 3  # depth images in a row
MAX_LEAD = SECOND // 50  # a depth image this much later than a frame may still be its own
MAX_AGE = 0.35  # s: a third of a 10 Hz camera's rate
OTHER_CLOCK = SECOND // 2  # between two sensors' delays; no driver is this much slower
POSE_TOLERANCE = 0.003  # m or rad
INTRINSICS_TOLERANCE = 0.005  # of the width
MAX_SCALE_ERROR = 1.8  # factor; more than an unset base_height explains
DISAGREES = (
    "depth not used while it disagrees with the image; give the topic that is "
    "aligned to the image (depth:= or --depth-topic), or set use_depth false"
)


@dataclass(frozen=True)
class _Buffered:
    message: Any
    stamp: int
    arrival: int | None


Placement = tuple[Camera, Pose] | None  # of a depth camera; None if its images are registered


@dataclass(frozen=True)
class DepthImage:
    """A message as it came, for the static depth."""

    message: Any
    stamp: int  # on the image's clock
    placement: Callable[[tuple[int, ...]], Placement]  # for its shape; it fails if that is unknown


class DepthSensor(Sensor):
    name = "depth"
    feeds: ClassVar = {
        "depth": Feed("sensor_msgs/msg/Image", 3),
        "depth_info": Feed("sensor_msgs/msg/CameraInfo", 3, subscribe_at_once=False),
    }

    def __init__(self, context: SensorContext) -> None:
        super().__init__(context)
        self._info: Any = None  # the CameraInfo beside the depth topic
        self._unit = self._registration = ""
        self._buffer: deque[_Buffered] = deque(maxlen=BUFFER)
        self._used: _Buffered | None = None
        self._untaken: deque[_Buffered] = deque(maxlen=BUFFER)
        self._image_delay: int | None = None  # from stamp to arrival, while clocks differ
        self._monitor = ConsistencyMonitor.consecutive(MAX_REJECTED)
        self._used_floats = False
        self._scales: deque[float] = deque(maxlen=5)

    def reset(self) -> None:
        self._used = None

    def add(self, feed: str, message: Any, arrival: int | None) -> None:
        if feed == "depth_info":
            self._info = message
        else:
            self._buffer.append(_Buffered(message, stamp_of(message), arrival))
            self._untaken.append(self._buffer[-1])

    def take_due(self, sample: ImageSample, view: CameraView) -> tuple[DepthImage, ...]:
        """Each depth image once, with the first frame that is not older than it."""
        due = []
        while self._untaken and not self._is_later(self._untaken[0], sample):
            entry = self._untaken.popleft()
            placement = partial(self._placement, entry.message, sample.frame_id, view)
            due.append(DepthImage(entry.message, self._stamp(entry), placement))
        return tuple(due)

    def _is_later(self, entry: _Buffered, sample: ImageSample) -> bool:
        """One that is far ahead is from before a jump in time, and must not hold up the rest."""
        return MAX_LEAD < self._stamp(entry) - sample.stamp < SECOND

    def _stamp(self, entry: _Buffered) -> int:
        """On the image's clock."""
        if self._image_delay is None:
            return entry.stamp
        return (entry.arrival or 0) - self._image_delay

    def awaited(self, stamp: int) -> bool:
        """The next depth image, at the present rate, is this frame's own or an earlier one's."""
        if not self._buffer or not self.enabled:
            return False
        stamps = [entry.stamp for entry in self._buffer]
        period = np.median(np.diff(stamps)) if len(stamps) > 1 else 0
        return bool(max(period - MAX_LEAD, MAX_LEAD // 4) < stamp - stamps[-1] < SECOND)

    def measure(self, inputs: Inputs, frame: FrameContext) -> Inputs:
        return inputs.with_measurements(depth=self._at(frame.sample, frame.view))

    def check_rows(self, used: int, masks: int) -> Iterator[tuple[str, str]]:
        use = "not used" if self._problem else self._registration
        yield "its depth", ", ".join(filter(None, [self._unit and f"in {self._unit}", use]))

    def _at(self, sample: ImageSample, view: CameraView) -> Depth | None:
        """Each depth image is given once, to the first frame that is not older than it."""
        if not self._buffer or not self.enabled:
            self._set_problem("")
            return None
        try:
            entry, age = self._newest_for(sample)
            if entry is self._used:
                return None
            self._used = entry
            metres = self._registered(self._metres(entry.message), entry.message, sample, view)
            self._check_scale(metres, view.camera)
        except MotionSegError as error:
            self._set_problem(f"depth not used: {error}")
            return None
        return Depth(metres, age)

    def validate(self, inputs: Inputs, outcome: FrameResult) -> None:
        if inputs.measurements.depth is None or outcome.segmentation is None:
            return
        self._monitor.update(outcome.segmentation.maps.ranges is not None)
        self._set_problem(DISAGREES if self._monitor.faulty else "")

    def _newest_for(self, sample: ImageSample) -> tuple[_Buffered, float]:
        """And its age in seconds."""
        stamps = [entry.stamp for entry in self._buffer]
        newest = self._buffer[-1]
        self._image_delay = None
        if sample.arrival is not None and newest.arrival is not None and sample.stamp not in stamps:
            delay = sample.arrival - sample.stamp
            if abs(offset := newest.arrival - newest.stamp - delay) > OTHER_CLOCK:
                self._context.warnings.log_event(
                    f"depth is stamped by a clock {-offset / SECOND:+.2f} s from the image's, so "
                    "the two are matched by arrival; synchronise them"
                )
                self._image_delay = delay
        ages = [sample.stamp - self._stamp(entry) for entry in self._buffer]
        best = min(reversed(range(len(ages))), key=lambda n: (ages[n] < -MAX_LEAD, abs(ages[n])))
        if not -MAX_LEAD <= ages[best] <= MAX_AGE * SECOND:
            raise MotionSegError(
                f"the nearest is stamped {abs(ages[best]) / SECOND:.3f} s from the image; "
                "check that it still comes, and synchronise the two"
            )
        return self._buffer[best], ages[best] / SECOND

    def _metres(self, message: Any) -> Array:
        depth = decode_depth(message)
        metres, float_millimetres = in_metres(depth)
        self._unit = "millimetres" if float_millimetres or depth.dtype == np.uint16 else "metres"
        if float_millimetres and not self._used_floats:
            self._context.warnings.log_event(
                "depth is in floats but holds millimetres, and is read as such"
            )
        self._used_floats = float_millimetres
        return metres

    def _registered(
        self, metres: Array, message: Any, sample: ImageSample, view: CameraView
    ) -> Array:
        placement = self._placement(message, sample.frame_id, view, metres.shape)
        if placement is None:
            self._registration = "registered by its driver"
            return view.cut(metres)
        self._registration = f"registered here, from {frame_of(message).lstrip('/')!r}"
        return register(metres, *placement, view.camera)

    def _placement(
        self, message: Any, image_frame: str, view: CameraView, shape: tuple[int, ...]
    ) -> Placement:
        frame = frame_of(message).lstrip("/")
        own_frame = frame in ("", image_frame.lstrip("/"))
        pose = Pose.identity() if own_frame else self._context.extrinsics.other_camera(frame)
        depth_camera = self._depth_camera(frame, shape, view)
        displaced = pose is not None and not pose.is_near(Pose.identity(), POSE_TOLERANCE)
        if not displaced and (depth_camera is None or _same_intrinsics(depth_camera, view.whole)):
            return None
        if depth_camera is None or pose is None:
            lacking = "no CameraInfo beside it" if depth_camera is None else "no pose in tf"
            raise MotionSegError(
                f"it is not registered to the image: it is seen from {frame!r}, with {lacking}; "
                "publish that, or give the aligned topic (depth:= or --depth-topic)"
            )
        return depth_camera, pose

    def _depth_camera(self, frame: str, shape: tuple[int, ...], view: CameraView) -> Camera | None:
        if self._info is None or frame_of(self._info).lstrip("/") not in ("", frame):
            return None
        try:
            depth_camera = from_camera_info(self._info, view.rectified)
        except MotionSegError:
            return None
        return depth_camera if same_aspect(depth_camera.shape, shape) else None

    def _check_scale(self, metres: Array, camera: Camera) -> None:
        """Vision cannot tell a wrong unit, which would put every mover out of range."""
        pose = self._context.extrinsics.camera
        if pose is not None:
            ratio = floor_ratio(
                metres, camera, pose, pose.position[2] - self._context.extrinsics.floor
            )
            if ratio is not None:
                self._scales.append(ratio)
        scale = statistics.median(self._scales) if self._scales else 1.0
        if not 1 / MAX_SCALE_ERROR < scale < MAX_SCALE_ERROR:
            raise MotionSegError(
                f"it puts the floor {scale:.2f} times as far as the extrinsics do; publish metres "
                "or millimetres, or set base_height"
            )


def _same_intrinsics(depth_camera: Camera, camera: Camera) -> bool:
    if not same_aspect(depth_camera.shape, camera.shape):
        return False
    depth_camera = depth_camera.resized(camera.width, camera.height)
    differences = [
        getattr(depth_camera, name) - getattr(camera, name) for name in ("fx", "fy", "cx", "cy")
    ]
    return max(map(abs, differences)) < INTRINSICS_TOLERANCE * camera.width
