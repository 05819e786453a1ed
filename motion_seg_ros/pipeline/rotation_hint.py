"""The IMU's part in a frame: its samples in optical axes, on the camera's clock."""

from __future__ import annotations

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.geometry.gyro_fit import MEMORY, OFFSETS
from motion_seg_ros.core.geometry.pose import from_quaternion
from motion_seg_ros.core.observation import GyroState, GyroTrace
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.mounting import Mounting
from motion_seg_ros.pipeline.notices import Notices
from motion_seg_ros.pipeline.turns import Turns
from motion_seg_ros.sensors.calibration import Calibration
from motion_seg_ros.sensors.gyro import Gyro
from motion_seg_ros.sensors.stamps import SECOND

PATIENCE = 6  # frames: in the first few, its bias and its clock are still being learnt


class RotationHint:
    def __init__(self, mounting: Mounting, notices: Notices) -> None:
        self.gyro = Gyro()
        self.state = GyroState()  # as the engine last had it
        self.file: Calibration | None = None
        self.axes: Array | None = None  # from the IMU's to the optical ones
        self._mounting, self._notices = mounting, notices
        self._given = False
        self._doubts = 0

    def offset(self, params: Params) -> int:
        """The ns that a parameter or a calibration says to add to the IMU's stamps."""
        return round(
            (params.imu_time_offset or (self.file.imu_time_offset if self.file else 0)) * SECOND
        )

    def awaited(self, stamp: int, params: Params) -> bool:
        """The IMU is running, but has not yet reached the end of this frame."""
        newest, end = self.gyro.newest, self._end(stamp - self.offset(params))
        return params.use_imu and newest is not None and 0 < end - newest < SECOND

    def between(
        self, span: tuple[int, int] | None, params: Params
    ) -> tuple[Array | None, GyroTrace | None]:
        """The camera's rotation vector between the two stamps of `span`, and the samples."""
        self._given = False
        if not params.use_imu or self.gyro.frame_id is None:
            self._notices.clear("imu")
            return None, None
        if span is None:
            return None, None
        start, stamp = (one - self.offset(params) for one in span)
        try:
            self.axes = self._to_optical(self.gyro.frame_id, params)
            # A clock that is known to be behind has no samples yet at the picture's own stamp.
            lag = round(max(self.state.offset, 0) * SECOND)
            # One that may be behind gives its samples to be judged, and no turn.
            missing = min(stamp - lag - (self.gyro.newest or 0), round(OFFSETS[-1] * SECOND) - lag)
            lag += max(missing, 0)
            turn = self.axes @ self.gyro.turn(start - lag, stamp - lag)
        except MotionSegError as error:
            self._notices.report("imu", f"IMU not used, vision only: {error}")
            return None, None
        self._given = True
        times, angles = self.gyro.trace(stamp, start - round(MEMORY * SECOND), self._end(stamp))
        return None if missing > 0 else turn, GyroTrace(times, self.axes @ angles)

    def hear(self, state: GyroState, turns: Turns) -> None:
        """What the engine makes of the gyro after the last answer of `between`."""
        self.state = state
        self._doubts = 0 if state.trusted else self._doubts + self._given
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
        return stamp + round(self.state.lookahead * SECOND)

    def _to_optical(self, imu: str, params: Params) -> Array:
        given = from_quaternion(params.imu_orientation)
        if given is not None:
            return given
        if self.file is not None and self.file.imu_rotation is not None:
            return self.file.imu_rotation
        if (pose := self._mounting.sensor(imu)) is None:
            raise MotionSegError(
                f"tf does not link {imu!r} to the image's frame; publish that, "
                "or set imu_orientation"
            )
        return pose.rotation
