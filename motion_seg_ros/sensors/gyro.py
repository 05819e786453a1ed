"""An IMU's samples, and the rotation that they integrate to between two stamps."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from itertools import chain
from typing import Any

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.geometry.motion import rotation_matrix, rotation_vector
from motion_seg_ros.core.geometry.pose import from_quaternion
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.sensors.stamps import SECOND, insert_sample, stamp_of

BUFFER = 4000  # samples: 4 s at 1 kHz
MAX_GAP = SECOND // 8  # between two samples; a 10 Hz IMU still counts
MAX_RATE = 1000.0  # rad/s: beyond any gyro, even one that reports degrees


class Gyro:
    def __init__(self) -> None:
        self.frame_id: str | None = None  # None until a message has come
        self._stamps: list[int] = []
        self._rates: list[tuple[float, ...]] = []  # rad/s in the IMU's axes
        self._attitude: tuple[int, Array] | None = None
        self._has_rates = False

    @property
    def newest(self) -> int | None:
        return self._stamps[-1] if self._stamps else None

    def add(self, message: Any) -> None:
        self.frame_id = message.header.frame_id
        stamp = stamp_of(message)
        rate = message.angular_velocity.x, message.angular_velocity.y, message.angular_velocity.z
        usable = message.angular_velocity_covariance[0] != -1 and math.hypot(*rate) < MAX_RATE
        # Drivers that give only orientation often leave the rates zero without saying so.
        self._has_rates |= usable and any(rate)
        attitude = None if usable and self._has_rates else _attitude(message)
        if attitude is not None:
            self._add_attitude(stamp, attitude)
        elif usable:
            self._insert(stamp, rate)

    def rotation(self, start: int, end: int) -> Array:
        """The rotation vector from `start` to `end`, in the IMU's axes."""
        first, last = bisect_right(self._stamps, start) - 1, bisect_left(self._stamps, end)
        if first < 0 or last == len(self._stamps):
            raise MotionSegError(self._gap_description(start, end))
        stamps = np.array([stamp - start for stamp in self._stamps[first : last + 1]], float)
        if np.diff(stamps).max() > MAX_GAP:
            raise MotionSegError(
                f"its samples have a gap of {np.diff(stamps).max() / SECOND:.2f} s"
            )
        edges = stamps.clip(0, end - start)
        middles = (edges[1:] + edges[:-1]) / 2
        lengths = np.diff(edges) / SECOND
        rates = np.array(
            [
                np.interp(middles, stamps, axis)
                for axis in np.transpose(self._rates[first : last + 1])
            ]
        )
        total = np.eye(3)
        for step in (rates * lengths).T:
            total = total @ rotation_matrix(step)
        return rotation_vector(total)

    def trace(self, stamp: int, start: int, end: int) -> tuple[Array, Array]:
        """The samples that span `start` to `end`: s from `stamp`, and (3, N) summed angles."""
        span = slice(
            max(bisect_right(self._stamps, start) - 1, 0), bisect_left(self._stamps, end) + 1
        )
        times = (np.array(self._stamps[span]) - stamp) / SECOND
        rates = np.fromiter(chain.from_iterable(self._rates[span]), float).reshape(-1, 3).T
        steps = np.diff(times)
        angles = np.zeros(rates.shape)
        np.cumsum((rates[:, 1:] + rates[:, :-1]) * (steps / 2), axis=1, out=angles[:, 1:])
        distinct = np.append(steps > 0, True)
        return times[distinct], angles[:, distinct]

    def _gap_description(self, start: int, end: int) -> str:
        if not self._stamps:
            return "its messages hold no usable rate or orientation (NaN, or covariance -1)"
        lag = (end - self._stamps[-1]) / SECOND
        if lag > 0:
            return (
                f"its newest sample is {lag:.3f} s older than the image; if the clocks differ, "
                "set imu_time_offset"
            )
        lead = (self._stamps[0] - start) / SECOND
        return (
            f"its samples begin {lead:.3f} s after the image; if the clocks differ, "
            "set imu_time_offset"
        )

    def _add_attitude(self, stamp: int, attitude: Array) -> None:
        before = self._attitude
        self._attitude = (stamp, attitude)
        if before is not None and 0 < stamp - before[0] <= MAX_GAP:
            rate = tuple(rotation_vector(before[1].T @ attitude) * SECOND / (stamp - before[0]))
            # The rate holds over the whole interval, so it goes at both ends.
            self._insert(before[0] + 1, rate)
            self._insert(stamp, rate)

    def _insert(self, stamp: int, rate: tuple[float, ...]) -> None:
        insert_sample(
            self._stamps,
            self._rates,
            stamp,
            rate,
            capacity=BUFFER,
            restart=MAX_GAP,
            after_equal=True,
        )


def _attitude(message: Any) -> Array | None:
    quaternion = message.orientation
    given = message.orientation_covariance[0] != -1
    return (
        from_quaternion([quaternion.x, quaternion.y, quaternion.z, quaternion.w]) if given else None
    )
