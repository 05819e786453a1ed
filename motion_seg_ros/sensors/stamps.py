"""The stamp rules: what a frame's stamp means after those before it. Stamps are nanoseconds."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from enum import Enum, auto
from typing import Any

SECOND = 1_000_000_000
LATE_IN_A_ROW = 2  # one more, and it was the frame before them whose stamp was wrong


def stamp_of(message: Any) -> int:
    """Foxglove's messages hold a header's fields, but no header."""
    stamp = message.header.stamp if hasattr(message, "header") else message.timestamp
    return int(stamp.sec) * SECOND + int(stamp.nanosec)


def frame_of(message: Any) -> str:
    return str(getattr(message, "header", message).frame_id)


def insert_sample(
    stamps: list[int],
    samples: list[Any],
    stamp: int,
    sample: Any,
    *,
    capacity: int,
    restart: int,
    after_equal: bool = False,
) -> None:
    """Into both lists, in the order of time. They keep their newest `capacity`.

    A stamp over `restart` ns before the newest empties them, as its clock has started again.
    """
    if stamps and stamp < stamps[-1] - restart:
        del stamps[:], samples[:]
    index = (bisect_right if after_equal else bisect_left)(stamps, stamp)
    stamps.insert(index, stamp)
    samples.insert(index, sample)
    del stamps[:-capacity], samples[:-capacity]


class Order(Enum):
    NEXT = auto()
    UNTIMED = auto()  # the same stamp again, so only the order of arrival is known
    LATE = auto()
    JUMP = auto()


class Timeline:
    def __init__(self) -> None:
        self._first = 0
        self._newest: int | None = None
        self._late = 0

    def advance(self, stamp: int, max_gap: float) -> Order:
        """Classify a stamp, and move on to it unless it is late."""
        order = self._classify(stamp, max_gap)
        self._late = self._late + 1 if order == Order.LATE else 0
        if order == Order.JUMP or self._newest is None:
            self._first = stamp
        if order != Order.LATE:
            self._newest = stamp
        return order

    def _classify(self, stamp: int, max_gap: float) -> Order:
        if self._newest is None:
            return Order.NEXT
        gap = stamp - self._newest
        if abs(gap) > max_gap * SECOND:
            return Order.JUMP
        if gap >= 0:
            return Order.NEXT if gap else Order.UNTIMED
        looped = stamp == self._first
        return Order.JUMP if looped or self._late >= LATE_IN_A_ROW else Order.LATE


class Elapsed:
    """Seconds from a recording's first image. They never go back, even where its stamps do."""

    def __init__(self, rate: float, seconds: float = 0.0) -> None:
        self._period = round(SECOND / rate)
        self._total = round(seconds * SECOND)
        self._newest: int | None = None

    def advance(self, stamp: int) -> float:
        step = 0 if self._newest is None else stamp - self._newest or self._period
        if not -SECOND < step < 0:  # else it is a late frame
            self._total += step if step >= 0 else self._period
            self._newest = stamp
        return self._total / SECOND
