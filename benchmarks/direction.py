"""The error of the direction of travel in each run, and whether a sound sensor is blamed."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.data import print_row
from benchmarks.rendered import run
from motion_seg_ros.offline.evaluation import predictions
from motion_seg_ros.offline.evaluation.csv_table import FrameTable
from motion_seg_ros.offline.evaluation.metrics import direction_error
from motion_seg_ros.offline.replay.recordings import Recording, find_recordings
from motion_seg_ros.offline.replay.sources import open_source
from motion_seg_ros.offline.replay.topics import TopicChoice
from motion_seg_ros.offline.sim.render import View, render
from motion_seg_ros.offline.sim.scenes import make_scene
from motion_seg_ros.offline.sim.world import Path as RobotPath
from motion_seg_ros.params import Params
from motion_seg_ros.process import quieten_libraries

SENSOR_SETS = {
    "both": {},
    "odometry": {"use_imu": False},
    "gyro": {"use_odom": False},
    "neither": {"use_imu": False, "use_odom": False},
}
WRONG = 20.0  # degrees
CORNER_FRAMES = 75

Errors = tuple[list[float], list[str]]  # degrees in each frame that has a direction; warnings


def with_corners(seed: int) -> RobotPath:
    """Straight on, a quarter turn to one side, straight on, and a turn back."""
    random = np.random.default_rng(seed)
    speed = random.uniform(0.25, 0.8)
    yaw_rate = random.choice([-1, 1]) * random.uniform(0.6, 1.2)
    times = np.arange(-1, 8, 0.002)
    rates = np.interp(times, [0.8, 1.1, 2.3, 2.6, 3.2, 3.5], [0, 1, 1, 0, 0, -1]) * yaw_rate
    yaws = np.cumsum(rates) * 0.002
    positions = np.cumsum(speed * np.exp(1j * yaws)) * 0.002 + 2.5
    return lambda t: tuple(np.interp(t, times, v) for v in (positions.real, positions.imag, yaws))


def corner_views(seed: int, frames: int = CORNER_FRAMES) -> list[View]:
    scene = replace(make_scene("empty", seed, 320, 240), robot=with_corners(seed))
    return [render(scene, frame) for frame in range(frames)]


def rendered_errors(views: list[View], **values: bool) -> Errors:
    result = run(views, iter, False, True, None, **values)
    pairs = zip((output.result.translation for output in result.outputs), views, strict=True)
    errors = [direction_error(found, view.direction) for found, view in pairs if found is not None]
    return errors, result.warnings


def _recorded_errors(recording: Recording, values: dict[str, bool]) -> Errors:
    if recording.motion is None:
        raise SystemExit(f"{recording.frames} has no truth.csv beside it")
    params = Params("default", use_depth=False, **values)
    warnings: list[str] = []
    truth = FrameTable(recording.motion, predictions.MOTION, print, False, ())
    errors = []
    with open_source(recording.frames, TopicChoice(), params, print) as source:
        for frame in predictions.computed(params, None, source, warnings.append):
            true = predictions.motion_of(frame.name, truth)
            if true is not None and frame.motion is not None:
                errors.append(direction_error(frame.motion[0], true[0]))
    return errors, warnings


def _runs(args: argparse.Namespace) -> Iterator[tuple[str, str, Errors]]:
    for path in args.scenes:
        for recording in find_recordings([path]):
            name = f"{recording.frames.parents[1].name}/{recording.name}"
            for sensors in args.sensors:
                yield name, sensors, _recorded_errors(recording, SENSOR_SETS[sensors])
    for seed in range(args.seed, args.seed + args.corners):
        views = corner_views(seed)
        for sensors in args.sensors:
            yield f"{seed}/corners", sensors, rendered_errors(views, **SENSOR_SETS[sensors])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", type=Path, nargs="*", help="recordings with a truth.csv")
    parser.add_argument("--corners", type=int, default=0, metavar="N", help="paths to render")
    parser.add_argument("--seed", type=int, default=0, help="of the first of those")
    parser.add_argument("--sensors", nargs="+", choices=SENSOR_SETS, default=["both", "odometry"])
    args = parser.parse_args()
    quieten_libraries()
    print_row("run", "sensors", "median, degrees", f"frames over {WRONG:g}", "warnings")
    for name, sensors, (errors, warnings) in _runs(args):
        wrong = float(np.mean(np.array(errors) > WRONG))
        print_row(name, sensors, float(np.median(errors)), wrong, "; ".join(warnings) or None)


if __name__ == "__main__":
    main()
