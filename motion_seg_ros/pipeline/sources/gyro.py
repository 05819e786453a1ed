"""The IMU as a rotation prior: its samples in optical axes, on the camera's clock."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.common.consistency import ConsistencyMonitor
from motion_seg_ros.core.geometry.gyro_calibration import CALIBRATION_WINDOW, OFFSETS
from motion_seg_ros.core.geometry.pose import from_quaternion
from motion_seg_ros.core.types.inputs import GyroTrace, Inputs
from motion_seg_ros.core.types.segmentation import FrameResult
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.pipeline.sources.sensor import Feed, FrameContext, Sensor, SensorContext
from motion_seg_ros.sensors.gyro import Gyro
from motion_seg_ros.sensors.stamps import SECOND

MAX_DISTRUSTED_FRAMES = 6  # in the first few, its bias and its clock are still being estimated
DISAGREES = (
    "IMU distrusted while it disagrees with vision; check that it gives rad/s, "
    "its extrinsics, imu_time_offset and the camera's calibration"
)


class GyroSensor(Sensor):
    name = "imu"
    feeds: ClassVar = {"imu": Feed("sensor_msgs/msg/Imu", 1000)}
    any_will_do = False  # an IMU may be on another body

    def __init__(self, context: SensorContext) -> None:
        super().__init__(context)
        self._gyro = Gyro()
        self._axes: Array | None = None  # from the IMU's to the optical ones
        self._monitor = ConsistencyMonitor.consecutive(MAX_DISTRUSTED_FRAMES)
        self._measured = False  # in this frame
        self._used = False
        self._samples = 0

    def add(self, feed: str, message: Any, arrival: int | None) -> None:
        self._samples += 1
        self._gyro.add(message)

    def awaited(self, stamp: int) -> bool:
        """The IMU is running, but has not yet reached the end of this frame."""
        newest = self._gyro.newest
        end = self._end(stamp - self._offset)
        return self.enabled and newest is not None and 0 < end - newest < SECOND

    def measure(self, inputs: Inputs, frame: FrameContext) -> Inputs:
        rotation, trace = self._between(frame.span)
        return inputs.with_interval(gyro_rotation=rotation).with_measurements(gyro=trace)

    @property
    def in_use(self) -> bool:
        return self._used

    def diagnostics(self) -> dict[str, str]:
        state = self._context.gyro
        return {
            "imu_samples": str(self._samples),
            "gyro_bias": " ".join(f"{rate:.4f}" for rate in state.bias),
            "gyro_offset_ms": f"{1000 * state.offset:.1f}",
            "readout_ms": f"{1000 * state.readout:.1f}",
        }

    def check_rows(self, used: int, masks: int) -> Iterator[tuple[str, str]]:
        use = f"used in {used} of {masks} frames"
        state = self._context.gyro
        if self._axes is not None:
            offset = self._offset / 1e6 + state.offset * 1e3
            use += (
                f"; its x, y, z point {_axis_directions(self._axes)}; clock offset {offset:+.0f} ms"
            )
            use += f"; bias {np.linalg.norm(state.bias):.3f} rad/s"
        yield "its gyro", use

    @property
    def _offset(self) -> int:
        """The ns that a parameter or a calibration says to add to the IMU's stamps."""
        file = self._context.resources.intrinsics.file
        seconds = self._context.params.imu_time_offset or (file.imu_time_offset if file else 0)
        return round(seconds * SECOND)

    def _between(self, span: tuple[int, int] | None) -> tuple[Array | None, GyroTrace | None]:
        """The camera's rotation vector between the two stamps of `span`, and the samples."""
        self._measured = False
        if not self.enabled or self._gyro.frame_id is None:
            self._set_problem("")
            return None, None
        if span is None:
            return None, None
        start, stamp = (end - self._offset for end in span)
        try:
            self._axes = self._to_optical(self._gyro.frame_id)
            # A clock that is known to be behind has no samples yet at the image's own stamp.
            lag = round(max(self._context.gyro.offset, 0) * SECOND)
            # One that may be behind gives its samples for calibration, but no rotation.
            missing = min(stamp - lag - (self._gyro.newest or 0), round(OFFSETS[-1] * SECOND) - lag)
            lag += max(missing, 0)
            rotation = self._axes @ self._gyro.rotation(start - lag, stamp - lag)
        except MotionSegError as error:
            self._set_problem(f"IMU not used, vision only: {error}")
            return None, None
        self._measured = True
        times, angles = self._gyro.trace(
            stamp, start - round(CALIBRATION_WINDOW * SECOND), self._end(stamp)
        )
        return None if missing > 0 else rotation, GyroTrace(times, self._axes @ angles)

    def validate(self, inputs: Inputs, outcome: FrameResult) -> None:
        self._used = outcome.result.rotation_source == "imu"
        trusted = self._context.gyro.trusted
        if trusted or self._measured:
            self._monitor.update(trusted)
        if not self._measured:
            return
        consistency = self._context.consistency
        if not self._monitor.faulty or consistency.camera_suspect:
            self._set_problem("")
        elif consistency.mirror_explains_gyro:
            self._set_problem(f"{DISAGREES}; it would fit if the image is mirrored")
        else:
            self._set_problem(DISAGREES)

    def _end(self, stamp: int) -> int:
        return stamp + round(self._context.gyro.lookahead * SECOND)

    def _to_optical(self, imu: str) -> Array:
        given = from_quaternion(self._context.params.imu_orientation)
        file = self._context.resources.intrinsics.file
        if given is not None:
            return given
        if file is not None and file.imu_rotation is not None:
            return file.imu_rotation
        if (pose := self._context.extrinsics.sensor(imu)) is None:
            raise MotionSegError(
                f"tf does not link {imu!r} to the image's frame; publish that, "
                "or set imu_orientation"
            )
        return pose.rotation


def _axis_directions(axes: Array) -> str:
    """Where each column, in optical axes, points as the camera sees it."""
    words = (("right", "left"), ("down", "up"), ("ahead", "back"))
    nearest = np.abs(axes).argmax(axis=0)
    return ", ".join(words[row][int(axes[row, column] < 0)] for column, row in enumerate(nearest))
