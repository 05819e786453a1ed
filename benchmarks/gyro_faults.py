"""The ways in which real IMUs go wrong."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from benchmarks.rendered import Alter
from motion_seg_ros.core.arrays import Array
from motion_seg_ros.outputs.messages import Fields, header, xyz_fields
from motion_seg_ros.sensors.stamps import SECOND
from motion_seg_ros.sim.sensors import START, stamp_in


def each_sample(change: Callable[[Fields], Fields]) -> Alter:
    return lambda all_: ((role, change(it) if role == "imu" else it) for role, it in all_)


def _rates(change: Callable[[Array], Array]) -> Alter:
    def changed(sample: Fields) -> Fields:
        rate = np.array(list(sample["angular_velocity"].values()))
        return {**sample, "angular_velocity": xyz_fields(change(rate))}

    return each_sample(changed)


def clock_off(seconds: float) -> Alter:
    def moved(sample: Fields) -> Fields:
        stamp = stamp_in(sample) + round(seconds * SECOND)
        return {**sample, "header": header(stamp, sample["header"]["frame_id"])}

    return each_sample(moved)


FAULTS: dict[str, Alter] = {
    "no mounting": lambda all_: (message for message in all_ if message[0] != "tf_static"),
    "clock 0.1 s ahead": clock_off(0.1),
    "clock 0.1 s behind": clock_off(-0.1),
    "clock off by an epoch": clock_off(-1.6e9),
    "bursts after the image": lambda all_: sorted(all_, key=lambda message: message[0] == "imu"),
    "stops": lambda all_: (
        m for m in all_ if m[0] != "imu" or stamp_in(m[1]) < START + SECOND // 3
    ),
    "degrees a second": _rates(np.degrees),
    "wrong axis": _rates(lambda rate: np.roll(rate, 1)),
    "wrong sign": _rates(np.negative),
    "stuck": _rates(lambda _: np.array([0.0, 0.0, 0.3])),
    "stuck at zero": _rates(np.zeros_like),
    "NaN": _rates(lambda rate: rate * math.nan),
    "covariance -1": each_sample(lambda s: {**s, "angular_velocity_covariance": -np.eye(9)[0]}),
}
