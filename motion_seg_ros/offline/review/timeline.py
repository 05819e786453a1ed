"""A run over time, in a bounded number of bins."""

from __future__ import annotations

import math
import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from motion_seg_ros.avoidance.limit import NO_EXTRINSICS
from motion_seg_ros.pipeline.pipeline import Output

MAX_BINS = 1000


@dataclass
class Bin:
    """Consecutive frames, by the most notable value of each kind, so that none is lost."""

    start: float  # s
    statuses: set[str] = field(default_factory=set)  # of those without a mask
    moving: float = math.nan  # the greatest fraction of the image
    tracks: float = math.nan  # the most movers
    limit: float = math.inf  # the least, in m/s
    reason: str = ""  # for that

    def absorb(self, other: Bin) -> None:
        self.statuses |= other.statuses
        self.moving = float(np.fmax(self.moving, other.moving))
        self.tracks = float(np.fmax(self.tracks, other.tracks))
        if other.limit < self.limit:
            self.limit = other.limit
            self.reason = other.reason


class RunTimeline:
    def __init__(self) -> None:
        self.bins: list[Bin] = []
        self.frames_per_bin = 1
        self.statuses = Counter[str]()
        self.reasons = Counter[str]()  # frames that each sets the limit in
        self.with_movers = 0  # frames
        self.has_limit = False  # there are extrinsics, in some frame
        self.end = 0.0  # s

    def add(self, seconds: float, output: Output) -> None:
        frame = _bin_of(seconds, output)
        if self.statuses.total() % self.frames_per_bin:
            self.bins[-1].absorb(frame)
        else:
            if len(self.bins) == MAX_BINS:
                self._halve()
            self.bins.append(frame)
        self.statuses[str(output.result.status)] += 1
        self.reasons.update([frame.reason] if frame.reason else [])
        self.with_movers += frame.moving > 0
        self.has_limit |= output.obstacles is not None and output.limit.reason != NO_EXTRINSICS
        self.end = seconds

    def _halve(self) -> None:
        for first, second in zip(self.bins[::2], self.bins[1::2], strict=True):
            first.absorb(second)
        self.bins = self.bins[::2]
        self.frames_per_bin *= 2


def _bin_of(seconds: float, output: Output) -> Bin:
    limit = output.limit
    reason = re.sub(r" \d+", "", limit.reason)  # without a mover's id, or each would get a row
    frame = Bin(seconds, limit=limit.speed, reason=reason if limit.speed < math.inf else "")
    mask = output.result.mask
    if mask is None:
        frame.statuses.add(str(output.result.status))
    else:
        frame.moving = np.count_nonzero(mask) / mask.size
        frame.tracks = len(output.obstacles.movers) if output.obstacles else 0
    return frame
