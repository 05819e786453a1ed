"""The bearings at which someone could stand unseen."""

from __future__ import annotations

import math

import cv2
import numpy as np

from motion_seg_ros.avoidance.scan import INCREMENT, Scan
from motion_seg_ros.avoidance.view import FieldOfView
from motion_seg_ros.core.common.arrays import CELL_CENTRES, Array, transform

RANGE = 2.5  # m to someone whom the robot must soon brake for
TALL = 1.6  # m: their height
HIDDEN = 0.5  # fraction of them that is in the blind part, from which they may be missed
NARROWEST = math.radians(6)  # nobody that near fits behind less


def hidden_beams(blind: Array | None, view: FieldOfView, scan: Scan) -> Array:
    """bool, for each beam. `blind` is a map at a quarter of the working size."""
    beams = np.zeros(len(scan.ranges), bool)
    if blind is None or not blind.any():
        return beams
    x, y, z = transform(view.camera.rotation, view.frame.camera.rays[CELL_CENTRES])
    heights = view.camera.position[2] - view.floor + RANGE * z / (np.hypot(x, y) + 1e-6)
    shown = (heights > 0) & (heights < TALL)
    shown = shown if shown.any() else ~shown  # a camera that looks down sees only feet anyway
    sectors = (np.arctan2(y, x) - scan.angle_min) % math.tau // (NARROWEST / 3)
    count, hidden = (np.bincount(sectors[shown].astype(int), w) for w in (None, blind[shown]))
    known = np.flatnonzero(count)
    bearings = np.arange(len(beams)) * INCREMENT / (NARROWEST / 3) - 0.5
    beams = np.interp(bearings, known, hidden[known] / count[known]) > HIDDEN
    wide = np.ones((round(NARROWEST / INCREMENT) | 1, 1), np.uint8)
    # A cover's soft edge corrupts the view beside it, so what is left grows by more than it lost.
    return (
        cv2.dilate(cv2.erode(beams.view(np.uint8)[:, None], wide), wide, iterations=2).ravel() > 0
    )
