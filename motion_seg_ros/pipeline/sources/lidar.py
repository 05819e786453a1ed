"""A 2D lidar: the mask says which returns move, and the returns give their range."""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.types.inputs import Inputs
from motion_seg_ros.core.types.segmentation import FrameResult
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.pipeline.sources.sensor import Feed, FrameContext, Sensor, SensorContext
from motion_seg_ros.sensors.lidar import suitability
from motion_seg_ros.sensors.stamps import SECOND, frame_of, stamp_of
from motion_seg_ros.tracking.base_motion import BaseStep
from motion_seg_ros.tracking.birth import first_ranges
from motion_seg_ros.tracking.detections import Detection, Range
from motion_seg_ros.tracking.legs import centre_range, is_hidden, own_returns

BUFFER = 12  # scans of each lidar
MAX_LIDARS = 4  # on one topic, told apart by their frames
MAX_AGE = 0.35  # s from a scan's middle: a 5 Hz lidar's next comes 0.3 s after it
REVOLUTION = 0.1  # s, for a scan that does not say
CAMERA_LATENCY = 0.03  # s by which an image usually takes longer to come than a scan
LEVEL = 0.94  # cosine of its tilt
SIGMA = 0.06  # m, of a pedestrian's centre from their legs
MARGIN = 0.25  # m beside the outline, for a stride,
WALKING = 1.0  # and these m/s for the time between the two sensors
RANGE_GATES = (1.35, 1.8)  # factors on the camera's range: if its height is confirmed, and if not
WINDOW = 12  # detections, each compared with a new scan
MIN_AGREEING = 3
MIN_AGREEING_FRACTION = 0.6  # of them, whose ranges differ from the camera's by one factor,
RATIO_TOLERANCE = 1.15  # to within this factor
MAX_CHECK_RANGE = 6.0  # m, beyond which a leg has too few beams
MAX_RANGE_ERROR = 0.2  # the log of that factor, from a camera whose height is right
HEIGHT_SAMPLES = 40
MIN_HEIGHT_ERROR = 1.12  # factor; less is the camera's own range error
DISAGREES = (
    "lidar not used while it has no legs where the camera sees movers; check its frame in tf, "
    "its direction of rotation and its clock"
)
HEIGHT = "the lidar puts the camera {:.2f} m above the floor, which is now used; fix its extrinsics"


@dataclass(frozen=True)
class _Sweep:
    stamp: int
    returns: Array  # complex, in the base frame of its own time
    ages: Array  # s by which each is older than the image
    revolution: float  # s
    origin: complex  # of its beams


class LidarSensor(Sensor):
    name = "lidar"
    feeds: ClassVar = {"lidar": Feed("sensor_msgs/msg/LaserScan", 5)}

    def __init__(self, context: SensorContext) -> None:
        super().__init__(context)
        self._buffers: dict[str, deque[Any]] = {}  # by frame, the last to have sent at the end
        self.reset()

    def reset(self) -> None:
        self._sweep: _Sweep | None = None
        self._newest: int | None = None  # the stamp of the last scan to have come
        self._leads: deque[float] = deque(maxlen=BUFFER)  # s from the next image to a scan's end
        self._compared = 0  # the stamp of the last scan that was compared with vision
        self._last_still: int | None = None  # the last stamp at which nothing moved, nor the camera
        self._ratios: deque[float] = deque(maxlen=WINDOW)  # 0 where no legs were found
        self._heights: deque[float] = deque(maxlen=HEIGHT_SAMPLES)  # over the nominal one
        self._context.extrinsics.height_factor = 1.0

    def add(self, feed: str, message: Any, arrival: int | None) -> None:
        frame = frame_of(message)
        self._buffers[frame] = self._buffers.pop(frame, deque(maxlen=BUFFER))
        self._buffers[frame].append(message)
        if len(self._buffers) > MAX_LIDARS:
            del self._buffers[next(iter(self._buffers))]

    def measure(self, inputs: Inputs, frame: FrameContext) -> Inputs:
        self._sweep = None
        if not self.enabled or not self._buffers:
            self._set_problem("")
            self._context.extrinsics.height_factor = 1.0
            return inputs
        try:
            self._sweep = self._nearest(frame.sample.stamp)
        except MotionSegError as error:
            self._set_problem(f"lidar not used: {error}")
        return inputs

    def validate(self, inputs: Inputs, outcome: FrameResult) -> None:
        assert outcome.segmentation is not None
        has_mover = outcome.segmentation.maps.instances.any()
        if self._last_still is None or not (has_mover or outcome.motion.direction.any()):
            self._last_still = inputs.image.stamp

    def with_ranges(self, detections: list[Detection], step: BaseStep) -> list[Detection]:
        sweep = self._sweep
        if sweep is None or not detections:
            return detections
        moved = sweep.returns - complex(*step.velocity) * sweep.ages
        returns = moved * np.exp(-1j * step.yaw_rate * sweep.ages) - step.eye
        ranges = [self._range_of(detection, returns, sweep, step) for detection in detections]
        was_in_use = self.in_use
        if sweep.stamp != self._compared:
            self._compared = sweep.stamp
            self._compare_ranges(detections, ranges, sweep, step)
        # Its correction of the height must reach the tracks before its first range does.
        if not (was_in_use and self.in_use):
            return detections
        return [replace(d, range=d.range or r) for d, r in zip(detections, ranges, strict=True)]

    @property
    def in_use(self) -> bool:
        agreeing = len(self._agreeing())
        return self._sweep is not None and agreeing >= max(
            MIN_AGREEING, MIN_AGREEING_FRACTION * len(self._ratios)
        )

    def diagnostics(self) -> dict[str, str]:
        return {"lidar": "on" if self.in_use else "off"}

    def check_rows(self, used: int, masks: int) -> Iterator[tuple[str, str]]:
        yield (
            "its lidar",
            f"accepted in {used} of {masks} frames; that needs someone to walk past",
        )

    def _range_of(
        self, detection: Detection, returns: Array, sweep: _Sweep, step: BaseStep
    ) -> Range | None:
        if detection.range or len(returns) < 2:
            return None
        ahead = np.argmin(abs(np.angle(returns / detection.direction)))
        age = float(sweep.ages[ahead])
        margin = MARGIN + WALKING * abs(age)
        legs = own_returns(detection, returns, margin, self._plausible_ranges(detection, step))
        if not legs.size:
            return None
        # Drivers may list their beams backwards, so a beam's time is known only so well.
        return Range("lidar", centre_range(detection, legs), SIGMA, age, sweep.revolution / 2)

    def _plausible_ranges(self, detection: Detection, step: BaseStep) -> tuple[float, float, float]:
        """The least, the likeliest and the greatest. Through legs, something further shows too."""
        whole, footless = first_ranges(detection, step)
        is_known = self._context.extrinsics.height_confirmed or self.in_use
        gate = RANGE_GATES[0] if is_known and not detection.cut_below else RANGE_GATES[1]
        least = min(whole, footless) / gate
        return least, 0.9 * whole if is_known and detection.lowest < 0 else least, whole * gate

    def _agreeing(self) -> list[float]:
        found = [ratio for ratio in list(self._ratios) if ratio]
        median = statistics.median_low(found) if found else 1.0
        if self._context.extrinsics.height_confirmed and abs(math.log(median)) > MAX_RANGE_ERROR:
            return []
        return [ratio for ratio in found if 1 / RATIO_TOLERANCE < ratio / median < RATIO_TOLERANCE]

    def _compare_ranges(
        self, detections: list[Detection], ranges: list[Range | None], sweep: _Sweep, step: BaseStep
    ) -> None:
        factor = self._context.extrinsics.height_factor
        for detection, measured in zip(detections, ranges, strict=True):
            by_floor, _ = first_ranges(detection, step)
            if detection.range or detection.cut_below or by_floor >= MAX_CHECK_RANGE:
                continue
            position = step.eye + by_floor * detection.direction
            if not measured and is_hidden(position - sweep.origin, sweep.returns - sweep.origin):
                continue
            self._ratios.append(measured.metres / by_floor * factor if measured else 0)
            if measured and self.in_use:
                self._heights.extend([self._ratios[-1]] if self._heights else self._agreeing())
        disagrees = len(self._ratios) == WINDOW and not self.in_use
        self._set_problem(DISAGREES if disagrees else "")
        if disagrees or self._context.extrinsics.height_confirmed:
            self._heights.clear()
        self._correct_height()

    def _correct_height(self) -> None:
        extrinsics = self._context.extrinsics
        factor = statistics.median(self._heights) if self._heights else 1.0
        if 1 / MIN_HEIGHT_ERROR < factor < MIN_HEIGHT_ERROR:
            factor = 1.0
        elif floor := extrinsics.floor_plane:
            height = floor.height * factor / extrinsics.height_factor
            self._context.warnings.log_event(HEIGHT.format(height))
        extrinsics.height_factor = factor

    def _facing_the_view(self, stamp: int) -> deque[Any]:
        """The scans of the best lidar for the camera. A silent one yields to one as wide."""

        def key(buffer: deque[Any]) -> tuple[float, bool, float]:
            try:
                pose = self._pose(buffer[-1])
            except MotionSegError:
                pose = None
            coverage, nearness = suitability(buffer[-1], pose, self._context.extrinsics.nominal)
            return coverage, stamp - _middle_of(buffer[-1]) < MAX_AGE * SECOND, nearness

        return max((self._buffers[frame] for frame in sorted(self._buffers)), key=key)

    def _is_frozen(self, buffer: deque[Any]) -> bool:
        """A simulated lidar has no noise, so equal scans are a fault only if the scene changed."""
        ranges = np.asarray(buffer[-1].ranges, float)
        return (
            len(buffer) == BUFFER
            and self._last_still is not None
            and self._last_still < stamp_of(buffer[0])
            and bool(np.isfinite(ranges).any())
            and all(np.array_equal(scan.ranges, ranges, equal_nan=True) for scan in buffer)
        )

    def _stamp_delay(self, newest: Any, stamp: int) -> int:
        """ns. A scan that came well before its last beam's time was stamped at its end."""
        duration = _duration(newest)
        if stamp_of(newest) != self._newest:
            self._newest = stamp_of(newest)
            self._leads.append((self._newest - stamp) / SECOND + duration)
        # The first frames of a replay wait for the first scan, so its lead says nothing.
        lead = statistics.median_low(self._leads) if len(self._leads) > 1 else 0
        is_late = lead > 0.6 * duration + CAMERA_LATENCY
        return round(duration * SECOND) * is_late

    def _nearest(self, stamp: int) -> _Sweep:
        buffer = self._facing_the_view(stamp)
        stamp += self._stamp_delay(buffer[-1], stamp)  # the image's, on the lidar's clock
        scan = min(buffer, key=lambda other: abs(stamp - _middle_of(other)))
        if (gap := abs(stamp - _middle_of(scan)) / SECOND) > MAX_AGE:
            raise MotionSegError(
                f"its nearest scan is stamped {gap:.2f} s from the image; check that it still "
                "comes, and its clock"
            )
        ranges = np.asarray(scan.ranges, float)
        pose = self._pose(scan)
        if self._is_frozen(buffer):
            raise MotionSegError("it sends one scan under new stamps; restart its driver")
        # Drivers say "nothing" by 0, NaN, inf, or a range beyond their own greatest.
        beams = np.flatnonzero((ranges > max(scan.range_min, 0)) & (ranges < scan.range_max))
        angles = scan.angle_min + scan.angle_increment * beams
        if not np.isfinite(angles).all():
            raise MotionSegError("its angles are not numbers")
        x, y, _ = pose.apply(ranges[beams] * np.array([np.cos(angles), np.sin(angles), 0 * angles]))
        ages = (stamp - stamp_of(scan)) / SECOND - _beam_time(scan) * beams
        revolution = _duration(scan) or REVOLUTION
        return _Sweep(stamp_of(scan), x + 1j * y, ages, revolution, complex(*pose.position[:2]))

    def _pose(self, scan: Any) -> Pose:
        base = self._context.params.base_frame
        frame = frame_of(scan)
        pose = self._context.extrinsics.tree.pose(frame, base, stamp_of(scan))
        if pose is None:
            raise MotionSegError(f"tf does not place {frame!r} in {base!r}; publish that")
        if abs(pose.rotation[2, 2]) < LEVEL:
            raise MotionSegError(f"tf says that {frame!r} is tilted; give a level lidar")
        return pose


def _beam_time(scan: Any) -> float:
    """Some drivers put the whole revolution's time here, or nonsense."""
    return float(scan.time_increment) if 0 < scan.time_increment * len(scan.ranges) < 0.3 else 0.0


def _duration(scan: Any) -> float:
    return _beam_time(scan) * len(scan.ranges)


def _middle_of(scan: Any) -> int:
    return stamp_of(scan) + round(_duration(scan) / 2 * SECOND)
