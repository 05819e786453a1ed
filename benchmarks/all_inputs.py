"""A frame's time with the camera alone and with every input on, beside the yardstick."""

from __future__ import annotations

import time
from collections import defaultdict

import cv2
import numpy as np

from benchmarks.data import print_row
from benchmarks.rendered import feed
from motion_seg_ros.core.frame import to_grey
from motion_seg_ros.evaluation.timing import Yardstick
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.pipeline import Pipeline
from motion_seg_ros.sim.render import render
from motion_seg_ros.sim.scenes import make_scene
from motion_seg_ros.sim.sensors import Sensors


def main() -> None:
    cv2.setNumThreads(1)
    sensors, times = Sensors(make_scene("crossing", rate=30)), defaultdict(list)
    pipelines = {name: Pipeline(Params(), lambda _: None) for name in ("camera", "all inputs")}
    yardstick, old = Yardstick(), None
    for frame in range(60):
        view = render(sensors.scene, frame)
        messages, grey = list(sensors.messages(frame, view, depth=True)), to_grey(view.image)
        for name, given in ("camera", messages[-1:]), ("all inputs", messages):
            start = time.perf_counter()
            if next(feed(pipelines[name], given)).result.mask is not None:
                times[name].append(time.perf_counter() - start)
        if old is not None:
            times["yardstick"].append(yardstick.ms(grey, old) / 1000)
        old = grey
    print_row("", "median ms", "of the yardstick")
    for name, seconds in times.items():
        ratio = np.median(seconds) / np.median(times["yardstick"])
        print_row(name, f"{1000 * np.median(seconds):.1f}", f"{ratio:.2f}")


if __name__ == "__main__":
    main()
