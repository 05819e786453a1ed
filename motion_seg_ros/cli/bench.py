"""`motion-seg bench`."""

from __future__ import annotations

import itertools
import os
from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from motion_seg_ros.cli import options
from motion_seg_ros.core.common.arrays import Array, resize
from motion_seg_ros.core.preprocess.images import check_not_huge, checked_image
from motion_seg_ros.offline.evaluation.table import aligned
from motion_seg_ros.offline.evaluation.timing import (
    REFERENCE,
    STEP,
    Timing,
    recommendation,
    time_frames,
)
from motion_seg_ros.offline.replay.recordings import one_recording
from motion_seg_ros.offline.replay.sources import open_source
from motion_seg_ros.offline.sim.render import render
from motion_seg_ros.offline.sim.scenes import make_scene
from motion_seg_ros.params import Params


def command(args: Namespace) -> int:
    params = options.usable_params(options.chosen_values(args))
    threads = sorted({1, len(os.sched_getaffinity(0))})
    for width, height in args.sizes:
        check_not_huge(width, height)
        frames = itertools.islice(_frames(args, params, width, height), args.frames)
        for count, timing in zip(threads, time_frames(frames, params, threads), strict=True):
            print(f"{width}x{height}, profile {params.profile}, {count} thread{'s' * (count > 1)}")
            print(_described(timing), end="\n\n", flush=True)
    print(
        "The reference is cv2.DISOpticalFlow with PRESET_MEDIUM on the same full-size grey frames."
    )
    print(_advice(args, threads[-1]))
    return 0


def _advice(args: Namespace, threads: int) -> str:
    width, height = args.sizes[0]
    steps = {}
    for profile in "default", "fast":
        params = Params(**{**options.chosen_values(args), "profile": profile})
        frames = itertools.islice(_frames(args, params, width, height), args.frames)
        steps[profile] = time_frames(frames, params, [threads])[0].stages[STEP]
    subject = f"Recommended for {width}x{height} on this machine, if nothing else keeps it busy"
    if best := recommendation(steps):
        return f"{subject}: profile {best[0]}, with the camera at {best[1]} Hz or less."
    return f"{subject}: nothing keeps up at 5 Hz; try profile fast with a lower work_pixels."


def _frames(args: Namespace, params: Params, width: int, height: int) -> Iterator[Array]:
    if args.input is None:
        scene = make_scene("crowd" if args.movers == 10 else "stop_go", 0, width, height, 30)
        # Its first second, to and fro: the mover keeps moving however many frames are asked for.
        indices = itertools.cycle([*range(29), *range(29, 0, -1)])
        yield from (render(scene, index).image for index in indices)
    path = one_recording(args.input).frames
    with open_source(path, options.chosen_topics(args), params, options.warn) as source:
        for role, item in source.events:
            if role == "image":
                yield resize(checked_image(item[1].decode()), (height, width))


def _described(timing: Timing) -> str:
    percentiles = {stage: np.percentile(ms, [50, 95]) for stage, ms in timing.stages.items()}
    rows = [
        [f"  {stage}", f"{median:.1f}", f"{p95:.1f}"]
        for stage, (median, p95) in percentiles.items()
    ]
    median, p95 = percentiles[STEP]
    return (
        f"{aligned([['  stage', 'median ms', 'p95 ms'], *rows], left=1)}\n"
        f"  step / reference {median / percentiles[REFERENCE][0]:.2f}, "
        f"p95 / median {p95 / median:.2f}, "
        f"first result {timing.first_ms:.0f} ms, peak memory {timing.peak_mb:.0f} MB"
    )
