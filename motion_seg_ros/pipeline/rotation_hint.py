"""The IMU's part in a frame: a rotation in optical axes, when there is one to believe."""

from __future__ import annotations

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.notices import Notices
from motion_seg_ros.sensors.gyro import Gyro
from motion_seg_ros.sensors.gyro_trust import GyroTrust
from motion_seg_ros.sensors.stamps import SECOND
from motion_seg_ros.sensors.transforms import Mounting


class RotationHint:
    def __init__(self, mounting: Mounting, notices: Notices) -> None:
        self.gyro = Gyro()
        self.trust = GyroTrust()
        self._mounting, self._notices = mounting, notices
        self._measured: tuple[Array, float] | None = None

    def reset(self) -> None:
        self.trust = GyroTrust()

    def awaited(self, stamp: int, params: Params) -> bool:
        """The IMU is running, but has not yet reached this stamp."""
        newest = self.gyro.newest
        return (
            params.use_imu and newest is not None and 0 < stamp - _offset(params) - newest < SECOND
        )

    def between(self, span: tuple[int, int] | None, optical: str, params: Params) -> Array | None:
        """The camera's rotation vector between the two stamps of `span`."""
        self._measured = None
        if not params.use_imu or self.gyro.frame_id is None:
            self._notices.clear("imu")
            return None
        if span is None:
            return None
        try:
            to_optical = self._to_optical(self.gyro.frame_id, optical, params)
            turn = to_optical @ self.gyro.turn(span[0] - _offset(params), span[1] - _offset(params))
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

    def _to_optical(self, imu: str, optical: str, params: Params) -> Array:
        rotation = self._mounting.imu_to_optical(params, imu, optical)
        if rotation is None:
            raise MotionSegError(
                f"/tf_static does not link {imu!r} to {optical!r}; publish that, "
                "or set imu_orientation"
            )
        return rotation


def _offset(params: Params) -> int:
    return round(params.imu_time_offset * SECOND)
