"""A detector's boxes, carried along the tracks from their own moment to the newest frame."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from motion_seg_ros.core.arrays import Array, length, ranked
from motion_seg_ros.core.observation import Detections

LIFETIME = 0.6  # s for which a box outlives its detection, since detectors miss now and then
SAME = 0.4  # a new box replaces an old one that has this share of the smaller of them in common
INNER = 0.7  # of a box's width; its sides show mostly what is behind
MIN_TRACKS = 4  # to tell how much it has grown
MAX_GROWTH = 1.25  # in a step
MIN_SIDE = 2.0  # px
MAX_BOXES = 64


@dataclass(frozen=True)
class Boxes:
    edges: Array = field(default_factory=lambda: np.zeros((0, 4)))  # left, top, right, bottom; px
    ages: Array = field(default_factory=lambda: np.zeros(0))  # s since each was detected

    def carried(self, old: Array, new: Array, dt: float) -> Boxes:
        """Along (2, N) tracks from `old` to `new`."""
        young = self.ages + dt < LIFETIME
        edges = [_moved(box, old, new) for box in self.edges[young]]
        return Boxes(np.reshape(edges, (-1, 4)), self.ages[young] + dt)

    def joined(self, fresh: Boxes) -> Boxes:
        kept = ~(_overlaps(self.edges, fresh.edges) > SAME).any(axis=1)
        edges, ages = np.vstack([fresh.edges, self.edges[kept]]), np.r_[fresh.ages, self.ages[kept]]
        return Boxes(edges[:MAX_BOXES], ages[:MAX_BOXES])

    def cover(self, points: Array) -> Array:
        """Which of the (2, N) points lie in a box."""
        low, high = self.edges[:, :2, None], self.edges[:, 2:, None]
        return np.asarray(((points >= low) & (points <= high)).all(axis=1).any(axis=0))


def arrived(found: Detections, shape: tuple[int, ...], path: Array, times: Array) -> Boxes:
    """`path` is that of the tracks, and `times` the seconds since each of its frames."""
    corners, sizes = np.hsplit(found.boxes[np.isfinite(found.boxes).all(axis=1)], 2)
    edges = np.hstack([corners, corners + sizes]).clip(0, 1) * (shape[::-1] * 2)
    edges = edges[(edges[:, 2:] - edges[:, :2] >= MIN_SIDE).all(axis=1)][:MAX_BOXES]
    boxes = Boxes(edges, np.zeros(len(edges)))
    if found.age <= 0:
        return boxes
    place = float(np.interp(found.age, times, np.arange(len(times))))
    share = place - int(place)
    then = (1 - share) * path[int(place)] + share * path[int(np.ceil(place))]
    known = np.isfinite(then[0])
    return boxes.carried(then[:, known], path[0][:, known], found.age)


def within(box: Array, points: Array) -> Array:
    """Which of the (2, N) points lie on the thing in a box, as near as the box can say."""
    left, top, right, bottom = box
    x, y = points
    return (np.abs(2 * x - left - right) < INNER * (right - left)) & (y > top) & (y < bottom)


def _moved(box: Array, old: Array, new: Array) -> Array:
    own = np.flatnonzero(within(box, old))
    centre, half = (box[:2] + box[2:]) / 2, (box[2:] - box[:2]) / 2
    if not own.size:  # a blank thing has tracks on its outline
        own = np.argsort(length((old - centre[:, None]) / half[:, None]))[:MIN_TRACKS]
    if not own.size:
        return box
    before, after = (points[:, own] - centre[:, None] for points in (old, new))
    growth = 1.0
    if len(own) >= MIN_TRACKS:
        spans = [length(points - points[:, ::-1]) + 1e-3 for points in (before, after)]
        growth = min(max(ranked(spans[1] / spans[0]).item(), 1 / MAX_GROWTH), MAX_GROWTH)
    centre = centre + ranked(after - growth * before)
    return np.concatenate([centre - growth * half, centre + growth * half])


def _overlaps(a: Array, b: Array) -> Array:
    sides = np.minimum(a[:, None, 2:], b[:, 2:]) - np.maximum(a[:, None, :2], b[:, :2])
    areas = [np.prod(one[:, 2:] - one[:, :2], axis=1) for one in (a, b)]
    return np.prod(sides.clip(0), axis=2) / np.minimum(areas[0][:, None], areas[1])
