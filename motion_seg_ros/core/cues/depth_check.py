"""Whether a depth image is consistent with the colour image. A wrong one is worse than none."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, sample
from motion_seg_ros.core.geometry.inverse_depths import InverseDepths, metric_step

DEPTH_EDGE = 0.2  # fraction by which the range jumps at an object's outline
MIN_VALID_FRACTION = 0.05  # of the image
RHO_TOLERANCE = 0.25  # fraction by which a static point's flow may differ from what depth predicts
MAX_OUTLIER_FRACTION = 0.35  # of the informative features
REFLECTION_WEIGHT = 0.4  # of a feature that seems too far, as reflections in a glossy floor do
MIN_INFORMATIVE = 15  # features
SHIFTS = np.arange(-20, 21)  # px sideways, which is where a second lens sits
MAX_ALIGNED_SHIFT = 3  # px
MISALIGNED_RATIO = 1.3  # of the edge contrast at the best shift to that when aligned
RANGE_LIMIT = 0.7  # of the greatest range: from here on, a hole may be the sensor's limit
CONTRAST_DECAY = 0.8  # per depth image
MIN_EDGE_PIXELS = 60
MAX_EDGE_PIXELS = 600


class DepthCheck:
    def __init__(self) -> None:
        self._contrast = np.zeros(len(SHIFTS))  # of the image at the depth edges, for each shift
        self._last: Array | None = None
        self._agrees_with_flow = True  # when the flow was last informative

    def accepts(self, metres: Array, distance: Array, grey: Array, depths: InverseDepths) -> bool:
        """`metres` is the depth image as it came, and `distance` the same at the working size."""
        last = self._last
        self._last = metres[::4, ::4]
        if np.mean(distance[::4, ::4] > 0) < MIN_VALID_FRACTION:
            return False
        if self._is_misaligned(distance, grey):
            return False
        step_length = metric_step(distance, depths)
        if last is not None and step_length and np.array_equal(last, self._last):
            return False  # frozen
        self._compare_with_flow(sample(distance, depths.points), step_length, depths)
        return self._agrees_with_flow

    def _compare_with_flow(self, metres: Array, step_length: float, depths: InverseDepths) -> None:
        expected = step_length / np.maximum(metres, 1e-6)
        precise = depths.sigma < RHO_TOLERANCE * np.maximum(expected, depths.rho) / 2
        weights = depths.static_probability * precise * (metres > step_length)
        if weights.sum() >= MIN_INFORMATIVE:
            outliers = np.abs(depths.rho - expected) > RHO_TOLERANCE * expected + 2 * depths.sigma
            outliers = outliers * np.where(depths.rho < expected, REFLECTION_WEIGHT, 1)
            self._agrees_with_flow = bool(outliers @ weights < MAX_OUTLIER_FRACTION * weights.sum())

    def _is_misaligned(self, distance: Array, grey: Array) -> bool:
        margin = SHIFTS[-1]
        rows, columns = np.nonzero(_depth_edges(distance[::3])[:, margin:-margin])
        if len(rows) < MIN_EDGE_PIXELS:
            return False
        contrast = cv2.absdiff(grey[::3, 1:], grey[::3, :-1])
        subset = np.s_[:: 1 + len(rows) // MAX_EDGE_PIXELS, None]
        by_shift = contrast[rows[subset], columns[subset] + margin + SHIFTS].sum(axis=0)
        self._contrast = CONTRAST_DECAY * self._contrast + by_shift
        aligned = self._contrast[np.abs(SHIFTS) <= MAX_ALIGNED_SHIFT].max()
        return bool(self._contrast.max() > MISALIGNED_RATIO * aligned)


def _depth_edges(distance: Array) -> Array:
    """Between horizontal neighbours. Stereo leaves thin holes along them, which are filled."""
    filled = np.where(distance > 0, distance, cv2.dilate(distance, np.ones((1, 5), np.uint8)))
    left, right = filled[:, :-1], filled[:, 1:]
    further = np.maximum(left, right)
    out_of_range = (left * right == 0) & (further > RANGE_LIMIT * distance.max())
    return (np.abs(left - right) > DEPTH_EDGE * further) & ~out_of_range
