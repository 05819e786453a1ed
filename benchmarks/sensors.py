"""What gyro, depth and floor are worth, what faults cost, and how true the scan is."""

from __future__ import annotations

import csv
from collections.abc import Iterator

import numpy as np

from benchmarks.data import DATA, print_row, recordings
from benchmarks.gyro_faults import FAULTS
from benchmarks.monitor import scan_points
from benchmarks.rendered import run
from motion_seg_ros.core.arrays import Array
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.pipeline import Pipeline
from motion_seg_ros.pipeline.scan import INCREMENT, Scan
from motion_seg_ros.replay.player import play
from motion_seg_ros.replay.sources import open_source
from motion_seg_ros.replay.topics import TopicChoice
from motion_seg_ros.sim.render import View, render
from motion_seg_ros.sim.scenes import SCENES, make_scene

FRAMES = 40
SEEDS = (11, 12)  # layouts that no constant was tuned on


def _views(name: str, seed: int) -> list[View]:
    scene = make_scene(name, seed)
    return [render(scene, frame) for frame in range(FRAMES)]


def rendered_scenes() -> None:
    """MCC, or the share of false pixels where nothing moves."""
    print_row("scene", "camera only", "gyro", "gyro, floor_contact", "gyro, depth")
    for name in SCENES:
        rows = []
        for views in (_views(name, seed) for seed in SEEDS):
            runs = [run(views, use_imu=False), run(views), run(views, floor_contact=True)]
            rows.append([one.scores for one in (*runs, run(views, depth=True))])
        still = rows[0][0]["mcc"] is None
        values = np.mean([[s["false_pixels" if still else "mcc"] or 0 for s in r] for r in rows], 0)
        print_row(name, *(f"{value:.2%}" if still else value for value in values))


def gyro_faults() -> None:
    scenes = {name: _views(name, SEEDS[0]) for name in ("crossing", "spin", "fast_turn")}
    plain = [run(views, use_imu=False).scores["mcc"] or 0 for views in scenes.values()]
    print_row("change of MCC against no gyro", *scenes)
    for name, fault in FAULTS.items():
        faulty = [run(views, fault).scores["mcc"] or 0 for views in scenes.values()]
        print_row(name, *(f"{change:+.3f}" for change in np.subtract(faulty, plain)))


def scans() -> None:
    for name in "parked", "stop_go":
        near = [(scan, mover) for scan, mover in _scans(name) if np.hypot(*mover) < 4]
        misses = np.array([np.hypot(*(_nearest(scan) - mover)) for scan, mover in near])
        print(
            f"{name}: nearest return within 0.5 m in {np.mean(misses < 0.5):.1%} of {len(near)} "
            f"frames, median {np.median(misses):.2f} m"
        )
    returns = [bool(scan and np.isfinite(scan.ranges).any()) for scan, _ in _scans("empty")]
    print(f"empty: a return in {np.mean(returns):.1%} of {len(returns)} scans")


def _scans(name: str) -> Iterator[tuple[Scan | None, Array]]:
    """Each scan after the first frame, and the true centre of the nearest mover, or NaN."""
    with (DATA / "robot" / name / "truth.csv").open() as file:
        truth = {row["stamp_ns"]: row for row in csv.DictReader(file)}
    with open_source(recordings(f"robot/{name}")[0].frames, TopicChoice(), Params(), print) as bag:
        for frame, output in list(play(bag, Pipeline(Params(), print)))[1:]:
            centre = [truth[frame][f"nearest_mover_{axis}"] or "nan" for axis in "xy"]
            yield output.scan, np.array(centre, float)


def _nearest(scan: Scan | None) -> Array:
    points = (
        np.zeros((2, 0)) if scan is None else scan_points(scan.ranges, scan.angle_min, INCREMENT)
    )
    return points[:, np.hypot(*points).argmin()] if points.size else np.full(2, np.inf)


if __name__ == "__main__":
    for table in scans, rendered_scenes, gyro_faults:
        table()
        print()
