"""What a faulty gyro or faulty odometry cost, and how soon a gyro's bias and clock are learnt."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.data import print_row
from benchmarks.faults import GYRO_FAULTS, ODOMETRY_FAULTS, biased, clock_off
from benchmarks.rendered import run
from motion_seg_ros.offline.sim.render import View, render
from motion_seg_ros.offline.sim.scenes import make_scene

SEED = 11  # a layout that no constant was fitted on


def _views(name: str, rate: int = 15, seconds: float = 2, **changes: Any) -> list[View]:
    scene = replace(make_scene(name, SEED, rate=rate), **changes)
    return [render(scene, frame) for frame in range(round(rate * seconds))]


def faults() -> None:
    scenes = [_views(name) for name in ("crossing", "spin", "ahead")]
    for sensor, switch, sensor_faults in (
        ("gyro", "use_imu", GYRO_FAULTS),
        ("odometry", "use_odom", ODOMETRY_FAULTS),
    ):
        off: dict[str, Any] = {switch: False}
        without = [run(views, odometry=True, **off).scores["mcc"] or 0 for views in scenes]
        print_row(f"change of MCC against no {sensor}", "crossing", "spin", "ahead")
        for name, fault in sensor_faults.items():
            faulty = [run(views, fault, odometry=True).scores["mcc"] or 0 for views in scenes]
            print_row(name, *(f"{change:+.3f}" for change in np.subtract(faulty, without)))


def learning() -> None:
    views = _views("crossing", 30, 3, shake=0.004)
    print_row("after 1 s", "frames that use it", "median error of rotation, degrees")
    cases = {
        "0.09 rad/s of bias": biased(0.09),
        "0.15 rad/s of bias": biased(0.15),
        "clock 40 ms behind": clock_off(-0.04),
    }
    for name, alter in cases.items():
        results = [output.result for output in run(views, alter).outputs[30:]]
        errors = [
            np.linalg.norm(result.rotation - view.rotation)
            for result, view in zip(results, views[30:], strict=True)
        ]
        used = np.mean([result.rotation_source == "imu" for result in results])
        print_row(name, float(used), float(np.degrees(np.median(errors))))


if __name__ == "__main__":
    learning()
    faults()
