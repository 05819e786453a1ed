"""The ways in which real sensors go wrong."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

import cv2
import numpy as np

from benchmarks.rendered import Alter
from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.offline.sim.render import View
from motion_seg_ros.offline.sim.sensors import IMU, START, Message, stamp_in
from motion_seg_ros.outputs.fields import Fields, header, image_fields, xyz_fields
from motion_seg_ros.sensors.stamps import SECOND


def each(sensor: str, change: Callable[[Fields], Fields]) -> Alter:
    return lambda all_: (
        (role, change(fields) if role == sensor else fields) for role, fields in all_
    )


def pixels(change: Callable[[Array, int], Array]) -> Alter:
    """`change` gets each image and its number."""
    numbers = itertools.count()

    def changed(image: Fields) -> Fields:
        before = image["data"].reshape(image["height"], -1, 3)
        return image_fields(image["header"], np.ascontiguousarray(change(before, next(numbers))))

    return each("image", changed)


def detections(head: Fields, boxes: Iterable[Sequence[float]]) -> Fields:
    """From rows of x, y, width and height."""
    listed = [
        {
            "center": {"position": {"x": x + w / 2, "y": y + h / 2}},
            "size_x": 1.0 * w,
            "size_y": 1.0 * h,
        }
        for x, y, w, h in boxes
    ]
    return {"header": head, "detections": [{"bbox": box} for box in listed]}


def with_boxes(
    views: list[View],
    movers: Sequence[int] = (1, 2),
    scale: float = 1,
    lag: float = 0,
    frames: int = 10**9,
) -> Alter:
    """A detector's topic, for the first `frames`. It boxes these movers, also while they stand."""
    coming = iter(views[:frames])

    def added(messages: Iterator[Message]) -> Iterator[Message]:
        *others, image = messages
        if view := next(coming, None):
            instances = np.array([box.mover for box in view.scene.boxes])[view.hit]
            boxes = [cv2.boundingRect((instances == mover).view(np.uint8)) for mover in movers]
            found = detections(
                image[1]["header"], [(scale * np.array(b)).tolist() for b in boxes if b[2]]
            )
            yield "detections", restamped(found, -round(lag * SECOND))
        yield from (*others, image)

    return added


def restamped(fields: Fields, shift: int) -> Fields:
    if "header" not in fields:
        return {"transforms": [restamped(link, shift) for link in fields["transforms"]]}
    return {**fields, "header": header(stamp_in(fields) + shift, fields["header"]["frame_id"])}


def _stops(sensor: str) -> Alter:
    return lambda all_: (m for m in all_ if m[0] != sensor or stamp_in(m[1]) < START + SECOND // 3)


def _rates(change: Callable[[Array], Array]) -> Alter:
    def changed(sample: Fields) -> Fields:
        rate = np.array(list(sample["angular_velocity"].values()))
        return {**sample, "angular_velocity": xyz_fields(change(rate))}

    return each("imu", changed)


def biased(rate: float) -> Alter:
    return _rates(lambda rates: rates + rate * np.array([0.6, -0.48, 0.64]))


def clock_off(seconds: float, sensor: str = "imu") -> Alter:
    return each(sensor, lambda fields: restamped(fields, round(seconds * SECOND)))


def odometry(linear: Callable[[Array, float], Array] | None, jump: float = 0) -> Alter:
    """`linear` changes the twist, given the seconds since the start. None leaves only the pose."""

    def changed(fields: Fields) -> Fields:
        seconds = (stamp_in(fields) - START) / SECOND
        twist = fields["twist"]["twist"]
        if linear is not None:
            speeds = xyz_fields(linear(np.array(list(twist["linear"].values())), seconds))
            return {**fields, "twist": {"twist": {**twist, "linear": speeds}}, "pose": {}}
        pose = fields["pose"]["pose"]
        position = {**pose["position"], "x": pose["position"]["x"] + jump * (seconds > 0.5)}
        return {**fields, "twist": {}, "pose": {"pose": {**pose, "position": position}}}

    return each("odom", changed)


def depths(change: Callable[[Array], Array]) -> Alter:
    """`change` gets millimetres, and may give floats."""

    def changed(fields: Fields) -> Fields:
        depth = change(fields["data"].view(np.uint16).reshape(fields["height"], -1))
        return image_fields(
            fields["header"], depth.astype(np.float32 if depth.dtype.kind == "f" else np.uint16)
        )

    return each("depth", changed)


def _without_imu(fields: Fields) -> Fields:
    return {"transforms": [link for link in fields["transforms"] if link["child_frame_id"] != IMU]}


GYRO_FAULTS: dict[str, Alter] = {
    "no extrinsics": each("tf_static", _without_imu),
    "clock 0.1 s ahead": clock_off(0.1),
    "clock 0.1 s behind": clock_off(-0.1),
    "clock off by an epoch": clock_off(-1.6e9),
    "bursts after the image": lambda all_: sorted(all_, key=lambda message: message[0] == "imu"),
    "stops": _stops("imu"),
    "degrees a second": _rates(np.degrees),
    "wrong axis": _rates(lambda rate: np.roll(rate, 1)),
    "wrong sign": _rates(np.negative),
    "stuck": _rates(lambda _: np.array([0.0, 0.0, 0.3])),
    "stuck at zero": _rates(np.zeros_like),
    "NaN": _rates(lambda rate: rate * math.nan),
    "covariance -1": each("imu", lambda s: {**s, "angular_velocity_covariance": -np.eye(9)[0]}),
}
ODOMETRY_FAULTS: dict[str, Alter] = {
    "slip": odometry(lambda speeds, seconds: speeds * (1 + 2 * (seconds > 0.5))),
    "wrong scale": odometry(lambda speeds, _: speeds / 2),
    "wrong sign": odometry(lambda speeds, _: -speeds),
    "wrong axes": odometry(lambda speeds, _: np.roll(speeds, 1)),
    "unknown frame": each("odom", lambda fields: {**fields, "child_frame_id": "trailer"}),
    "jump": odometry(None, jump=3),
    "NaN": odometry(lambda speeds, _: speeds * math.nan),
    "stops": _stops("odom"),
    "clock off by an epoch": clock_off(-1.6e9, "odom"),
}
DEPTH_FAULTS: dict[str, Alter] = {
    "empty": depths(np.zeros_like),
    "flipped": depths(np.flipud),
    "shifted": depths(lambda depth: np.roll(depth, depth.shape[1] // 25, axis=1)),
    "flat": depths(lambda depth: depth * 0 + 2000),
    "centimetres": depths(lambda depth: depth // 10),
    "fifths of a millimetre": depths(lambda depth: depth * 5),
    "cropped": depths(lambda depth: depth[:100]),
    "noise": depths(
        lambda depth: np.random.default_rng(int(depth.sum())).integers(0, 8000, depth.shape)
    ),
    "stops": _stops("depth"),
}
