"""The IMU's part in a frame: its samples in optical axes, on the camera's clock."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.geometry.gyro_fit import MEMORY, OFFSETS
from motion_seg_ros.core.geometry.pose import from_quaternion
from motion_seg_ros.core.observation import Finding, GyroTrace, Observation
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.pipeline.sensor import Feed, Moment, Robot, Sensor
from motion_seg_ros.sensors.gyro import Gyro
from motion_seg_ros.sensors.stamps import SECOND

PATIENCE = 6  # frames: in the first few, its bias and its clock are still being learnt


class RotationHint(Sensor):
    name, feeds = "imu", {"imu": Feed("sensor_msgs/msg/Imu", 1000)}
    any_will_do = False  # an IMU may be on another body

    def __init__(self, robot: Robot) -> None:
        super().__init__(robot)
        self._gyro = Gyro()
        self._axes: Array | None = None  # from the IMU's to the optical ones
        self._mounting, self._notices = robot.mounting, robot.notices
        self._given = self._hinted = False
        self._doubts = self._samples = 0

    def add(self, feed: str, message: Any, arrival: int | None) -> None:
        self._samples += 1
        self._gyro.add(message)

    def awaited(self, stamp: int) -> bool:
        """The IMU is running, but has not yet reached the end of this frame."""
        newest, end = self._gyro.newest, self._end(stamp - self._offset)
        return self.wanted and newest is not None and 0 < end - newest < SECOND

    def observe(self, seen: Observation, moment: Moment) -> Observation:
        turn, trace = self._between(moment.span)
        return replace(seen, turn=turn, gyro=trace)

    @property
    def in_use(self) -> bool:
        return self._hinted

    def health(self) -> dict[str, str]:
        state = self._robot.gyro
        return {
            "imu_samples": str(self._samples),
            "gyro_bias": " ".join(f"{rate:.4f}" for rate in state.bias),
            "gyro_offset_ms": f"{1000 * state.offset:.1f}",
            "readout_ms": f"{1000 * state.readout:.1f}",
        }

    def described(self, used: int, masks: int) -> Iterator[tuple[str, str]]:
        use, state = f"used in {used} of {masks} frames", self._robot.gyro
        if self._axes is not None:
            offset = self._offset / 1e6 + state.offset * 1e3
            use += f"; its x, y, z point {_pointing(self._axes)}; clock offset {offset:+.0f} ms"
            use += f"; bias {np.linalg.norm(state.bias):.3f} rad/s"
        yield "its gyro", use

    @property
    def _offset(self) -> int:
        """The ns that a parameter or a calibration says to add to the IMU's stamps."""
        file = self._robot.optics.file
        return round(
            (self._robot.params.imu_time_offset or (file.imu_time_offset if file else 0)) * SECOND
        )

    def _between(self, span: tuple[int, int] | None) -> tuple[Array | None, GyroTrace | None]:
        """The camera's rotation vector between the two stamps of `span`, and the samples."""
        self._given = False
        if not self.wanted or self._gyro.frame_id is None:
            self._notices.clear("imu")
            return None, None
        if span is None:
            return None, None
        start, stamp = (one - self._offset for one in span)
        try:
            self._axes = self._to_optical(self._gyro.frame_id)
            # A clock that is known to be behind has no samples yet at the picture's own stamp.
            lag = round(max(self._robot.gyro.offset, 0) * SECOND)
            # One that may be behind gives its samples to be judged, and no turn.
            missing = min(stamp - lag - (self._gyro.newest or 0), round(OFFSETS[-1] * SECOND) - lag)
            lag += max(missing, 0)
            turn = self._axes @ self._gyro.turn(start - lag, stamp - lag)
        except MotionSegError as error:
            self._notices.report("imu", f"IMU not used, vision only: {error}")
            return None, None
        self._given = True
        times, angles = self._gyro.trace(stamp, start - round(MEMORY * SECOND), self._end(stamp))
        return None if missing > 0 else turn, GyroTrace(times, self._axes @ angles)

    def judge(self, seen: Observation, finding: Finding) -> None:
        turns, self._hinted = self._robot.turns, finding.motion.source == "imu"
        self._doubts = 0 if self._robot.gyro.trusted else self._doubts + self._given
        if self._given and (self._doubts < PATIENCE or turns.camera_doubted):
            self._notices.clear("imu")
        elif self._given:
            self._notices.report(
                "imu",
                "IMU distrusted while it disagrees with vision; check that it gives rad/s, "
                "its mounting, imu_time_offset and the camera's calibration"
                + "; it would fit if the picture is mirrored"
                * turns.against_gyro,
            )

    def _end(self, stamp: int) -> int:
        return stamp + round(self._robot.gyro.lookahead * SECOND)

    def _to_optical(self, imu: str) -> Array:
        given, file = from_quaternion(self._robot.params.imu_orientation), self._robot.optics.file
        if given is not None:
            return given
        if file is not None and file.imu_rotation is not None:
            return file.imu_rotation
        if (pose := self._mounting.sensor(imu)) is None:
            raise MotionSegError(
                f"tf does not link {imu!r} to the image's frame; publish that, "
                "or set imu_orientation"
            )
        return pose.rotation


def _pointing(axes: Array) -> str:
    """Where each column, in optical axes, points as the camera sees it."""
    words = (("right", "left"), ("down", "up"), ("ahead", "back"))
    nearest = np.abs(axes).argmax(axis=0)
    return ", ".join(words[row][int(axes[row, column] < 0)] for column, row in enumerate(nearest))
