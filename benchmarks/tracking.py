"""The tracker on true masks that are degraded at random. No network runs, so no weights matter."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.stats import chi2

from benchmarks.data import print_row
from benchmarks.degraded_masks import DEGRADATIONS, whole
from benchmarks.rendered import run
from benchmarks.true_masks import StandIn, TrueMaskModel
from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.offline.sim.recording import movers_in
from motion_seg_ros.offline.sim.render import View, render
from motion_seg_ros.offline.sim.scenes import make_scene, person, weaving
from motion_seg_ros.offline.sim.sensors import Sensors
from motion_seg_ros.offline.sim.world import straight
from motion_seg_ros.pipeline.pipeline import Output

RATE = 15  # Hz
FRAMES = 45
SETTLED = 8  # frames, before which nothing is scored
WITHIN = 6.0  # m, for a pedestrian to count
MIN_PIXELS = 375  # of 320x240, likewise
SIDEWAYS = 0.35  # m from a pedestrian's line of sight, for a track to be theirs
TOO_FAR = 1.25  # times the true range
WRONG_SPEED = 0.7  # m/s
PITCH_ERROR = math.radians(2)
REGION = chi2.ppf(0.95, 2)  # squared Mahalanobis distance
WRONG_PITCH = "wrong pitch"
CASES = (*DEGRADATIONS, WRONG_PITCH)


@dataclass(frozen=True)
class TrackError:
    """Of one pedestrian's track in one frame."""

    position: float  # m
    velocity: float  # m/s
    range_ratio: float  # estimated over true
    in_region: bool  # the truth is within the track's 95% region


def encounter(seed: int) -> list[View]:
    """By turns, one or two pedestrians come head-on, walk ahead, or cross."""
    random = np.random.default_rng(seed)
    side = random.choice((-1, 1))
    speed = random.uniform(0.4, 1.1)
    start, velocity, beside = (
        ((4.3 + 2 * speed, 0.3 * side), (-speed, 0), (0.3, -0.7 * side)),
        ((4.3, 0.3 * side), (0.6 * speed, 0), (0.3, -0.7 * side)),
        ((5.0, 1.3 * speed * side), (0, -speed * side), (0.6, 0.6 * side)),
    )[seed % 3]
    scene = make_scene("empty", seed, 320, 240, RATE)
    boxes = list(scene.boxes)
    for number in range(1 + seed // 3 % 2):
        x, y = np.add(start, np.multiply(number, beside))
        boxes += person(straight((x, y), velocity), random, number + 1)
    scene = replace(scene, boxes=boxes, robot=weaving(random.uniform(0.3, 0.7)))
    return [render(scene, frame) for frame in range(FRAMES)]


def track_errors(views: list[View], case: str, seed: int) -> Iterator[TrackError | None]:
    """One for each frame and each pedestrian who counts in it; None if they have no track."""
    random = np.random.default_rng([seed, CASES.index(case)])
    degrade = DEGRADATIONS.get(case, whole)(random)
    model = TrueMaskModel(views, StandIn(lambda view: degrade(view.labels, view.time)))
    extrinsics: dict[str, Any] = Sensors(views[0].scene).extrinsics()
    if case == WRONG_PITCH:
        roll, pitch, yaw = extrinsics["camera_rpy"]
        extrinsics["camera_rpy"] = [roll, pitch + random.choice((-1, 1)) * PITCH_ERROR, yaw]
    outputs = run(views, odometry=True, model=model, **extrinsics).outputs
    for output, view in list(zip(outputs, views, strict=True))[SETTLED:]:
        for _, *state, pixels in movers_in(view):
            if pixels >= MIN_PIXELS and math.hypot(*state[:2]) < WITHIN:
                yield error_of(output, np.array(state))


def error_of(output: Output, truth: Array) -> TrackError | None:
    """Tracks are matched by bearing, since their range is what is being judged."""
    if not output.obstacles or not output.obstacles.camera:
        return None
    eye = output.obstacles.camera.position[:2]
    line_of_sight = complex(*truth[:2] - eye)
    candidates = []
    for mover in output.obstacles.tracked:
        relative = complex(*mover.position - eye) / line_of_sight
        if abs(np.angle(relative) * line_of_sight) < SIDEWAYS:
            candidates.append((abs(relative - 1), abs(relative), mover))
    if not candidates:
        return None
    _, range_ratio, mover = min(candidates, key=lambda candidate: candidate[0])
    assert mover.estimate is not None
    state, covariance = mover.estimate
    error = state - truth
    squared = error[:2] @ np.linalg.solve(covariance[:2, :2], error[:2])
    return TrackError(math.hypot(*error[:2]), math.hypot(*error[2:]), range_ratio, squared < REGION)


def summary(errors: list[TrackError | None]) -> dict[str, float]:
    """All but the first are over the frames with a track."""
    tracked = [error for error in errors if error]
    return {
        "tracked": len(tracked) / len(errors),
        "position error, m": float(np.median([error.position for error in tracked])),
        "velocity error, m/s": float(np.median([error.velocity for error in tracked])),
        "range over 25% too far": float(
            np.mean([error.range_ratio > TOO_FAR for error in tracked])
        ),
        "velocity 0.7 m/s off": float(np.mean([error.velocity > WRONG_SPEED for error in tracked])),
        "in the 95% region": float(np.mean([error.in_region for error in tracked])),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=600, help="the first; tune below 100")
    parser.add_argument("--scenes", type=int, default=12)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=CASES)
    args = parser.parse_args()
    errors: dict[str, list[TrackError | None]] = {case: [] for case in args.cases}
    for seed in range(args.seed, args.seed + args.scenes):
        views = encounter(seed)
        for case in args.cases:
            errors[case] += track_errors(views, case, seed)
    rows = {case: summary(errors[case]) for case in args.cases}
    print_row("masks", *rows[args.cases[0]])
    for case, row in rows.items():
        print_row(case, *row.values())


if __name__ == "__main__":
    main()
