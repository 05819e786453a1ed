"""A frame's mean processor time, with OpenCV on one thread, beside the reference timing."""

from __future__ import annotations

import argparse
import itertools
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from benchmarks.data import print_row
from motion_seg_ros.core.preprocess.images import to_grey
from motion_seg_ros.offline.evaluation.timing import ReferenceTiming
from motion_seg_ros.offline.replay.recordings import find_recordings
from motion_seg_ros.offline.replay.sources import open_source
from motion_seg_ros.offline.replay.topics import TopicChoice
from motion_seg_ros.outputs.messages import output_messages
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.pipeline import Pipeline
from motion_seg_ros.process import keep_freed_memory

ROUNDS = 3  # in which the runs take turns, so that a busy machine slows them alike
WARM = 4  # frames that are not timed, since they build the lens's tables
SENSOR_NOISE = 2.0  # grey levels
EXTRAS = {"probability", "labels", "markers", "overlay", "keep_clear"}
Event = tuple[str, Any]


def _frames(path: Path, every: int) -> list[list[Event]]:
    """Each frame's messages, and last its image, decoded already as a raw topic has it."""
    with open_source(find_recordings([path])[0].frames, TopicChoice(), Params(), print) as source:
        phases = itertools.cycle(range(every))
        events = [event for event in source.events if event[0] != "image" or not next(phases)]
    frames: list[list[Event]] = [[]]
    for role, item in sorted(
        events, key=lambda e: e[1][1].arrival + 10**7 if e[0] == "image" else e[1][1]
    ):
        frames[-1].append(
            (role, replace(item[1], decode=item[1].decode().view) if role == "image" else item)
        )
        if role == "image":
            frames.append([])
    return frames[:-1]


def _parked(frames: list[list[Event]]) -> list[list[Event]]:
    """The first image at every stamp, each time with new noise, and no other sensor."""
    random = np.random.default_rng(0)
    first = frames[0][-1][1].decode()
    parked = []
    for *others, (_, sample) in frames:
        noisy = cv2.convertScaleAbs(first + random.normal(0, SENSOR_NOISE, first.shape))
        calibration = [event for event in others if event[0] == "camera_info"]
        parked.append([*calibration, ("image", replace(sample, decode=noisy.view))])
    return parked


def _ours(params: Params, everything: bool) -> Callable[[list[Event]], object]:
    pipeline = Pipeline(params, lambda _: None)

    def step(events: list[Event]) -> object:
        for role, item in events[:-1]:
            if everything or role == "camera_info":
                pipeline.add(role, *item)
        output = pipeline.process(events[-1][1])
        return list(
            output_messages(output, "base_link", lambda name: everything and name in EXTRAS)
        )

    return step


def _seconds(step: Callable[[Any], object], frames: list[Any]) -> float:
    for frame in frames[:WARM]:
        step(frame)
    start = time.process_time()  # of all threads, so the detector's counts
    for frame in frames[WARM:]:
        step(frame)
    return (time.process_time() - start) / len(frames[WARM:]) / ROUNDS


def measure(frames: list[list[Event]], detector: str) -> dict[str, float]:
    spent = Counter[str]()
    reference = ReferenceTiming()
    pairs = list(itertools.pairwise(to_grey(events[-1][1].decode()) for events in frames))
    runs = {
        "default": partial(_ours, Params(), False),
        "fast": partial(_ours, Params("fast"), False),
        "all sensors and outputs": partial(_ours, Params(), True),
        **({"detector": partial(_ours, Params(detector=detector), False)} if detector else {}),
    }
    for _ in range(ROUNDS):
        times = {"reference": _seconds(lambda pair: reference.ms(*pair), pairs)}
        spent.update(times | {name: _seconds(start(), frames) for name, start in runs.items()})
    return dict(spent)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("bags", type=Path, nargs="+", help="of 640x480 frames at 30 Hz")
    parser.add_argument("--detector", default="", metavar="FILE")
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take every Nth frame")
    parser.add_argument("--parked", action="store_true", help="hold each bag's first image")
    args = parser.parse_args()
    cv2.setNumThreads(1)
    keep_freed_memory()  # as the node does; the reference gains by it too
    for path in args.bags:
        frames = _frames(path, args.every)
        seconds = measure(_parked(frames) if args.parked else frames, args.detector)
        reference = seconds.pop("reference")
        if path == args.bags[0]:
            print_row("", "reference, ms", *seconds)
        print_row(
            path.name,
            f"{1000 * reference:.1f}",
            *(f"{s / reference:.2f}" for s in seconds.values()),
        )


if __name__ == "__main__":
    main()
