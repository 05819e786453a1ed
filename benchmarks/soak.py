"""A long live run with faults, pauses and new parameters. It fails on an error, growth or drift."""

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
from std_srvs.srv import SetBool

from benchmarks import lidar
from benchmarks.data import print_row
from benchmarks.faults import DEPTH_FAULTS, GYRO_FAULTS, ODOMETRY_FAULTS, each, pixels, restamped
from benchmarks.rendered import Alter
from motion_seg_ros.core.common.arrays import resize
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.offline.evaluation.timing import memory_mb
from motion_seg_ros.offline.harness.peer import Harness, running_node
from motion_seg_ros.offline.sim.render import render
from motion_seg_ros.offline.sim.scenes import make_scene
from motion_seg_ros.offline.sim.sensors import BASE, OPTICAL, Message, Sensors, link, path, stamp_in
from motion_seg_ros.offline.sim.world import MOUNT
from motion_seg_ros.outputs.fields import Fields, header
from motion_seg_ros.sensors.stamps import SECOND, stamp_of

RATE = 30  # Hz, of the stamps; frames are sent as fast as they are processed
EPISODE = 50  # frames; a round of twenty episodes is 1,000
MAX_GROWTH = 1.05  # from the end of the first third
MAX_SLOWING = 1.25
FROZEN = render(make_scene("crossing", 0, 160, 120, RATE), 9).image
TOPICS = {"tf": "/tf", "tf_static": "/tf_static"}
INPUTS = "image", "camera_info", "imu", "odom", "depth", "lidar", "plan", *TOPICS.values()
OUTPUTS = "forecast", "markers", "keep_clear", "static_mask", "static_depth", "boxes"
PLAN = np.array([0, 2, 2 + 3j])  # m, in the base frame
PAUSED_FRAMES = 10


def _camera_link(change: Callable[[Fields], Fields]) -> Alter:
    """Publishes the pose of a panning camera on /tf before each image, after `change`."""

    def with_link(messages: Iterator[Message]) -> Iterator[Message]:
        for role, fields in messages:
            if role == "image":
                pan = Pose.from_rpy((0, 0, 0), (0, 0, stamp_in(fields) % SECOND / SECOND))
                moved = link(BASE, OPTICAL, pan @ MOUNT)
                moved["header"] = {**fields["header"], "frame_id": BASE}
                yield "tf", {"transforms": [change(moved)]}
            yield role, fields

    return with_link


FAULTS: list[Alter] = [
    pixels(lambda image, _: resize(image, (121, 163))),
    pixels(lambda image, _: image * (image[0, 0, 0] % 8 > 0)),
    pixels(lambda image, _: image[:, ::-1]),
    pixels(lambda image, n: np.vstack([image[:64], np.roll(image[64:], 16 * (n % 3 == 0), 1)])),
    pixels(lambda image, n: image[::-1] if n % 2 else image),
    pixels(lambda image, n: image if n % EPISODE < 10 else FROZEN),
    pixels(lambda _, n: FROZEN ^ np.random.default_rng(n).integers(0, 4, FROZEN.shape, np.uint8)),
    each("plan", lambda message: path(message["header"], PLAN * np.nan)),
    each("plan", lambda message: path({**message["header"], "frame_id": "elsewhere"}, PLAN)),
    each(
        "image",
        lambda message: {
            **message,
            "data": message["data"][: None if message["data"][0] % 6 else 1000],
        },
    ),
    _camera_link(lambda moved: moved),
    _camera_link(lambda moved: {**moved, "transform": {"translation": {"x": np.nan}}}),
    _camera_link(lambda moved: {**moved, "child_frame_id": f"thing_{stamp_in(moved)}"}),
    _camera_link(lambda moved: {**moved, "header": {**moved["header"], "frame_id": "elsewhere"}}),
    each("lidar", lambda message: {**message, "ranges": message["ranges"][::-1].copy()}),
    each(
        "lidar",
        lambda message: {**message, "ranges": message["ranges"][:0], "angle_increment": np.nan},
    ),
    *GYRO_FAULTS.values(),
    *ODOMETRY_FAULTS.values(),
    *DEPTH_FAULTS.values(),
]


def _messages(sensors: Sensors, number: int) -> list[Message]:
    view = render(sensors.scene, number)
    *others, image = sensors.messages(number, view, depth=True)
    if number == 0:
        others.append(("tf_static", {"transforms": [link(BASE, lidar.FRAME, lidar.LEVEL)]}))
    if number % RATE == 0:
        others.append(("plan", path(header(sensors.stamp(number), BASE), PLAN)))
    if number % 3 == 0:
        others.append(("lidar", lidar.sweep(sensors.stamp(number), lidar.ranges_of(view))))
    return [*others, image]


class Soak:
    def __init__(self, harness: Harness) -> None:
        scene = replace(make_scene("crossing", 0, 160, 120, RATE), shake=0.002)
        sensors = Sensors(scene, imu_rate=100, with_odometry=True)
        self._frames = [_messages(sensors, number) for number in range(EPISODE)]
        self._harness = harness
        self._shift = 0
        self._episodes = 0
        self.ids = set[int]()
        self.shortfalls = list[str]()
        for topic in INPUTS:
            harness.advertise(topic)
        self._overlays = harness.listen("overlay", stamp_of)
        self._masks = harness.listen("mask", stamp_of)
        self._others = {name: harness.listen(name, lambda _: None) for name in OUTPUTS}
        self._others["objects"] = harness.listen("objects", self._note_ids)
        harness.settle()

    def round(self) -> float:
        """Disturbs the node, and then gives the median latency in ms of a clean episode."""
        self._harness.advertise("image", qos=qos_profile_sensor_data)  # the camera restarts
        self._play()
        self._harness.advertise("image")
        self._set(profile="fast", max_objects=4)
        self._play()
        self._set(profile="default", max_objects=16)
        self._pause()
        self._shift = 0  # the bag loops
        for _ in range(16):
            self._episodes += 1
            phase = self._episodes % 2
            self._set(threads=1 + phase, sensitivity=0.5 + phase / 10, detector_rate=7.5 + phase)
            self._play(FAULTS[self._episodes % len(FAULTS)])
        self._play()  # a faulty camera is trusted again only after a whole window of good frames
        latency = self._play()
        for name, received in {"mask": self._masks, **self._others}.items():
            if len(received) < EPISODE / 2:
                count = f"only {len(received)} of {EPISODE} frames got ~/{name}"
                fault = self._episodes % len(FAULTS)
                self.shortfalls.append(f"{count} after fault {fault}\n{self._harness.log[-3000:]}")
        return latency

    def _pause(self) -> None:
        self._harness.call("enable", SetBool, SetBool.Request(data=False))
        self._play(frames=PAUSED_FRAMES)
        self._harness.call("enable", SetBool, SetBool.Request(data=True))

    def _play(self, alter: Alter = iter, frames: int = EPISODE) -> float:
        """Each episode follows the last without a gap in time, so tracks meet a cut."""
        latencies = []
        for received in self._overlays, self._masks, *self._others.values():
            received.clear()
        for messages in self._frames[:frames]:
            for role, fields in alter(iter(messages)):
                self._harness.publish(TOPICS.get(role, role), restamped(fields, self._shift))
            sent = time.monotonic()
            stamp = stamp_in(messages[-1][1]) + self._shift
            self._harness.wait_for(partial(self._is_over, stamp, sent), "an output")
            latencies.append(1000 * (time.monotonic() - sent))
        self._shift += EPISODE * SECOND // RATE
        return median(latencies)

    def _is_over(self, stamp: int, sent: float) -> bool:
        """A broken frame gets no output."""
        return stamp in self._overlays or time.monotonic() > sent + 0.1

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            if not (response := self._harness.set(name, value)).successful:
                raise SystemExit(f"{name} was refused: {response.reason}")

    def _note_ids(self, cloud: Any) -> None:
        self.ids.update(np.frombuffer(cloud.data, "<u4")[7::8].tolist())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=100, help="of 1,000 frames each")
    parser.add_argument("--detector", default="", metavar="FILE")
    args = parser.parse_args()
    latencies = []
    memory = []
    with running_node({"detector": args.detector}) as harness:
        soak = Soak(harness)
        print_row("frames", "latency ms", "memory MB", "ids so far", "plan", "internal errors")
        for done in range(1, args.rounds + 1):
            latencies.append(soak.round())
            memory.append(memory_mb("VmRSS", harness.process.pid))
            costs = f"{latencies[-1]:.1f}", f"{memory[-1]:.1f}"
            health = (harness.health[key] for key in ("plan", "internal_errors"))
            print_row(1000 * done, *costs, len(soak.ids), *health)
        harness.settle()
        errors = int(harness.health["internal_errors"])
        log = harness.log
    settled = memory[len(memory) // 3 :]
    growth = max(settled) / settled[0]
    slowing = median(latencies[-3:]) / median(latencies[:3])
    print(f"memory x{growth:.3f} at most, latency x{slowing:.2f}, {errors} internal errors")
    for shortfall in soak.shortfalls:
        print(shortfall)
    if errors or soak.shortfalls or growth > MAX_GROWTH or slowing > MAX_SLOWING:
        raise SystemExit(f"the soak failed\n{log[log.find('internal error') :][:3000]}")


if __name__ == "__main__":
    main()
