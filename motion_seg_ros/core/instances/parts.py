"""Splits a mask's instances into single objects."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import CELL, Array, column_runs, label_boxes, quantile
from motion_seg_ros.core.types.segmentation import Segmentation

GAP = 3  # px between the columns of two things
RANGE_STEP = 0.25  # m: an empty slice of range this thick parts two things
MIN_PIXELS = 12
VOTERS = 700  # pixels of a thing that are asked
VOTE_ERROR = 0.035  # of a thing's height, by which its pixels differ on the column of its foot
VALLEY = 0.85  # of the lower of two peaks of those votes, below which they are two things
MEMBER = 0.07  # of a group's pixels, at the least
UPRIGHT = 1.3  # height over width: only such things walk in groups

Pixels = tuple[Array, Array]  # rows and columns


def things(segmentation: Segmentation) -> list[Pixels]:
    wholes = _stacked(list(_parts(segmentation)))
    if segmentation.maps.foot_votes is None:
        return wholes
    return [member for whole in wholes for member in _members(whole, segmentation.maps.foot_votes)]


def feet(pixels: Pixels, foot: Array) -> Array:
    """(2, N): where each pixel says that its object meets the floor. That may be out of view."""
    rows, columns = (one // CELL for one in pixels)
    return (
        foot.reshape(2, -1).take(rows * foot.shape[2] + columns, axis=1)
        + CELL * np.array([columns, rows])
        + (CELL - 1) / 2
    )


def _members(pixels: Pixels, foot: Array) -> list[Pixels]:
    """Of a group that is one blob: each points at feet of their own."""
    rows, columns = pixels
    some = np.s_[:: 1 + len(pixels[0]) // VOTERS]
    x, y = feet((rows[some], columns[some]), foot)
    height = max(float(quantile(y)), rows.max()) - rows.min()
    left = columns.min()

    def slots(across: Array) -> Array:
        return (across - left + height / 2).clip(0, columns.max() - left + height).astype(np.intp)

    votes = np.concatenate([[0], np.bincount(slots(x)), [0]], dtype=np.float32)[None]
    votes = cv2.GaussianBlur(votes, (0, 1), VOTE_ERROR * height + 0.5, borderType=0)[0]
    votes[[0, -1]] = 0
    if not (valleys := _valleys(votes)).size:
        return [pixels]
    member = np.searchsorted(valleys - 1, slots(feet(pixels, foot)[0]))
    members = [(rows[member == n], columns[member == n]) for n in range(member.max() + 1)]
    upright = (own.size and np.ptp(own) > UPRIGHT * 3 * across.std() for own, across in members)
    return members if all(upright) else [pixels]


def _valleys(votes: Array) -> Array:
    """Those that are deep, with enough votes on both sides."""
    peaks = 1 + np.flatnonzero((votes[1:-1] > votes[:-2]) & (votes[1:-1] >= votes[2:]))
    cumulative = np.cumsum(votes) / votes.sum()
    valleys = []
    start = 0
    for left, right in pairwise(peaks):
        at = int(left + votes[left:right].argmin())
        deep = votes[at] < VALLEY * min(votes[start:at].max(), votes[at:].max())
        if deep and min(cumulative[at] - cumulative[start], 1 - cumulative[at]) > MEMBER:
            valleys.append(start := at)
    return np.array(valleys)


def _parts(segmentation: Segmentation) -> Iterator[Pixels]:
    """One object may have drifted apart, or be cut by a table."""
    for number, (x, y, width, height) in label_boxes(segmentation.maps.instances).items():
        own = segmentation.maps.instances[y : y + height, x : x + width] == number
        for run in column_runs(own, GAP):
            rows, columns = np.nonzero(own[:, run])
            rows, columns = rows + y, columns + (x + run.start)
            if segmentation.maps.ranges is None:
                yield rows, columns
            else:
                yield from (
                    (rows[at], columns[at])
                    for at in _layers(segmentation.maps.ranges[rows, columns])
                )


def _layers(metres: Array) -> list[Array]:
    """Strays, and pixels without a depth, go with the nearest layer."""
    slices = np.minimum(metres / RANGE_STEP, 1000).astype(np.intp)
    counts = np.bincount(slices)
    full = np.flatnonzero(counts[1:] > max(0.06 * len(metres), MIN_PIXELS)) + 1
    starts = full[1:][np.diff(full) > 1] - 1
    layer = np.searchsorted(starts, slices, "right")
    return [np.flatnonzero(layer == number) for number in range(len(starts) + 1)]


def _stacked(parts: list[Pixels]) -> list[Pixels]:
    """With each head or foot joined to its body."""
    whole: list[_Part] = []
    for part in (_Part.of(*one) for one in sorted(parts, key=lambda one: -len(one[0]))):
        body = next((n for n, other in enumerate(whole) if part.is_end_of(other)), None)
        if body is None:
            whole.append(part)
        else:
            whole[body] = _Part.of(*np.hstack([whole[body].pixels, part.pixels]))
    return [part.pixels for part in whole]


class _Part(NamedTuple):
    pixels: Pixels
    top: int
    bottom: int
    left: int
    right: int

    @classmethod
    def of(cls, rows: Array, columns: Array) -> _Part:
        ends = rows.min(), rows.max(), columns.min(), columns.max()
        return cls((rows, columns), *map(int, ends))

    def is_end_of(self, body: _Part) -> bool:
        """Whether it lies right over or under that larger one."""
        down = min(self.bottom, body.bottom) - max(self.top, body.top)
        across = min(self.right, body.right) - max(self.left, body.left)
        height = body.bottom - body.top
        apart = -0.25 * height < down < 0.3 * (self.bottom - self.top)
        small = len(self.pixels[0]) < 0.1 * len(body.pixels[0])
        return across >= 0.5 * (self.right - self.left) and (apart or small) and -down < height
