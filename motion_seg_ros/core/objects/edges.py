"""Clean edges: neighbours that look alike share their evidence."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, difference

STEPS = (1, 2, 4, 1)  # px between neighbours, one pass each
CONTRAST = 12.0  # difference in grey levels at which a neighbour counts 1 / e
FLOOR = 0.025  # so that strong texture is still smoothed a little


def smooth_within_edges(values: Array, picture: Array) -> Array:
    """An edge-avoiding a-trous filter."""
    likeness = (np.exp(-np.arange(256) / CONTRAST) + FLOOR).astype(np.float32)
    for step in STEPS:
        total, weight = values.copy(), np.ones_like(values)
        for here, there in (np.s_[:, step:], np.s_[:, :-step]), (np.s_[step:], np.s_[:-step]):
            alike = cv2.LUT(difference(picture[here], picture[there]), likeness)
            for to, source in (here, there), (there, here):
                cv2.accumulateProduct(alike, values[source], total[to])
                cv2.accumulate(alike, weight[to])
        values = total / weight
    return values


def holes(mask: Array) -> Array:
    """1 on what the mask encloses, such as a blank patch of an object."""
    outside = cv2.copyMakeBorder(mask.view(np.uint8), 1, 1, 1, 1, cv2.BORDER_CONSTANT)
    cv2.floodFill(outside, None, (0, 0), (1,))
    return (outside[1:-1, 1:-1] == 0).astype(np.float32)
