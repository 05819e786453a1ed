"""A frame's time on one thread, beside the yardstick on the same frames."""

from __future__ import annotations

import argparse
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from benchmarks.data import print_row
from motion_seg_ros.core.frame import to_grey
from motion_seg_ros.evaluation.timing import Yardstick
from motion_seg_ros.outputs.messages import output_messages
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.pipeline import Pipeline
from motion_seg_ros.replay.recordings import find_recordings
from motion_seg_ros.replay.sources import open_source
from motion_seg_ros.replay.topics import TopicChoice

CAMERA = {"image", "camera_info"}
# Each run's profile, the inputs that it is given (None for all), and the outputs asked for.
RUNS = {
    "default": ("default", CAMERA, set[str]()),
    "fast": ("fast", CAMERA, set[str]()),
    "all sensors and outputs": ("default", None, {"probability", "labels", "markers", "overlay"}),
}


def _events(path: Path) -> Iterator[tuple[str, Any]]:
    """With the images decoded already, as a raw topic has them."""
    with open_source(find_recordings([path])[0].frames, TopicChoice(), Params(), print) as source:
        events = list(source.events)
    for role, item in sorted(
        events, key=lambda e: e[1][1].arrival + 10**7 if e[0] == "image" else e[1][1]
    ):
        yield role, replace(item[1], decode=item[1].decode().view) if role == "image" else item


def measure(path: Path) -> dict[str, float]:
    """The median ms of each run and of the yardstick. They take turns, frame by frame."""
    pipelines = {name: Pipeline(Params(run[0]), lambda _: None) for name, run in RUNS.items()}
    yardstick, old = Yardstick(), None
    times, spent = defaultdict[str, list[float]](list), defaultdict[str, float](float)
    for role, item in _events(path):
        for name, (_, inputs, wanted) in RUNS.items():
            start = time.perf_counter()
            if role == "image":
                list(
                    output_messages(pipelines[name].process(item), "base_link", wanted.__contains__)
                )
            elif inputs is None or role in inputs:
                pipelines[name].add(role, *item)
            spent[name] += 1000 * (time.perf_counter() - start)
        if role == "image":
            grey = to_grey(item.decode())
            if old is not None:
                for name, ms in {**spent, "yardstick": yardstick.ms(grey, old)}.items():
                    times[name].append(ms)
            old = grey
            spent.clear()
    return {name: float(np.median(values)) for name, values in times.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bags", type=Path, nargs="+", help="of 640x480 frames")
    cv2.setNumThreads(1)
    print_row("", "yardstick, ms", *RUNS)
    for path in parser.parse_args().bags:
        ms = measure(path)
        print_row(
            path.name,
            f"{ms['yardstick']:.1f}",
            *(f"{ms[name] / ms['yardstick']:.2f}" for name in RUNS),
        )


if __name__ == "__main__":
    main()
