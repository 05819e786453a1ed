"""Clean edges: neighbours that look alike share their evidence."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, sigmoid

STEPS = (1, 2, 4)  # px between neighbours, one pass each
CONTRAST = 12.0  # mean difference in levels at which a neighbour counts 1 / e
LIMIT = 5.0
FLOOR = 0.02


def snap_to_edges(probability: Array, picture: Array) -> Array:
    """`probability` after an edge-avoiding a-trous filter of its log-odds."""
    odds = np.clip(np.log((probability + 1e-6) / (1.000001 - probability)), -LIMIT, LIMIT)
    likeness = (np.exp(-np.arange(256) / CONTRAST) + FLOOR).astype(np.float32)
    for step in STEPS:
        total, weight = odds.copy(), np.ones_like(odds)
        for here, there in (np.s_[:, step:], np.s_[:, :-step]), (np.s_[step:], np.s_[:-step]):
            difference = cv2.absdiff(picture[here], picture[there])
            if difference.ndim == 3:
                difference = cv2.cvtColor(difference, cv2.COLOR_BGR2GRAY)
            alike = cv2.LUT(difference, likeness)
            for to, source in (here, there), (there, here):
                total[to] += alike * odds[source]
                weight[to] += alike
        odds = total / weight
    return sigmoid(odds)
