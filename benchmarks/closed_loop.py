"""A rendered robot drives on, unless the speed limit or a shipped collision monitor slows it.

The node's own pipeline sees the rendered camera, gyro and wheels. The world waits for it, and the
brakes come later by the latency that the live node was measured to have.
"""

from __future__ import annotations

import argparse
import cmath
import itertools
import math
from collections import deque
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from benchmarks.data import print_row
from benchmarks.encounters import (
    BRAKING,
    HARMLESS,
    IN_THE_WAY,
    TOUCH,
    Encounter,
    Robot,
    encounter,
    gaps,
)
from benchmarks.limits import CREEPING, is_in_lane
from benchmarks.monitor import FILES, Monitor
from benchmarks.rendered import feed
from motion_seg_ros.batch.pool import Workers
from motion_seg_ros.batch.task import Task
from motion_seg_ros.core.arrays import Array, shrink
from motion_seg_ros.outputs.overlay import draw_overlay
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.pipeline import Output, Pipeline
from motion_seg_ros.sim.render import render
from motion_seg_ros.sim.sensors import Sensors
from motion_seg_ros.way.keep_clear import keep_clear

MONITORS = {name: Monitor(name) for name in FILES}
DRIVERS = ("limit", *FILES)
STOPPED = 0.2  # of its command
LIDAR_GAP = 0.3  # m at which the robot's own zone stops it
PASSED = 1.0  # m behind the robot or to its side, from which someone is out of the encounter
FILM = 8  # pictures

Plan = tuple[str, str, int]  # the driver, the kind of encounter and its seed


@dataclass(frozen=True)
class Outcome:
    gaps: tuple[float, float]  # m at the least, while the robot moved and while it stood
    progress: float = 1.0  # share of the cruising speed
    stops: int = 0
    film: list[Array] = field(default_factory=list)
    creeping: list[bool] = field(default_factory=list)  # the limit, while someone was in the lane


def drive(world: Encounter, latency: float, driver: str, depth: bool = False) -> Outcome:
    params = Params(use_depth=depth, top_speed=world.cruise, braking=BRAKING)
    pipeline, robot = Pipeline(params, lambda _: None), Robot(world)
    heard, shares, shown = deque[tuple[float, Output]](maxlen=16), [1.0], list[Output]()
    creeping = []
    for frame in range(world.frames):
        scene = world.scene(robot)
        messages = Sensors(scene, wheels=True).messages(frame, render(scene, frame), depth)
        (output,) = feed(pipeline, messages)
        heard.extend([(frame / world.rate, output)] if output.guard else [])
        if _is_near(world, robot, frame / world.rate):
            creeping.append(output.limit.speed <= CREEPING)
        shown += [output] * (frame % 5 == 4)
        arrived = [one for one in heard if one[0] + latency <= robot.planned + 1e-9]
        # The robot is under way when the run begins, before there can be any scan.
        share = _share(driver, world, robot, *arrived[-1]) if arrived else 1.0
        shares.append(share * (not _lidar_stops(world, robot, params.hold_time)))
        robot.advance(shares[-1])
        if _is_over(world, robot):
            break
    stops = sum(now < STOPPED <= before for before, now in itertools.pairwise(shares))
    progress = robot.way(robot.planned) / robot.planned / world.cruise
    some = np.linspace(0, len(shown) - 1, FILM).astype(int)
    film = [shrink(draw_overlay(shown[n]), (240, 320)) for n in some]
    return Outcome(gaps(world, robot), progress, stops, film, creeping)


def _share(driver: str, world: Encounter, robot: Robot, time: float, output: Output) -> float:
    if driver == "limit":
        return min(output.limit.speed / robot.cruise, 1)
    assert output.guard
    # The monitor moves points by the way that the robot has gone since their picture.
    (*then, yaw_then), (*now, yaw) = robot(time), robot(robot.planned)
    heard = {}
    for topic, (x, y) in (
        ("guard", output.guard.points),
        ("keep_clear", keep_clear(output.guard, output.obstacles)),
    ):
        in_hall = complex(*then) + (x + 1j * y) * cmath.exp(1j * yaw_then)
        heard[topic] = robot.planned - time, (in_hall - complex(*now)) * cmath.exp(-1j * yaw)
    return MONITORS[driver].share(heard, robot.cruise, robot.cruise * world.bend)


def _is_near(world: Encounter, robot: Robot, now: float) -> bool:
    """Someone who stands is a mover for a while only, so this counts those who walk."""
    walking = (walk for walk in world.walks if walk(now) != walk(now - 0.1))
    return any(is_in_lane(walk(now) - robot.way(now)) for walk in walking)


def _lidar_stops(world: Encounter, robot: Robot, hold_time: float) -> bool:
    """Someone who has stood for `hold_time` is a static obstacle, and the robot's own business."""
    now, zone = robot.planned, TOUCH + LIDAR_GAP + robot.cruise**2 / (2 * BRAKING)
    places = (
        walk(now) - robot.way(now) for walk in world.walks if walk(now) == walk(now - hold_time)
    )
    return any(0 < place.real < zone and abs(place.imag) < TOUCH for place in places)


def _is_over(world: Encounter, robot: Robot) -> bool:
    """Someone has touched the robot, or all who came toward its lane have left it behind."""
    now = robot.planned
    pairs = [[walk(t) - robot.way(t) for t in (now - 0.1, now)] for walk in world.walks]
    gone = [
        (at.real < -PASSED and at.real < was.real - 0.05)
        or abs(at.imag) > max(2 * PASSED, abs(was.imag))
        for was, at in pairs
    ]
    return any(abs(at) < TOUCH for _, at in pairs) or (bool(gone) and all(gone))


def unaided(world: Encounter) -> Outcome:
    robot = Robot(world)
    for _ in range(world.frames):
        robot.advance(1)
    return Outcome(gaps(world, robot))


def _run(plan: Plan, args: argparse.Namespace, latency: float) -> Outcome:
    world = encounter(*plan[1:], args.width, args.rate)
    return unaided(world) if plan[0] == "none" else drive(world, latency, plan[0], args.depth)


def _failed(reason: str) -> Outcome:
    raise SystemExit(reason)


def _report(results: dict[Plan, Outcome], out: Path) -> None:
    print_row(
        "driver", "kind", "runs", "collisions", "while it stood", "least gap", "progress", "stops"
    )
    for key, group in itertools.groupby(results, lambda plan: plan[:2]):
        own = [results[plan] for plan in group]
        moving, standing = np.transpose([one.gaps for one in own])
        contacts = int(np.sum(moving < 0)), int(np.sum((standing < 0) & (moving >= 0)))
        progress, stops = np.mean([one.progress for one in own]), sum(one.stops for one in own)
        print_row(*key, len(own), *contacts, moving.min(), progress, stops)
    if near := [slow for one in results.values() for slow in one.creeping]:
        print(
            f"With a walker near in the lane, it crept in {np.mean(near):.1%} of {len(near)} frames"
        )
    plan = min(results, key=lambda plan: results[plan].gaps[0] if results[plan].film else math.inf)
    if film := results[plan].film:
        cv2.imwrite(str(out), np.vstack([np.hstack(film[:4]), np.hstack(film[4:])]))
        print(f"The closest, in {out}: {plan}, {results[plan].gaps[0]:.2f} m")


def _measured_latency(rate: float) -> float:
    from benchmarks.live import measured_latency  # it needs ROS

    latency = measured_latency(rate)
    print(f"The live node's 95th percentile from stamp to scan: {1000 * latency:.0f} ms")
    return latency


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--encounters", type=int, default=17, help="of each kind that is in the way"
    )
    parser.add_argument("--harmless", type=int, default=4, help="runs of each other kind")
    parser.add_argument("--drivers", nargs="+", choices=("none", *DRIVERS), default=DRIVERS)
    parser.add_argument("--depth", action="store_true")
    parser.add_argument("--seed", type=int, default=800, help="the first; tune below 100")
    parser.add_argument("--rate", type=float, default=15, help="of the camera, Hz")
    parser.add_argument("--latency", type=float, help="ms; else the live node's is measured")
    parser.add_argument("--width", type=int, default=640, help="of the image")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--out", type=Path, default=Path("worst_encounter.jpg"))
    args = parser.parse_args()
    latency = args.latency / 1000 if args.latency else _measured_latency(args.rate)
    counts = dict.fromkeys(IN_THE_WAY, args.encounters) | dict.fromkeys(HARMLESS, args.harmless)
    plans = [
        (driver, kind, args.seed + number)
        for driver, kind in itertools.product(args.drivers, counts)
        for number in range(counts[kind])
    ]
    tasks = [Task(partial(_run, plan, args, latency), _failed) for plan in plans]
    _report(dict(zip(plans, Workers(args.jobs).do(tasks, "run"), strict=True)), args.out)


if __name__ == "__main__":
    main()
