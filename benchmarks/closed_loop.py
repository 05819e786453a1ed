"""A rendered robot drives on, unless a monitor of the scan or of the forecast stops it.

The node's own pipeline sees the rendered camera, gyro, wheels and depth. The world waits for it,
and the brakes come later by the latency that the live node was measured to have. Robots that have
so far done the same share one world, which saves most of the rendering.
"""

from __future__ import annotations

import argparse
import copy
import math
from collections import deque
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from benchmarks.data import print_row
from benchmarks.encounters import KINDS, TOUCH, Encounter, encounter
from benchmarks.monitor import SOURCE_TIMEOUT, must_stop
from benchmarks.rendered import feed
from motion_seg_ros.batch.pool import Task, Workers
from motion_seg_ros.core.arrays import Array, shrink
from motion_seg_ros.obstacles.surroundings import Obstacles
from motion_seg_ros.outputs.overlay import caption, draw_overlay
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.pipeline import Pipeline
from motion_seg_ros.sim.render import render
from motion_seg_ros.sim.sensors import Sensors
from motion_seg_ros.sim.world import Scene

RATE = 15  # Hz
BRAKING, SPEEDING_UP = 1.5, 0.8  # m/s^2
Driver = tuple[str, bool]  # what its monitor listens to, and whether the robot has depth
DRIVERS: list[Driver] = [
    (source, depth) for source in ("scan", "forecast") for depth in (False, True)
]


class Robot:
    """It drives along x, swaying a little. Its path is known two frames ahead."""

    def __init__(self, cruise: float) -> None:
        self.cruise = self.speed = cruise
        self.xs = [step * cruise / RATE for step in range(-2, 3)]

    def __call__(self, seconds: float) -> tuple[float, float, float]:
        x = float(np.interp(seconds * RATE + 2, range(len(self.xs)), self.xs))
        return x, -0.06 / 1.5 * math.cos(1.5 * x), 0.06 * math.sin(1.5 * x)

    def advance(self, stop: bool) -> None:
        self.speed = min(
            max(self.speed + (-BRAKING if stop else SPEEDING_UP) / RATE, 0), self.cruise
        )
        self.xs.append(self.xs[-1] + self.speed / RATE)


@dataclass(frozen=True)
class Outcome:
    margin: float  # m: the least gap to the person while the robot moved; negative for a collision
    stops: int
    film: list[Array] = field(default_factory=list)


@dataclass
class _Branch:
    """Drivers whose robots have done the same so far."""

    drivers: list[Driver]
    robot: Robot
    pipelines: dict[bool, Pipeline]
    heard: dict[bool, deque[tuple[float, Obstacles]]]  # with the time of each picture
    film: dict[bool, list[Array]]
    braking: bool = False
    stops: int = 0

    def split(self, drivers: list[Driver]) -> _Branch:
        other = copy.deepcopy(self)
        other.drivers, self.drivers = drivers, [one for one in self.drivers if one not in drivers]
        return other


def drive(world: Encounter, latency: float, drivers: list[Driver]) -> dict[Driver, Outcome]:
    depths = {depth for _, depth in drivers}
    pipelines = {depth: Pipeline(Params(use_depth=depth), lambda _: None) for depth in depths}
    branches = [
        _Branch(
            drivers,
            Robot(world.cruise),
            pipelines,
            {d: deque(maxlen=8) for d in depths},
            {d: [] for d in depths},
        )
    ]
    for frame in range(round(world.seconds * RATE)):
        for branch in list(branches):
            _perceive(branch, world, frame)
            # The path is two frames ahead, so this decides the step that starts then.
            stopping = [
                one for one in branch.drivers if _stops(branch, one, (frame + 2) / RATE, latency)
            ]
            if stopping and stopping != branch.drivers:
                branches.append(branch.split(stopping))
                _advance(branches[-1], True)
            _advance(branch, stopping == branch.drivers)
    return {
        one: Outcome(margin(world, branch.robot), branch.stops, branch.film[one[1]])
        for branch in branches
        for one in branch.drivers
    }


def _perceive(branch: _Branch, world: Encounter, frame: int) -> None:
    scene = Scene(world.boxes, branch.robot, world.camera, RATE, seed=world.seed)
    depths = {depth for _, depth in branch.drivers}
    messages = list(
        Sensors(scene, wheels=True).messages(frame, render(scene, frame), True in depths)
    )
    for depth in depths:
        (output,) = feed(branch.pipelines[depth], messages)
        if output.obstacles:
            branch.heard[depth].append((frame / RATE, output.obstacles))
        if world.walk and frame % (RATE // 2) == RATE // 2 - 1:
            picture = shrink(draw_overlay(output), (240, 320))
            caption(picture, f"{frame / RATE:.1f} s, {branch.robot.speed:.1f} m/s")
            branch.film[depth].append(picture)


def _stops(branch: _Branch, driver: Driver, now: float, latency: float) -> bool:
    arrived = [
        (time, seen) for time, seen in branch.heard[driver[1]] if time + latency <= now + 1e-9
    ]
    if not arrived:
        return now > SOURCE_TIMEOUT
    time, seen = arrived[-1]
    return must_stop(driver[0], seen, now - time, branch.robot(now)[0] - branch.robot(time)[0])


def _advance(branch: _Branch, stop: bool) -> None:
    branch.stops += stop and not branch.braking
    branch.braking = stop
    branch.robot.advance(stop)


def margin(world: Encounter, robot: Robot) -> float:
    """Someone who walks into a robot that stands is beyond what braking can avoid."""
    times = [
        t for t in np.arange(0, world.seconds, 0.02).tolist() if robot(t + 0.02)[0] > robot(t)[0]
    ]
    return (
        min(math.dist(robot(t)[:2], world.walk(t)) for t in times) - TOUCH
        if world.walk
        else math.inf
    )


def unaided(world: Encounter) -> Outcome:
    robot = Robot(world.cruise)
    for _ in range(round(world.seconds * RATE)):
        robot.advance(False)
    return Outcome(margin(world, robot), 0)


def _run(kind: str, seed: int, width: int, latency: float) -> dict[Driver, Outcome]:
    world = encounter(kind, seed, width)
    return {("nothing", False): unaided(world), **drive(world, latency, DRIVERS)}


def _failed(reason: str) -> dict[Driver, Outcome]:
    raise SystemExit(reason)


def _report(plan: list[tuple[str, int]], results: list[dict[Driver, Outcome]], out: Path) -> None:
    print_row(
        "monitor",
        "depth",
        "collisions",
        *(f"{kind}: least, median" for kind in KINDS),
        "false stops",
    )
    for driver in results[0]:
        own = [(kind, result[driver]) for (kind, _), result in zip(plan, results, strict=True)]
        margins = [[one.margin for kind, one in own if kind == wanted] for wanted in KINDS]
        cells = (f"{min(each):.2f}, {np.median(each):.2f}" for each in margins)
        false_stops = sum(one.stops for kind, one in own if kind == "empty")
        print_row(
            driver[0],
            "yes" * driver[1] or "no",
            sum(one.margin < 0 for _, one in own),
            *cells,
            false_stops,
        )
    runs = [
        (result[driver], driver, what)
        for what, result in zip(plan, results, strict=True)
        for driver in DRIVERS
    ]
    worst, driver, (kind, seed) = min(runs, key=lambda run: run[0].margin)
    cv2.imwrite(str(out), np.vstack([np.hstack(worst.film[start : start + 4]) for start in (0, 4)]))
    print(
        f"The worst, in {out}: {kind}, seed {seed}, {driver[0]}, depth {driver[1]}, "
        f"{worst.margin:.2f} m"
    )


def _measured_latency() -> float:
    from benchmarks.live import measured_latency  # it needs ROS

    latency = measured_latency(RATE)
    print(f"The live node's 95th percentile from stamp to scan: {1000 * latency:.0f} ms")
    return latency


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--encounters", type=int, default=10, help="of each of the four kinds")
    parser.add_argument("--empty", type=int, default=60, help="runs of ten seconds")
    parser.add_argument("--seed", type=int, default=500, help="the first; tune below 100")
    parser.add_argument("--latency", type=float, help="ms; else the live node's is measured")
    parser.add_argument("--width", type=int, default=640, help="of the image")
    parser.add_argument("--out", type=Path, default=Path("worst_encounter.jpg"))
    args = parser.parse_args()
    latency = args.latency / 1000 if args.latency else _measured_latency()
    counts = {**dict.fromkeys(KINDS, args.encounters), "empty": args.empty}
    plan = [(kind, args.seed + number) for kind, count in counts.items() for number in range(count)]
    tasks = [Task(partial(_run, *what, args.width, latency), _failed) for what in plan]
    _report(plan, Workers(jobs=2).do(tasks, "run"), args.out)


if __name__ == "__main__":
    main()
