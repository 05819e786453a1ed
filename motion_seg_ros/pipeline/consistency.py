"""Checks of the camera itself against the other sensors and the extrinsics.

Vision validates the other sensors. But where the gyro and odometry agree against it, or the floor
appears overhead, the camera is at fault, and no other sensor may be blamed.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.common.consistency import Debounce
from motion_seg_ros.core.types.inputs import Interval
from motion_seg_ros.pipeline.warning_log import WarningLog

WINDOW = 45  # frames
MAX_DIFFERENCE = 0.45  # the norm of two rotations' difference, over that of their mean
# The least rotation, in rad summed over the window, for a comparison to count:
MIN_GYRO_ROTATION = 0.004
MIN_YAW = 0.012
MIN_OUTVOTING_YAW = 0.1
MIRROR = np.array([[1], [-1], [-1]])  # its effect on a rotation vector
UPSIDE_DOWN_FRAMES = 3

FLIPPED = "the image is mirrored or upside down"
MIRRORED = (
    f"no scan: {FLIPPED}, because it rotates the opposite way to both the gyro and odometry; "
    "turn off the driver's flip, or fix the camera's extrinsics"
)
AGAINST_ODOMETRY = (
    f"odometry rotates the opposite way: {FLIPPED}, or its angular.z has the wrong sign"
)
OUTVOTED = (
    "the image's rotation disagrees with both the gyro and odometry; "
    "check the camera's calibration, its extrinsics and its stamps"
)
UPSIDE_DOWN = (
    "no scan: the image is upside down or mirrored, because the floor appears where the extrinsics "
    "put the ceiling; turn off the driver's flip, or fix the camera's roll in tf"
)


class CameraConsistency:
    def __init__(self, warnings: WarningLog) -> None:
        self._warnings = warnings
        self._upside_down = Debounce(UPSIDE_DOWN_FRAMES, ceiling=4 * UPSIDE_DOWN_FRAMES)
        self._floor_fault = False  # upside down, and no rotation fault explains it
        self.reset()

    def reset(self) -> None:
        self._rotations: deque[Array] = deque(maxlen=WINDOW)
        self.mirrored = False  # for certain
        self.mirror_explains_gyro = False  # but so would wrong extrinsics of the IMU
        self.camera_suspect = False
        self._set_rotation_fault("")

    @property
    def is_flipped(self) -> bool:
        """Then no bearing or range can be trusted."""
        return self.mirrored or self._upside_down.is_on

    def update_floor(self, upside_down: bool | None) -> None:
        if upside_down is None:
            return
        self._upside_down.update(upside_down)
        self._floor_fault = self._upside_down.is_on and not self._rotation_fault
        self._warnings.set_active("upside_down", UPSIDE_DOWN, self._floor_fault)

    def update_rotation(self, vision: Array, interval: Interval, up: Array) -> None:
        """`vision` is one frame's rotation vector. `up` is the robot's vertical in optical axes."""
        odometry = interval.odometry.rotation if interval.odometry else None
        measured = vision, interval.gyro_rotation, odometry
        self._rotations.append(np.array([np.full(3, np.nan) if r is None else r for r in measured]))
        by_vision, by_gyro, by_odometry = np.array(self._rotations).transpose(1, 2, 0)
        fits_mirrored = _agree(MIRROR * by_vision, by_gyro, MIN_GYRO_ROTATION)
        self.mirror_explains_gyro = fits_mirrored and not _agree(by_vision, by_gyro, 0)
        confirmed = _agree(up @ by_vision, up @ by_odometry, MIN_YAW, biased=False)
        if confirmed:
            self.mirrored = False
            self._set_rotation_fault("")
        else:
            has_gyro = interval.gyro_rotation is not None
            self._find_yaw_fault(up @ by_vision, up @ by_gyro, up @ by_odometry, has_gyro)
        awaits_odometry = odometry is not None and len(self._rotations) < WINDOW and not confirmed
        undecided = self.mirror_explains_gyro and awaits_odometry
        self.camera_suspect = self._rotation_fault or self._floor_fault or undecided

    def _find_yaw_fault(self, vision: Array, gyro: Array, odometry: Array, has_gyro: bool) -> None:
        if _agree(-vision, odometry, MIN_YAW, biased=False):
            self.mirrored |= self.mirror_explains_gyro or _agree(gyro, odometry, MIN_YAW)
            if (self.mirrored or not has_gyro) and not self._floor_fault:
                self._set_rotation_fault(MIRRORED if self.mirrored else AGAINST_ODOMETRY)
        elif not self.mirrored:
            outvoted = _agree(gyro, odometry, MIN_OUTVOTING_YAW) and not _agree(vision, gyro, 0)
            if outvoted:
                self._set_rotation_fault(OUTVOTED)

    def _set_rotation_fault(self, text: str) -> None:
        self._rotation_fault = bool(text)
        self._warnings.set_active("rotation", text, self._rotation_fault)


def _agree(a: Array, b: Array, min_rotation: float, biased: bool = True) -> bool:
    """Along the last axis, where `b` must add up to `min_rotation`. A gyro may be `biased`."""
    known = np.isfinite(np.atleast_2d(a + b)[0])
    a, b = a[..., known], b[..., known]
    pairs = [(a, b)]
    if biased and known.sum() > 3:
        pairs.append((a - a.mean(axis=-1, keepdims=True), b - b.mean(axis=-1, keepdims=True)))
    return any(
        np.abs(y).sum() > min_rotation
        and np.linalg.norm(x - y) < MAX_DIFFERENCE * np.linalg.norm(x + y) / 2
        for x, y in pairs
    )
