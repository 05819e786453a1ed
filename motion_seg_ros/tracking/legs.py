"""Which of a lidar's returns are a detection's own. Places are complex, in the base frame."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.tracking.detections import BEHIND, Detection

GAP = 0.2  # m between two returns of different things
STRIDE = 0.6  # m of range over which one mover's returns may lie
MARGIN = 0.25  # m beside the outline, for a stride and for the time between the two sensors
WINDOW = {"floor": 1.8, "edge": 2.2, "": 6.0}  # times by which the camera's own range may be off
WIDE = 0.55  # m of outline: more than two legs have, but in a stride
LEG = 0.05  # m from its near side to its middle


def own_returns(detection: Detection, returns: Array, eye: complex, scale: float | None) -> Array:
    """`returns` are in the lidar's order. The camera's range needs `scale`, if that is known."""
    sight = complex(*detection.centre) - eye
    outline = np.angle((detection.points[0] + 1j * detection.points[1] - eye) / sight)
    relative = (returns - eye) / sight
    slack = MARGIN / (abs(returns - eye) + 1e-6)
    within = (np.angle(relative) > outline.min() - slack) & (
        np.angle(relative) < outline.max() + slack
    )
    thing = np.concatenate([[0], np.cumsum(abs(np.diff(returns)) > GAP)])
    # A wall behind someone goes on past their outline.
    counts = np.maximum(np.bincount(thing), 1)
    within &= (np.bincount(thing, within) > 0.8 * counts)[thing] & (counts > 1)[thing]
    log_ratio = np.log(abs(relative) / (scale or 1) + 1e-9)
    within &= (abs(log_ratio) < np.log(WINDOW[detection.source])) & (
        log_ratio > (-0.2 if not detection.source else -9)
    )
    if not within.any():
        return returns[:0]
    # Through the legs shows what is further still, so of two that fit alike the nearer is theirs.
    misfits = abs(log_ratio + 0.1) if scale else log_ratio
    best = abs(returns - eye)[within][np.argmin(misfits[within])]
    return returns[within & (abs(abs(returns - eye) - best) < STRIDE)]


def on_returns(detection: Detection, own: Array, lidar: complex, eye: Array) -> Detection:
    """Legs are the middle of a person. Of something wide the lidar sees only the near side."""
    place = _middle(own, lidar)
    placed = detection.at_range(centre := np.array([place.real, place.imag]), eye)
    if abs(np.diff(own)).clip(0, GAP / 4).sum() > WIDE and not placed.may_be_someone:
        centre = placed.centre * (1 + min(BEHIND[0] * placed.radius, BEHIND[1]) / abs(place))
    return replace(placed, centre=centre)


def _middle(own: Array, lidar: complex) -> complex:
    """Between the legs, however many beams each has."""
    parts = np.split(own, np.flatnonzero(abs(np.diff(own)) > GAP / 2) + 1)
    near = complex(np.mean([part.mean() for part in parts]))
    return near + LEG * (near - lidar) / abs(near - lidar)
