"""The IMU's part in a frame: a rotation in optical axes, when there is one to believe."""

from __future__ import annotations

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.pose import from_quaternion
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.mounting import Mounting
from motion_seg_ros.pipeline.notices import Notices
from motion_seg_ros.sensors.calibration import Calibration
from motion_seg_ros.sensors.gyro import Gyro
from motion_seg_ros.sensors.gyro_trust import GyroTrust
from motion_seg_ros.sensors.stamps import SECOND


class RotationHint:
    def __init__(self, mounting: Mounting, notices: Notices) -> None:
        self.gyro = Gyro()
        self.trust = GyroTrust()
        self.file: Calibration | None = None
        self.axes: Array | None = None  # from the IMU's to the optical ones
        self._mounting, self._notices = mounting, notices
        self._measured: tuple[Array, float] | None = None

    def reset(self) -> None:
        self.trust = GyroTrust()

    def awaited(self, stamp: int, params: Params) -> bool:
        """The IMU is running, but has not yet reached this stamp."""
        newest = self.gyro.newest
        return (
            params.use_imu
            and newest is not None
            and 0 < stamp - self.offset(params) - newest < SECOND
        )

    def between(self, span: tuple[int, int] | None, params: Params) -> Array | None:
        """The camera's rotation vector between the two stamps of `span`."""
        self._measured = None
        if not params.use_imu or self.gyro.frame_id is None:
            self._notices.clear("imu")
            return None
        if span is None:
            return None
        try:
            self.axes, offset = self._to_optical(self.gyro.frame_id, params), self.offset(params)
            turn = self.axes @ self.gyro.turn(span[0] - offset, span[1] - offset)
        except MotionSegError as error:
            self._notices.report("imu", f"IMU not used, vision only: {error}")
            return None
        dt = (span[1] - span[0]) / SECOND
        self._measured = turn, dt
        return turn - self.trust.bias * dt if self.trust.trusted else None

    def check(self, vision: Array | None) -> None:
        """Hold the last answer of `between` against what vision found for the same frames."""
        if self._measured is None or vision is None:
            return
        self.trust.compare(self._measured[0], vision, self._measured[1])
        if self.trust.trusted:
            self._notices.clear("imu")
        else:
            self._notices.report(
                "imu",
                "IMU distrusted while it disagrees with vision; check that it gives rad/s, "
                "its mounting, imu_time_offset and the camera's calibration",
            )

    def offset(self, params: Params) -> int:
        """The ns that are known to put the IMU's stamps on the camera's clock."""
        return round(
            (params.imu_time_offset or (self.file.imu_time_offset if self.file else 0)) * SECOND
        )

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
