"""A long live run with faults and parameter changes. It fails on a crash, on growth or on drift."""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from statistics import median
from typing import Any

import numpy as np
from rclpy.qos import qos_profile_sensor_data

from benchmarks import lidar
from benchmarks.data import print_row
from benchmarks.faults import DEPTH_FAULTS, GYRO_FAULTS, WHEEL_FAULTS, each, pixels, restamped
from benchmarks.rendered import Alter
from motion_seg_ros.core.arrays import resize
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.evaluation.timing import memory_mb
from motion_seg_ros.outputs.fields import Fields
from motion_seg_ros.rig.peer import Rig, running_node
from motion_seg_ros.sensors.stamps import SECOND, stamp_of
from motion_seg_ros.sim.render import render
from motion_seg_ros.sim.scenes import make_scene
from motion_seg_ros.sim.sensors import BASE, OPTICAL, Message, Sensors, link, stamp_in
from motion_seg_ros.sim.world import MOUNT

RATE = 30  # Hz, of the stamps; frames are sent as fast as they are answered
EPISODE = 50  # frames; a round of twenty episodes is 1,000
MAX_GROWTH = 1.05  # from the end of the first third
MAX_SLOWING = 1.25
FROZEN = render(make_scene("crossing", 0, 160, 120, RATE), 9).image
TOPICS = {"tf": "/tf", "tf_static": "/tf_static"}


def _mounting(change: Callable[[Fields], Fields]) -> Alter:
    def with_link(messages: Iterator[Message]) -> Iterator[Message]:
        for role, fields in messages:
            if role == "image":
                moved = link(
                    BASE,
                    OPTICAL,
                    Pose.from_rpy((0, 0, 0), (0, 0, stamp_in(fields) % SECOND / SECOND)) @ MOUNT,
                )
                yield (
                    "tf",
                    {
                        "transforms": [
                            change({**moved, "header": {**fields["header"], "frame_id": BASE}})
                        ]
                    },
                )
            yield role, fields

    return with_link


SPOILERS: list[Alter] = [
    pixels(lambda image, _: resize(image, (121, 163))),
    pixels(lambda image, _: image * (image[0, 0, 0] % 8 > 0)),
    pixels(lambda image, _: image[:, ::-1]),
    pixels(lambda image, n: np.vstack([image[:64], np.roll(image[64:], 16 * (n % 3 == 0), 1)])),
    pixels(lambda image, n: image[::-1] if n % 2 else image),
    pixels(lambda image, n: image if n % EPISODE < 10 else FROZEN),
    each("image", lambda it: {**it, "data": it["data"][: None if it["data"][0] % 6 else 1000]}),
    _mounting(lambda moved: moved),
    _mounting(lambda moved: {**moved, "transform": {"translation": {"x": np.nan}}}),
    _mounting(lambda moved: {**moved, "child_frame_id": f"thing_{stamp_in(moved)}"}),
    _mounting(lambda moved: {**moved, "header": {**moved["header"], "frame_id": "elsewhere"}}),
    each("lidar", lambda it: {**it, "ranges": it["ranges"][::-1].copy()}),
    each("lidar", lambda it: {**it, "ranges": it["ranges"][:0], "angle_increment": np.nan}),
    *GYRO_FAULTS.values(),
    *WHEEL_FAULTS.values(),
    *DEPTH_FAULTS.values(),
]


def _messages(sensors: Sensors, number: int) -> list[Message]:
    view = render(sensors.scene, number)
    *others, image = sensors.messages(number, view, depth=True)
    if number == 0:
        others.append(("tf_static", {"transforms": [link(BASE, lidar.FRAME, lidar.LEVEL)]}))
    if number % 3 == 0:
        others.append(("lidar", lidar.sweep(sensors.stamp(number), lidar.ranges_of(view))))
    return [*others, image]


class Soak:
    def __init__(self, rig: Rig) -> None:
        scene = replace(make_scene("crossing", 0, 160, 120, RATE), shake=0.002)
        sensors = Sensors(scene, imu_rate=100, wheels=True)
        self._frames = [_messages(sensors, number) for number in range(EPISODE)]
        self._rig, self._shift, self._episodes, self.ids = rig, 0, 0, set[int]()
        for topic in "image", "camera_info", "imu", "odom", "depth", "lidar", *TOPICS.values():
            rig.advertise(topic)
        self._answered = rig.listen("overlay", stamp_of)
        self._masks = rig.listen("mask", stamp_of)
        self._others = [
            rig.listen(name, lambda _: None) for name in ("forecast", "markers", "keep_clear")
        ]
        self._others.append(rig.listen("objects", self._note_ids))
        rig.settle()

    def round(self) -> float:
        """Nineteen episodes with faults, and then the median latency in ms of one without."""
        self._rig.advertise("image", qos=qos_profile_sensor_data)  # the camera restarts
        self._play()
        self._rig.advertise("image")
        self._set(profile="fast", max_objects=4)
        self._play()
        self._set(profile="default", max_objects=16)
        self._shift = 0  # the bag loops
        for _ in range(17):
            self._episodes += 1
            turn = self._episodes % 2
            self._set(threads=1 + turn, sensitivity=0.5 + turn / 10, detector_rate=7.5 + turn)
            self._play(SPOILERS[self._episodes % len(SPOILERS)])
        latency = self._play()
        if len(self._masks) < EPISODE / 2:
            raise SystemExit(f"only {len(self._masks)} masks for {EPISODE} frames\n{self._rig.log}")
        return latency

    def _play(self, alter: Alter = iter) -> float:
        """Each episode follows the last without a gap in time, so tracks meet a cut."""
        latencies = []
        for heard in self._answered, self._masks, *self._others:
            heard.clear()
        for messages in self._frames:
            for role, fields in alter(iter(messages)):
                self._rig.publish(TOPICS.get(role, role), restamped(fields, self._shift))
            sent, stamp = time.monotonic(), stamp_in(messages[-1][1]) + self._shift
            self._rig.wait_for(partial(self._is_over, stamp, sent), "an answer")
            latencies.append(1000 * (time.monotonic() - sent))
        self._shift += EPISODE * SECOND // RATE
        return median(latencies)

    def _is_over(self, stamp: int, sent: float) -> bool:
        """A broken frame gets no answer."""
        return stamp in self._answered or time.monotonic() > sent + 0.1

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            if not (answer := self._rig.set(name, value)).successful:
                raise SystemExit(f"{name} was refused: {answer.reason}")

    def _note_ids(self, cloud: Any) -> None:
        self.ids.update(np.frombuffer(cloud.data, "<u4")[7::8].tolist())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=100, help="of 1,000 frames each")
    parser.add_argument("--detector", default="", metavar="FILE")
    args, latencies, memory = parser.parse_args(), [], []
    with running_node({"detector": args.detector}) as rig:
        soak = Soak(rig)
        print_row("frames", "latency ms", "memory MB", "ids so far", "internal errors")
        for done in range(1, args.rounds + 1):
            latencies.append(soak.round())
            memory.append(memory_mb("VmRSS", rig.process.pid))
            costs = f"{latencies[-1]:.1f}", f"{memory[-1]:.1f}"
            print_row(1000 * done, *costs, len(soak.ids), rig.health["internal_errors"])
        rig.settle()
        errors, log = int(rig.health["internal_errors"]), rig.log
    settled = memory[len(memory) // 3 :]
    growth, slowing = max(settled) / settled[0], median(latencies[-3:]) / median(latencies[:3])
    print(f"memory x{growth:.3f} at most, latency x{slowing:.2f}, {errors} internal errors")
    if errors or growth > MAX_GROWTH or slowing > MAX_SLOWING:
        raise SystemExit(f"the soak failed\n{log[log.find('internal error') :][:3000]}")


if __name__ == "__main__":
    main()
