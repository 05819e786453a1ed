"""A rendered robot drives on, unless a consumer of the real node's scan stops it.

The world waits for the node, so a slow machine changes nothing. Latency is a fixed delay instead.
"""

from __future__ import annotations

import argparse
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.monitor import SOURCE_TIMEOUT, must_stop
from motion_seg_ros.core.camera import Camera
from motion_seg_ros.rig.peer import Rig, running_node
from motion_seg_ros.rig.playback import LOCKSTEP
from motion_seg_ros.sensors.stamps import SECOND, stamp_of
from motion_seg_ros.sim.render import render
from motion_seg_ros.sim.scenes import FIELD_OF_VIEW, hall, make_scene, person
from motion_seg_ros.sim.sensors import START, Sensors
from motion_seg_ros.sim.world import Scene, straight

RATE = 15
DELAY = 2  # frames from a picture to the brakes: 133 ms
BRAKING, SPEEDING_UP = 1.5, 0.8  # m/s^2
TOUCH = 0.6  # m between the centres of the robot and the person
MEETING = 4.5  # m down the lane
DURATION = 7.0  # s


@dataclass(frozen=True)
class Outcome:
    margin: float  # m: the least gap to the person, negative for a collision
    unaided_margin: float  # the same for a robot that never stops
    stopped: bool
    travelled: float


class Robot:
    """It drives along x, swaying a little. Its path is known one frame ahead."""

    def __init__(self, cruise: float) -> None:
        self._cruise = self._speed = cruise
        self._xs = [-cruise / RATE, 0.0, cruise / RATE]

    def __call__(self, seconds: float) -> tuple[float, float, float]:
        x = float(np.interp(seconds * RATE + 1, range(len(self._xs)), self._xs))
        return x, -0.06 / 1.5 * math.cos(1.5 * x), 0.06 * math.sin(1.5 * x)

    def advance(self, stop: bool) -> None:
        change = (-BRAKING if stop else SPEEDING_UP) / RATE
        self._speed = min(max(self._speed + change, 0), self._cruise)
        self._xs.append(self._xs[-1] + self._speed / RATE)


class Loop:
    def __init__(self, rig: Rig, width: int) -> None:
        self._rig, self._start = rig, START
        self._camera = Camera.from_field_of_view(width, width * 3 // 4, FIELD_OF_VIEW)
        for topic in "image", "camera_info", "imu":
            rig.advertise(topic)
        self._scans, self._answered = rig.listen("scan"), rig.listen("overlay", stamp_of)
        rig.settle()

    def drive(self, seed: int, crossing: bool) -> Outcome:
        """The person is slow enough to be in the camera's view on a collision course."""
        random = np.random.default_rng(seed)
        cruise, pace = random.uniform(0.8, 1.1), random.choice((-1, 1)) * random.uniform(0.3, 0.55)
        walk = straight(
            (MEETING, -pace * (MEETING / cruise + random.uniform(-0.3, 0.3))), (0, pace)
        )
        robot, boxes = Robot(cruise), hall(random) + person(walk, random) * crossing
        stops = self._steer(robot, Scene(boxes, robot, self._camera, RATE, seed=seed))
        times = np.arange(0, DURATION, 0.02).tolist()
        margin = min(math.dist(robot(t)[:2], walk(t)) for t in times) - TOUCH
        unaided = min(math.dist((cruise * t, 0), walk(t)) for t in times) - TOUCH
        return Outcome(margin, unaided, any(stops), robot(DURATION)[0])

    def _steer(self, robot: Robot, scene: Scene) -> list[bool]:
        self._start += 60 * SECOND  # the node starts again at the jump
        sensors, newest, stops = Sensors(scene, self._start), None, []
        for frame in range(round(DURATION * RATE)):
            newest = self._scan_of(sensors, frame) or newest
            waited_out = frame > SOURCE_TIMEOUT * RATE
            stops.append(must_stop(newest, sensors.stamp(frame + DELAY)) if newest else waited_out)
            # The robot's path is already one frame ahead, which is part of the delay.
            robot.advance(frame >= DELAY - 1 and stops[-DELAY])
        return stops

    def _scan_of(self, sensors: Sensors, frame: int) -> Any:
        self._scans.clear()
        for role, fields in sensors.messages(frame, render(sensors.scene, frame)):
            if role != "tf_static":
                self._rig.publish(role, fields)
        self._rig.wait_for(lambda: sensors.stamp(frame) in self._answered, "the node's answer")
        self._answered.clear()
        # The scan is sent before the overlay, or not at all, but may be heard after it.
        deadline = time.monotonic() + (frame > 0)
        self._rig.wait_for(lambda: self._scans or time.monotonic() > deadline, "the scan")
        return self._scans[-1] if self._scans else None


@contextmanager
def closed_loop(width: int) -> Iterator[Loop]:
    with running_node({**Sensors(make_scene("empty")).mounting(), **LOCKSTEP}) as rig:
        yield Loop(rig, width)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=20)
    parser.add_argument("--width", type=int, default=640, help="of the image")
    args = parser.parse_args()
    with closed_loop(args.width) as loop:
        crossings = [loop.drive(seed, crossing=True) for seed in range(args.runs)]
        false_stops = sum(loop.drive(100 + seed, False).stopped for seed in range(args.runs))
    margins = np.array([outcome.margin for outcome in crossings])
    unaided = sum(outcome.unaided_margin < 0 for outcome in crossings)
    print(
        f"{args.runs} crossings: {unaided} collisions without the node, {sum(margins < 0)} with it"
    )
    print(f"margins: least {margins.min():.2f} m, median {np.median(margins):.2f} m")
    print(f"by seed: {' '.join(f'{margin:.2f}' for margin in margins)}")
    print(f"{args.runs} empty runs: {false_stops} with a false stop")


if __name__ == "__main__":
    main()
