"""Whether a depth image belongs to the picture. A wrong one would be worse than none."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, quantile, sample
from motion_seg_ros.core.evidence.ranges import OUTLINE
from motion_seg_ros.core.geometry.depths import Depths

MIN_KNOWN = 0.05  # share of the picture that must have a depth
SLACK = 0.25  # share by which a static point's flow may differ from what its depth predicts
MAX_DISAGREEING = 0.35  # share of the tracks that can tell
MIRRORED = 0.4  # weight of a track that seems too far
MIN_TELLING = 15  # tracks
SHIFTS = np.arange(-20, 21)  # px sideways, which is where a second lens sits
ALIGNED = 3  # px
CLEARLY = 1.3  # times better than without a shift
REACH = 0.7  # of the greatest range, from which a sensor may simply give out
KEEP = 0.8  # of the edges' record, each image
MIN_EDGES, EDGES = 60, 600  # pixels of outline that can tell, and that are looked at


class DepthCheck:
    def __init__(self) -> None:
        self._edges = np.zeros(len(SHIFTS))  # the picture's contrast beside the depth's outlines
        self._last: Array | None = None
        self._agreed = True  # with the flow, when that could last tell

    def fits(self, metres: Array, distance: Array, grey: Array, depths: Depths) -> bool:
        """`metres` is the image as it came, and `distance` the same at the working size."""
        last, self._last = self._last, metres[::4, ::4]
        if np.mean(distance[::4, ::4] > 0) < MIN_KNOWN or self._shifted(distance, grey):
            return False
        step = metric_step(distance, depths)
        if last is not None and step and np.array_equal(last, self._last):
            return False  # frozen
        metres = sample(distance, depths.points)
        expected = step / np.maximum(metres, 1e-6)
        precise = depths.error < SLACK * np.maximum(expected, depths.rho) / 2
        telling = depths.belief * precise * (metres > step)
        if telling.sum() >= MIN_TELLING:
            off = np.abs(depths.rho - expected) > SLACK * expected + 2 * depths.error
            # What a glossy floor mirrors seems further than its depth, through no fault of that.
            off = off * np.where(depths.rho < expected, MIRRORED, 1)
            self._agreed = bool(off @ telling < MAX_DISAGREEING * telling.sum())
        return self._agreed

    def _shifted(self, distance: Array, grey: Array) -> bool:
        # Stereo leaves thin holes along outlines. The end of its reach is no outline.
        some, reach = distance[::3], SHIFTS[-1]
        filled = np.where(some > 0, some, cv2.dilate(some, np.ones((1, 5), np.uint8)))
        left, right = filled[:, :-1], filled[:, 1:]
        further = np.maximum(left, right)
        ends = (left * right == 0) & (further > REACH * some.max())
        jumps = (np.abs(left - right) > OUTLINE * further) & ~ends
        rows, columns = np.nonzero(jumps[:, reach:-reach])
        if len(rows) < MIN_EDGES:
            return False
        contrast = cv2.absdiff(grey[::3, 1:], grey[::3, :-1])
        every = np.s_[:: 1 + len(rows) // EDGES, None]
        self._edges = KEEP * self._edges + contrast[
            rows[every], columns[every] + reach + SHIFTS
        ].sum(axis=0)
        return bool(self._edges.max() > CLEARLY * self._edges[np.abs(SHIFTS) <= ALIGNED].max())


def metric_step(distance: Array, depths: Depths) -> float:
    """The metres that the camera went over the span of `depths`."""
    metres = sample(distance, depths.points)
    known = metres > 0
    if not known.any():
        return 0.0
    weights = (depths.belief / (depths.error * np.maximum(metres, 0.1)))[known]
    return max(quantile((depths.rho * metres)[known], weights, 0.5), 0)
