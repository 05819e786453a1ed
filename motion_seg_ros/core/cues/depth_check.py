"""Whether a depth image belongs to the picture. A wrong one would be worse than none."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, quantile
from motion_seg_ros.core.field import Field
from motion_seg_ros.core.motion import lattice

SAMPLES = 1200
MIN_KNOWN = 0.1  # share of the background that must have a depth
SLACK = 0.3  # share by which a static point's flow may differ from what its depth predicts
MAX_DISAGREEING = 0.3  # share of the background
OUTLINE = 0.2  # share by which the range jumps at one
SHIFTS = np.arange(-20, 21)  # px sideways, which is where a second lens sits
ALIGNED = 3  # px
CLEARLY = 1.15  # times better than without a shift
KEEP = 0.8  # of the edges' record, each frame


class DepthCheck:
    def __init__(self) -> None:
        self._edges = np.zeros(len(SHIFTS))  # the picture's contrast beside the depth's outlines

    def step_length(self, field: Field, weights: Array) -> float | None:
        """The metres that the camera travelled, or None without a depth to believe."""
        frame, old = field.flow.frame, field.flow.old
        if frame.distance is None:
            return None
        frozen = old.distance is not None and np.array_equal(frame.distance, old.distance)
        if frozen or self._shifted(frame.distance, frame.grey):
            return None
        return _step_that_fits(field, frame.distance, weights)

    def _shifted(self, distance: Array, grey: Array) -> bool:
        left, right, reach = distance[::3, :-1], distance[::3, 1:], SHIFTS[-1]
        jumps = np.abs(left - right) > OUTLINE * np.maximum(left, right)
        rows, columns = np.nonzero(jumps[:, reach:-reach])
        contrast = cv2.absdiff(grey[::3, 1:], grey[::3, :-1])
        every = np.s_[:: 1 + len(rows) // SAMPLES, None]
        beside = contrast[rows[every], columns[every] + reach + SHIFTS]
        self._edges = KEEP * self._edges + beside.sum(axis=0)
        return bool(self._edges.max() > CLEARLY * self._edges[np.abs(SHIFTS) <= ALIGNED].max())


def _step_that_fits(field: Field, distance: Array, weights: Array) -> float | None:
    index = lattice(weights.shape, SAMPLES)
    metres, weight = distance.ravel()[index], weights.ravel()[index]
    known = metres > 0
    if weight[known].sum() <= MIN_KNOWN * weight.sum():
        return None
    if not field.motion.translating:
        return 0.0
    per_metre = field.reach.ravel()[index][known] / metres[known]
    along, weight = field.along.ravel()[index][known], weight[known]
    step = quantile(along / per_metre, weight * per_metre, 0.5)
    off = np.abs(along - step * per_metre) > SLACK * step * per_metre + 3 * field.motion.noise
    return step if off @ weight < MAX_DISAGREEING * weight.sum() else None
