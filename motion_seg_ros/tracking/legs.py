"""Which of a lidar's returns are a detection's own. Positions are complex, from the camera."""

from __future__ import annotations

import math

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.tracking.detections import Detection

GAP = 0.2  # m between two returns of different things
STRIDE = 0.6  # m of range over which one mover's returns may lie
WIDE = 0.55  # m of outline: more than two legs have, but in a stride
OWN_PARTS = 0.5  # m around the lidar
LEG = 0.05  # m from its near side to its middle


def own_returns(
    detection: Detection, returns: Array, margin: float, ranges: tuple[float, float, float]
) -> Array:
    """`returns` are in the lidar's order, and may lie `margin` m beside the outline.

    `ranges` are the least, the likeliest and the greatest at which the detection may be.
    """
    least, likeliest, greatest = ranges
    outline = np.angle((detection.shape[0] + 1j * detection.shape[1]) / detection.direction)
    bearings = np.angle(returns / detection.direction)
    distances = abs(returns) + 1e-6
    slack = margin / distances
    within = (bearings > outline.min() - slack) & (bearings < outline.max() + slack)
    thing = np.concatenate([[0], np.cumsum(abs(np.diff(returns)) > GAP)])
    # A wall behind someone goes on past their outline.
    counts = np.maximum(np.bincount(thing), 1)
    within &= (np.bincount(thing, within) > 0.8 * counts)[thing] & (counts > 1)[thing]
    within &= (least < distances) & (distances < greatest)
    if not within.any():
        return returns[:0]
    best = distances[within][np.argmin(abs(np.log(distances[within] / likeliest)))]
    return returns[within & (abs(distances - best) < STRIDE)]


def is_hidden(position: complex, returns: Array) -> bool:
    """Whether a part of the robot hides legs at this position. Both are from the lidar."""
    in_line = abs(np.angle(returns / position)) * abs(position) < WIDE / 2
    return bool((in_line & (abs(returns) < OWN_PARTS)).any())


def centre_range(detection: Detection, own: Array) -> float:
    """Legs are the middle of a person. Of something wide the lidar sees only the near side."""
    legs = np.split(own, np.flatnonzero(abs(np.diff(own)) > GAP / 2) + 1)
    middle = float(abs(np.mean([leg.mean() for leg in legs]))) + LEG
    is_wide = abs(np.diff(own)).clip(0, GAP / 4).sum() > WIDE
    return detection.centre_at(middle) if is_wide and not _is_slim(detection) else middle


def _is_slim(detection: Detection) -> bool:
    """As a person is. Of what the image's top cuts, only the legs may show."""
    aspect = (detection.highest - detection.lowest) / (2 * detection.half_width + math.ulp(1))
    return aspect > (1 if detection.cut_above else 2)
