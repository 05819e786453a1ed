"""Time and memory of `Segmenter.step`, beside a reference timing on the same frames."""

from __future__ import annotations

import multiprocessing
import re
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.preprocess.images import to_grey
from motion_seg_ros.core.segmenter import Segmenter, laps_of
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.outputs.overlay import displayable
from motion_seg_ros.params import Params

STEP = "step"
REFERENCE = "reference"
# The best first. The default profile at half the rate finds more than the fast one at the full.
SETTINGS = (("default", 30), ("default", 15), ("fast", 30), ("fast", 15), ("fast", 10), ("fast", 5))
LOAD = 0.7  # of a frame's period; decoding, tracking and publishing take the rest


@dataclass(frozen=True)
class Timing:
    stages: dict[str, list[float]]  # ms for each frame after the first result; also STEP, REFERENCE
    first_ms: float  # from making the segmenter to its first mask
    peak_mb: float


def time_frames(frames: Iterable[Array], params: Params, threads: list[int]) -> list[Timing]:
    """One timing for each thread count, each in a new process so that memory is its own."""
    with tempfile.TemporaryDirectory() as folder:
        files = []
        for index, frame in enumerate(frames):
            files.append(Path(folder, f"{index}.npy"))
            np.save(files[-1], frame)
        timings = []
        for count in threads:
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                timings.append(pool.submit(_measure, files, params, count).result())
        return timings


def recommendation(steps: dict[str, list[float]]) -> tuple[str, int] | None:
    """A profile and a rate in Hz that keep up, from each profile's ms for frames of 30 Hz.

    At a lower rate nearly every frame is a keyframe, so it costs what the slow ones do here.
    """
    for profile, rate in SETTINGS:
        ms = (
            np.mean(steps[profile]) if rate == SETTINGS[0][1] else np.percentile(steps[profile], 90)
        )
        if ms < LOAD * 1000 / rate:
            return profile, rate
    return None


class ReferenceTiming:
    """What every speed is measured against: DIS with PRESET_MEDIUM on full-size grey frames."""

    def __init__(self) -> None:
        self._flow = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)

    def ms(self, new: Array, old: Array) -> float:
        start = time.perf_counter()
        self._flow.calc(new, old, None)  # type: ignore[call-overload]
        return (time.perf_counter() - start) * 1000


def memory_mb(field: str, process: int | str = "self") -> float:
    """VmRSS, or its peak VmHWM. Unlike getrusage's peak, this is not inherited from the parent."""
    found = re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{process}/status").read_text())
    return int(found[1]) / 1024 if found else float("nan")


def _measure(files: list[Path], params: Params, threads: int) -> Timing:
    cv2.setNumThreads(threads)
    first = 0.0
    waiting = True
    segmenter = Segmenter(params)
    for file in files:
        elapsed, masked = _timed_step(segmenter, np.load(file))
        first = first + elapsed * waiting
        waiting = waiting and not masked
    peak = memory_mb("VmHWM")  # before the reference adds its own
    return Timing(_beside_reference(files, Segmenter(params)), first, peak)


def _beside_reference(files: list[Path], segmenter: Segmenter) -> dict[str, list[float]]:
    """The two take turns, so that a busy machine slows both alike."""
    reference = ReferenceTiming()
    stages = defaultdict(list)
    old = None
    started = False
    for file in files:
        image = np.load(file)
        grey = to_grey(displayable(image))
        elapsed, masked = _timed_step(segmenter, image)
        if masked and started and old is not None:
            laps = {stage: seconds * 1000 for stage, seconds in laps_of(segmenter).items()}
            rest = {
                "mask": elapsed - sum(laps.values()),
                STEP: elapsed,
                REFERENCE: reference.ms(grey, old),
            }
            for stage, ms in {**laps, **rest}.items():
                stages[stage].append(ms)
        old = grey
        started = started or masked
    if not stages:
        raise MotionSegError("fewer than two frames gave a mask; time a longer recording")
    return dict(stages)


def _timed_step(segmenter: Segmenter, image: Array) -> tuple[float, bool]:
    start = time.perf_counter()
    masked = segmenter.step(image).mask is not None
    return (time.perf_counter() - start) * 1000, masked
