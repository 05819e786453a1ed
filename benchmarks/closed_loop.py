"""A rendered robot drives on, unless the speed limit or a shipped collision monitor slows it.

The node's own pipeline sees the rendered camera, gyro and odometry. The world waits for it, and the
brakes come later by the latency that the live node was measured to have.
"""

from __future__ import annotations

import argparse
import cmath
import itertools
import math
from collections import deque
from collections.abc import Iterator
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
from benchmarks.monitor import FILES, CollisionMonitor
from benchmarks.rendered import feed
from motion_seg_ros.avoidance.keep_clear import keep_clear
from motion_seg_ros.core.common.arrays import Array, shrink
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.offline.batch.pool import Workers
from motion_seg_ros.offline.batch.task import Task
from motion_seg_ros.offline.sim.render import render
from motion_seg_ros.offline.sim.sensors import BASE, Message, Sensors, link, path
from motion_seg_ros.outputs.fields import header
from motion_seg_ros.outputs.overlay import draw_overlay
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.pipeline import Output, Pipeline

MONITORS = {name: CollisionMonitor(name) for name in FILES}
DRIVERS = ("limit", *FILES)
STOPPED = 0.2  # of its command
LIDAR_GAP = 0.3  # m at which the robot's own zone stops it
PASSED = 1.0  # m behind the robot or to its side, from which someone is out of the encounter
ARRIVED = 0.25  # m from the end of its lane
SNAPSHOTS = 8  # images

Trial = tuple[str, str, int]  # the driver, the kind of encounter and its seed


@dataclass(frozen=True)
class Drive:
    gaps: tuple[float, float]  # m at the least, while the robot moved and while it stood
    progress: float = 1.0  # fraction of the cruising speed
    stops: int = 0
    snapshots: list[Array] = field(default_factory=list)
    crawling: list[bool] = field(default_factory=list)  # the limit, while someone was in the lane


def drive(
    world: Encounter, latency: float, driver: str, depth: bool = False, weights: str = ""
) -> Drive:
    params = Params(use_depth=depth, top_speed=world.cruise, braking=BRAKING, weights=weights)
    pipeline = Pipeline(params, lambda _: None)
    robot = Robot(world)
    received = deque[tuple[float, Output]](maxlen=16)
    fractions = [1.0]
    outputs = list[Output]()
    crawling = []
    for frame in range(world.frames):
        scene = world.scene(robot)
        messages = Sensors(scene, with_odometry=True).messages(frame, render(scene, frame), depth)
        if world.lane.is_planned:
            messages = itertools.chain(_plan(world, robot, frame), messages)
        (output,) = feed(pipeline, messages)
        if output.guard and frame:
            received.append((frame / world.rate, output))
        if _is_near(world, robot, frame / world.rate):
            crawling.append(output.limit.speed <= CREEPING)
        if frame % 5 == 4:
            outputs.append(output)
        arrived = [item for item in received if item[0] + latency <= robot.planned + 1e-9]
        # The robot is under way when the run begins, before there can be any scan.
        fraction = _speed_fraction(driver, world, robot, *arrived[-1]) if arrived else 1.0
        fractions.append(0.0 if _lidar_stops(world, robot, params.hold_time) else fraction)
        robot.advance(fractions[-1])
        if _is_over(world, robot):
            break
    stops = sum(now < STOPPED <= before for before, now in itertools.pairwise(fractions))
    progress = robot.distance(robot.planned) / robot.planned / world.cruise
    chosen = np.linspace(0, len(outputs) - 1, SNAPSHOTS).astype(int)
    snapshots = [shrink(draw_overlay(outputs[n]), (240, 320)) for n in chosen]
    return Drive(gaps(world, robot), progress, stops, snapshots, crawling)


def _plan(world: Encounter, robot: Robot, frame: int) -> Iterator[Message]:
    """The robot's pose for each frame, and its lane once a second, as Nav2 replans."""
    head = header(Sensors(world.scene(robot)).stamp(frame), "odom")
    x, y, yaw = robot(frame / world.rate)
    pose = link("odom", BASE, Pose.from_rpy((x, y, 0), (0, 0, yaw)))
    yield "tf", {"transforms": [pose | {"header": head}]}
    if not frame % round(world.rate):
        distances = np.linspace(robot.distance(frame / world.rate), world.lane.end, 100)
        yield "plan", path(head, np.array([world.lane.pose(way)[0] for way in distances]))


def _speed_fraction(
    driver: str, world: Encounter, robot: Robot, time: float, output: Output
) -> float:
    if driver == "limit":
        return min(output.limit.speed / robot.cruise, 1)
    assert output.guard
    # The monitor moves points by the way that the robot has gone since their image.
    *then, yaw_then = robot(time)
    *now, yaw = robot(robot.planned)
    received = {}
    for topic, (x, y) in (
        ("guard", output.guard.points),
        ("keep_clear", keep_clear(output.guard, output.obstacles)),
    ):
        in_hall = complex(*then) + (x + 1j * y) * cmath.exp(1j * yaw_then)
        received[topic] = robot.planned - time, (in_hall - complex(*now)) * cmath.exp(-1j * yaw)
    return MONITORS[driver].fraction(received, robot.cruise, robot.cruise * world.lane.curvature)


def _is_near(world: Encounter, robot: Robot, now: float) -> bool:
    """Someone who stands is a mover for a while only, so this counts those who walk."""
    walking = (walk for walk in world.walks if walk(now) != walk(now - 0.1))
    return any(is_in_lane(walk(now) - robot.distance(now)) for walk in walking)


def _lidar_stops(world: Encounter, robot: Robot, hold_time: float) -> bool:
    """Someone who has stood for `hold_time` is a static obstacle, and the robot's own business."""
    now = robot.planned
    zone = TOUCH + LIDAR_GAP + robot.cruise**2 / (2 * BRAKING)
    positions = (
        walk(now) - robot.distance(now)
        for walk in world.walks
        if walk(now) == walk(now - hold_time)
    )
    return any(0 < position.real < zone and abs(position.imag) < TOUCH for position in positions)


def _is_over(world: Encounter, robot: Robot) -> bool:
    """Someone has touched the robot, or all who came toward its lane have left it behind."""
    now = robot.planned
    if world.lane.is_planned:
        return robot.distance(now) > world.lane.end - ARRIVED
    pairs = [[walk(t) - robot.distance(t) for t in (now - 0.1, now)] for walk in world.walks]
    gone = [
        (at.real < -PASSED and at.real < was.real - 0.05)
        or abs(at.imag) > max(2 * PASSED, abs(was.imag))
        for was, at in pairs
    ]
    return any(abs(at) < TOUCH for _, at in pairs) or (bool(gone) and all(gone))


def unaided(world: Encounter) -> Drive:
    robot = Robot(world)
    for _ in range(world.frames):
        robot.advance(1)
    return Drive(gaps(world, robot))


def _run(trial: Trial, args: argparse.Namespace, latency: float) -> Drive:
    world = encounter(*trial[1:], args.width, args.rate)
    if trial[0] == "none":
        return unaided(world)
    return drive(world, latency, trial[0], args.depth, args.weights)


def _failed(reason: str) -> Drive:
    raise SystemExit(reason)


def _report(results: dict[Trial, Drive], out: Path) -> None:
    print_row(
        "driver", "kind", "runs", "collisions", "while it stood", "least gap", "progress", "stops"
    )
    for key, group in itertools.groupby(results, lambda trial: trial[:2]):
        drives = [results[trial] for trial in group]
        moving, standing = np.transpose([item.gaps for item in drives])
        contacts = int(np.sum(moving < 0)), int(np.sum((standing < 0) & (moving >= 0)))
        progress = np.mean([item.progress for item in drives])
        stops = sum(item.stops for item in drives)
        print_row(*key, len(drives), *contacts, moving.min(), progress, stops)
    if near := [slow for item in results.values() for slow in item.crawling]:
        print(
            f"With someone near in the lane, it crept in {np.mean(near):.1%} of {len(near)} frames"
        )
    trial = min(
        results, key=lambda trial: results[trial].gaps[0] if results[trial].snapshots else math.inf
    )
    if snapshots := results[trial].snapshots:
        cv2.imwrite(str(out), np.vstack([np.hstack(snapshots[:4]), np.hstack(snapshots[4:])]))
        print(f"The closest, in {out}: {trial}, {results[trial].gaps[0]:.2f} m")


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
    parser.add_argument("--kinds", nargs="+", choices=(*IN_THE_WAY, *HARMLESS), help="else all")
    parser.add_argument("--depth", action="store_true")
    parser.add_argument("--weights", default="", metavar="FILE", help="in place of the shipped")
    parser.add_argument("--seed", type=int, default=800, help="the first; tune below 100")
    parser.add_argument("--rate", type=float, default=15, help="of the camera, Hz")
    parser.add_argument("--latency", type=float, help="ms; else the live node's is measured")
    parser.add_argument("--width", type=int, default=640, help="of the image")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--out", type=Path, default=Path("worst_encounter.jpg"))
    args = parser.parse_args()
    latency = args.latency / 1000 if args.latency else _measured_latency(args.rate)
    counts = dict.fromkeys(IN_THE_WAY, args.encounters) | dict.fromkeys(HARMLESS, args.harmless)
    trials = [
        (driver, kind, args.seed + number)
        for driver, kind in itertools.product(args.drivers, args.kinds or counts)
        for number in range(counts[kind])
    ]
    tasks = [Task(partial(_run, trial, args, latency), _failed) for trial in trials]
    _report(dict(zip(trials, Workers(args.jobs).do(tasks, "run"), strict=True)), args.out)


if __name__ == "__main__":
    main()
