"""A part of a recording, by the seconds from its first image."""

from __future__ import annotations

import math
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.pipeline.sources.registry import FEEDS
from motion_seg_ros.sensors.stamps import Elapsed

# A sensor and (its message, when it came), or "image" and (its name, an ImageSample).
Event = tuple[str, Any]


@dataclass(frozen=True)
class TimeRange:
    start: float = 0.0  # s
    end: float | None = None  # s; a frame at just this time is left out

    def __post_init__(self) -> None:
        if not 0 <= self.start < math.inf:
            raise MotionSegError(f"the start is {self.start:g}; give seconds from 0 up")
        if self.end is not None and not self.start < self.end < math.inf:
            raise MotionSegError(
                f"the range from {self.start:g} s to {self.end:g} s is empty; "
                "give an end in seconds after the start"
            )

    def is_past(self, seconds: float) -> bool:
        return self.end is not None and seconds >= self.end


WHOLE = TimeRange()


@dataclass(frozen=True)
class Excerpt:
    events: Iterator[Event]
    skipped: int  # frames before the first
    seconds: float  # of the first


def excerpt(events: Iterator[Event], rate: float, part: TimeRange) -> Excerpt:
    """It reads up to the first frame at once, so that an empty range fails before any output.

    The latest messages of each sensor from before the range are kept, and all static transforms.
    """
    clock = Elapsed(rate)
    before: dict[str, deque[tuple[int, Event]]] = defaultdict(deque)
    skipped = 0
    seconds = 0.0
    for order, event in enumerate(events):
        role, item = event
        if role != "image":
            before[role].append((order, event))
            if role != "tf_static" and len(before[role]) > FEEDS[role].queue:
                before[role].popleft()
        elif (seconds := clock.advance(item[1].stamp)) < part.start:
            skipped += 1
        elif part.is_past(seconds):
            raise MotionSegError(f"no frame lies from {part.start:g} s to {part.end:g} s; widen it")
        else:
            kept = sorted(entry for entries in before.values() for entry in entries)
            first = [*(earlier for _, earlier in kept), event]
            return Excerpt(_until_end(first, events, clock, part), skipped, seconds)
    raise MotionSegError(
        f"the range starts at {part.start:g} s, but the last frame is at {seconds:.2f} s"
    )


def _until_end(
    first: list[Event], rest: Iterator[Event], clock: Elapsed, part: TimeRange
) -> Iterator[Event]:
    while first:
        yield first.pop(0)
    for role, item in rest:
        if role == "image" and part.is_past(clock.advance(item[1].stamp)):
            return
        yield role, item
