"""A detector's boxes, propagated along feature tracks from their own frame to the newest."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from motion_seg_ros.core.common.arrays import Array, length, quantile
from motion_seg_ros.core.types.inputs import DetectorBoxes

BOX_LIFETIME = 0.6  # s for which a box outlives its detection, since detectors miss now and then
REPLACING_OVERLAP = 0.4  # fraction of the smaller box, from which a new box replaces an old one
INNER_WIDTH = 0.7  # of a box's width; its sides show mostly what is behind
MIN_SCALE_FEATURES = 4  # to estimate the change of scale
MAX_SCALE_CHANGE = 1.25  # per step
MIN_BOX_SIDE = 2.0  # px
MAX_BOXES = 64


@dataclass(frozen=True)
class Boxes:
    edges: Array = field(default_factory=lambda: np.zeros((0, 4)))  # left, top, right, bottom; px
    ages: Array = field(default_factory=lambda: np.zeros(0))  # s since each was detected

    def propagated(self, old: Array, new: Array, dt: float) -> Boxes:
        """Along (2, N) features that moved from `old` to `new`."""
        alive = self.ages + dt < BOX_LIFETIME
        edges = [_moved(box, old, new) for box in self.edges[alive]]
        return Boxes(np.reshape(edges, (-1, 4)), self.ages[alive] + dt)

    def merged(self, fresh: Boxes) -> Boxes:
        kept = ~(_overlaps(self.edges, fresh.edges) > REPLACING_OVERLAP).any(axis=1)
        edges = np.vstack([fresh.edges, self.edges[kept]])
        ages = np.r_[fresh.ages, self.ages[kept]]
        return Boxes(edges[:MAX_BOXES], ages[:MAX_BOXES])

    def cover(self, points: Array) -> Array:
        """Which of the (2, N) points lie in a box."""
        low, high = self.edges[:, :2, None], self.edges[:, 2:, None]
        return np.asarray(((points >= low) & (points <= high)).all(axis=1).any(axis=0))


def at_newest_frame(
    detected: DetectorBoxes, shape: tuple[int, ...], path: Array, times: Array
) -> Boxes:
    """`path` is that of the features, and `times` the seconds since each of its frames."""
    corners, sizes = np.hsplit(detected.boxes[np.isfinite(detected.boxes).all(axis=1)], 2)
    edges = np.hstack([corners, corners + sizes]).clip(0, 1) * (shape[::-1] * 2)
    edges = edges[(edges[:, 2:] - edges[:, :2] >= MIN_BOX_SIDE).all(axis=1)][:MAX_BOXES]
    boxes = Boxes(edges, np.zeros(len(edges)))
    if detected.age <= 0:
        return boxes
    position = float(np.interp(detected.age, times, np.arange(len(times))))
    fraction = position - int(position)
    then = (1 - fraction) * path[int(position)] + fraction * path[int(np.ceil(position))]
    known = np.isfinite(then[0])
    return boxes.propagated(then[:, known], path[0][:, known], detected.age)


def within(box: Array, points: Array) -> Array:
    """Which of the (2, N) points probably lie on the object in a box."""
    left, top, right, bottom = box
    x, y = points
    return (np.abs(2 * x - left - right) < INNER_WIDTH * (right - left)) & (y > top) & (y < bottom)


def _moved(box: Array, old: Array, new: Array) -> Array:
    index = np.flatnonzero(within(box, old))
    centre = (box[:2] + box[2:]) / 2
    half = (box[2:] - box[:2]) / 2
    if not index.size:  # a textureless object has features only on its outline
        index = np.argsort(length((old - centre[:, None]) / half[:, None]))[:MIN_SCALE_FEATURES]
    if not index.size:
        return box
    before, after = (points[:, index] - centre[:, None] for points in (old, new))
    scale = 1.0
    if len(index) >= MIN_SCALE_FEATURES:
        spans = [length(points - points[:, ::-1]) + 1e-3 for points in (before, after)]
        scale = min(
            max(quantile(spans[1] / spans[0]).item(), 1 / MAX_SCALE_CHANGE), MAX_SCALE_CHANGE
        )
    centre = centre + quantile(after - scale * before)
    return np.concatenate([centre - scale * half, centre + scale * half])


def _overlaps(a: Array, b: Array) -> Array:
    sides = np.minimum(a[:, None, 2:], b[:, 2:]) - np.maximum(a[:, None, :2], b[:, :2])
    areas = [np.prod(edges[:, 2:] - edges[:, :2], axis=1) for edges in (a, b)]
    return np.prod(sides.clip(0), axis=2) / np.minimum(areas[0][:, None], areas[1])
