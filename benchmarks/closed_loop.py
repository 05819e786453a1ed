"""A rendered robot drives on, unless one of the shipped collision monitors slows or stops it.

The node's own pipeline sees the rendered camera, gyro, wheels and depth. The world waits for it,
and the brakes come later by the latency that the live node was measured to have. Robots that have
so far done the same share one world, which saves most of the rendering.
"""

from __future__ import annotations

import argparse
import copy
import itertools
import math
from collections import defaultdict, deque
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from benchmarks.data import print_row
from benchmarks.encounters import KINDS, Encounter, Robot, encounter, gaps
from benchmarks.monitor import FILES, Monitor
from benchmarks.rendered import feed
from motion_seg_ros.batch.pool import Workers
from motion_seg_ros.batch.task import Task
from motion_seg_ros.core.arrays import Array, shrink
from motion_seg_ros.outputs.overlay import caption, draw_overlay
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.pipeline import Pipeline
from motion_seg_ros.sim.render import render
from motion_seg_ros.sim.sensors import Sensors

Driver = tuple[str, bool]  # whose monitor it has, and whether it has depth
MONITORS = {distro: Monitor(distro) for distro in FILES}
STOPPED = 0.2  # of its command
FILM = 8  # pictures


@dataclass(frozen=True)
class Outcome:
    gaps: tuple[float, float]  # m at the least, while the robot moved and while it stood
    driven: float = 0.0  # m
    stops: int = 0
    slowings: int = 0
    film: list[Array] = field(default_factory=list)


@dataclass
class _Branch:
    """Drivers whose robots have done the same so far."""

    drivers: list[Driver]
    robot: Robot
    pipelines: dict[bool, Pipeline]
    heard: dict[bool, deque[tuple[float, str, Array]]]  # a picture's time, a topic and its points
    film: dict[bool, list[Array]]
    shares: list[float] = field(default_factory=list)


def drive(world: Encounter, latency: float, drivers: list[Driver]) -> dict[Driver, Outcome]:
    pipelines = {depth: Pipeline(Params(use_depth=depth), lambda _: None) for _, depth in drivers}
    heard = defaultdict[bool, deque[tuple[float, str, Array]]](partial(deque, maxlen=16))
    branches = [_Branch(drivers, Robot(world), pipelines, heard, defaultdict(list))]
    for frame in range(world.frames):
        for branch in list(branches):
            _perceive(branch, world, frame)
            alike = defaultdict(list)
            for driver in branch.drivers:
                alike[_share(branch, driver, branch.robot.planned, latency)].append(driver)
            copies = [copy.deepcopy(branch) for _ in range(len(alike) - 1)]
            for own, share in zip([branch, *copies], alike, strict=True):
                own.drivers = alike[share]
                own.shares.append(share)
                own.robot.advance(share)
            branches += copies
    return {
        one: Outcome(
            gaps(world, b.robot),
            b.robot(b.robot.planned)[0],
            _times_below(b, STOPPED),
            _times_below(b, 1),
            b.film[one[1]],
        )
        for b in branches
        for one in b.drivers
    }


def _perceive(branch: _Branch, world: Encounter, frame: int) -> None:
    scene, depths = world.scene(branch.robot), {depth for _, depth in branch.drivers}
    messages = list(
        Sensors(scene, wheels=True).messages(frame, render(scene, frame), True in depths)
    )
    for depth in depths:
        (output,), time = feed(branch.pipelines[depth], messages), frame / world.rate
        if output.guard:
            branch.heard[depth].append((time, "guard", output.guard.points))
        if output.obstacles:
            branch.heard[depth].append((time, "forecast", output.obstacles.forecast))
        if world.walks and (frame + 1) * FILM // world.frames > len(branch.film[depth]):
            picture = shrink(draw_overlay(output), (240, 320))
            caption(picture, f"{time:.1f} s, {branch.robot.speed:.1f} m/s")
            branch.film[depth].append(picture)


def _share(branch: _Branch, driver: Driver, now: float, latency: float) -> float:
    """The monitor moves points by the way that the robot has gone since their picture."""
    robot = branch.robot
    heard = {
        topic: (now - time, points - [[robot(now)[0] - robot(time)[0]], [0]])
        for time, topic, points in branch.heard[driver[1]]
        if time + latency <= now + 1e-9
    }
    # The robot is under way when the run begins, before there can be any scan.
    return MONITORS[driver[0]].share(heard, robot.cruise) if heard or now > 0.5 else 1.0


def _times_below(branch: _Branch, limit: float) -> int:
    return sum(now < limit <= before for before, now in itertools.pairwise([1, *branch.shares]))


def unaided(world: Encounter) -> Outcome:
    robot = Robot(world)
    for _ in range(world.frames):
        robot.advance(1)
    return Outcome(gaps(world, robot))


def _run(world: tuple[str, int, int, float], latency: float) -> dict[Driver, Outcome]:
    met, drivers = encounter(*world), list(itertools.product(FILES, (False, True)))
    return {("none", False): unaided(met), **drive(met, latency, drivers)}


def _failed(reason: str) -> dict[Driver, Outcome]:
    raise SystemExit(reason)


def _report(plan: list[tuple[str, int]], results: list[dict[Driver, Outcome]], out: Path) -> None:
    margins = (f"{kind}: least / median" for kind in KINDS)
    print_row("monitor", "depth", "collisions", "while it stood", *margins, "false stops", "slowed")
    for driver in results[0]:
        own = [(kind, result[driver]) for (kind, _), result in zip(plan, results, strict=True)]
        each = [
            [one.gaps[0] for kind, one in own if kind == wanted] or [math.nan] for wanted in KINDS
        ]
        contacts = (
            sum(o.gaps[0] < 0 for _, o in own),
            sum(o.gaps[1] < 0 <= o.gaps[0] for _, o in own),
        )
        empty = [one for kind, one in own if kind == "empty"]
        false = sum(one.stops for one in empty), sum(one.slowings for one in empty)
        cells = (f"{min(gap):.2f} / {np.median(gap):.2f}" for gap in each)
        print_row(driver[0], "yes" * driver[1] or "no", *contacts, *cells, *false)
    runs = [
        (outcome, driver, what)
        for what, result in zip(plan, results, strict=True)
        for driver, outcome in result.items()
        if outcome.film
    ]
    if runs:
        worst, driver, what = min(runs, key=lambda run: run[0].gaps)
        cv2.imwrite(str(out), np.vstack([np.hstack(worst.film[:4]), np.hstack(worst.film[4:])]))
        print(f"The worst, in {out}: {what}, {driver}, {worst.gaps[0]:.2f} m")


def _measured_latency(rate: float) -> float:
    from benchmarks.live import measured_latency  # it needs ROS

    latency = measured_latency(rate)
    print(f"The live node's 95th percentile from stamp to scan: {1000 * latency:.0f} ms")
    return latency


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--encounters", type=int, default=8, help="of each kind")
    parser.add_argument("--empty", type=int, default=60, help="runs of ten seconds")
    parser.add_argument("--seed", type=int, default=500, help="the first; tune below 100")
    parser.add_argument("--rate", type=float, default=15, help="of the camera, Hz")
    parser.add_argument("--latency", type=float, help="ms; else the live node's is measured")
    parser.add_argument("--width", type=int, default=640, help="of the image")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--out", type=Path, default=Path("worst_encounter.jpg"))
    args = parser.parse_args()
    latency = args.latency / 1000 if args.latency else _measured_latency(args.rate)
    counts = {**dict.fromkeys(KINDS, args.encounters), "empty": args.empty}
    plan = [(kind, args.seed + number) for kind, count in counts.items() for number in range(count)]
    tasks = [Task(partial(_run, (*what, args.width, args.rate), latency), _failed) for what in plan]
    _report(plan, Workers(args.jobs).do(tasks, "run"), args.out)


if __name__ == "__main__":
    main()
