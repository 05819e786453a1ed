"""How much of a camera's stream the live node segments, how soon, and in how much memory."""

from __future__ import annotations

import argparse
import itertools
import os
import time
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, resize
from motion_seg_ros.core.preprocess.images import to_grey
from motion_seg_ros.offline.evaluation.timing import ReferenceTiming, memory_mb
from motion_seg_ros.offline.harness.peer import NODE, Harness, running_node
from motion_seg_ros.offline.replay.recordings import find_recordings
from motion_seg_ros.offline.replay.sources import open_source
from motion_seg_ros.offline.replay.topics import TopicChoice
from motion_seg_ros.offline.sim.render import render
from motion_seg_ros.offline.sim.scenes import make_scene
from motion_seg_ros.offline.sim.sensors import OPTICAL
from motion_seg_ros.outputs.fields import header, image_fields
from motion_seg_ros.params import PROFILES, Params
from motion_seg_ros.sensors.stamps import SECOND, stamp_of


def to_and_fro(scene: str, rate: float) -> list[Array]:
    """Frames that can be played in a loop without a cut."""
    world = make_scene(scene, rate=rate)
    frames = [render(world, index).image for index in range(45)]
    return frames + frames[-2:0:-1]


def latency(message: Any) -> float:
    return (time.time_ns() - stamp_of(message)) / 1e6


def stream(harness: Harness, frames: list[Array], count: int, rate: float) -> None:
    """Publish on a camera's clock, whether or not the node keeps up."""
    start = time.time_ns()
    for index, frame in zip(range(count), itertools.cycle(frames)):
        time.sleep(max(start + index * SECOND / rate - time.time_ns(), 0) / SECOND)
        harness.publish("image", image_fields(header(time.time_ns(), OPTICAL), frame))


def reference_ms(frames: list[Array]) -> float:
    """How fast this machine is just now, by the reference timing on 640x480 frames."""
    cv2.setNumThreads(1)
    reference = ReferenceTiming()
    old, new = (resize(to_grey(frame), (480, 640)) for frame in frames[:2])
    return float(np.median([reference.ms(new, old) for _ in range(15)]))


def measured_latency(rate: float) -> float:
    """Seconds from a stamp to its scan, at the 95th percentile, with movers in view."""
    frames = to_and_fro("crossing", rate)
    with running_node(
        {"camera_position": [0.2, 0.0, 0.6], "camera_rpy": [0.0, 0.14, 0.0]}
    ) as harness:
        harness.advertise("image")
        latencies = harness.listen("scan", latency)
        harness.settle()
        stream(harness, frames, 120, rate)
    return float(np.percentile(latencies, 95)) / 1000


def _recorded(path: Path) -> tuple[list[Array], dict[str, Any]]:
    """Its frames, to and fro, and its calibration."""
    (recording,) = find_recordings([path])
    with open_source(recording.frames, TopicChoice(), Params(), print) as source:
        frames = [item[1].decode() for role, item in source.events if role == "image"]
    return frames + frames[-2:0:-1], {"camera_file": str(recording.camera or "")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("input", type=Path, nargs="?", help="default: a rendered scene")
    parser.add_argument("--profile", choices=PROFILES, default="default")
    parser.add_argument("--detector", default="", metavar="FILE")
    parser.add_argument("--rate", type=float, default=30.0, help="Hz")
    parser.add_argument("--frames", type=int, default=600)
    parser.add_argument("--one-core", action="store_true", help="hold the node to one core")
    args = parser.parse_args()
    frames, values = (
        _recorded(args.input) if args.input else (to_and_fro("crossing", args.rate), {})
    )
    values |= {"profile": args.profile, "detector": args.detector}
    pinned = ("taskset", "--cpu-list", str(max(os.sched_getaffinity(0)))) if args.one_core else ()
    with running_node(values, command=(*pinned, *NODE)) as harness:
        harness.advertise("image")
        latencies = harness.listen("mask", latency)
        harness.settle()
        stream(harness, frames, args.frames + 1, args.rate)  # the first frame has no mask
        harness.settle()
        peak = memory_mb("VmHWM", harness.process.pid)
        deferred = harness.health["frames_spared"]
    median, p95 = np.percentile(latencies, [50, 95])
    height, width = frames[0].shape[:2]
    print(
        f"{width}x{height} at {args.rate:g} Hz, profile {args.profile}: "
        f"segmented {len(latencies) / args.frames:.1%} of {args.frames} frames "
        f"({deferred} keyframes deferred), "
        f"stamp to mask {median:.0f} ms median and {p95:.0f} ms p95, peak memory {peak:.0f} MB; "
        f"reference timing {reference_ms(frames):.0f} ms"
    )


if __name__ == "__main__":
    main()
