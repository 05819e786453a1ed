"""The bearings at which someone could stand unseen."""

from __future__ import annotations

import math

import cv2
import numpy as np

from motion_seg_ros.avoidance.scan import INCREMENT, Scan
from motion_seg_ros.core.common.arrays import CELL_CENTRES, Array, transform
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.types.segmentation import Segmentation

RANGE = 2.5  # m to someone whom the robot must soon brake for
TALL = 1.6  # m: their height
HIDDEN = 0.5  # fraction of them that is in the blind part, from which they may be missed
NARROWEST = math.radians(6)  # nobody that near fits behind less


def blind_beams(segmentation: Segmentation, camera: Pose, floor: float, scan: Scan) -> Array:
    """bool, for each beam. `camera` and the height `floor` are in base axes."""
    beams = np.zeros(len(scan.ranges), bool)
    if segmentation.occlusion is None or not (blind := segmentation.occlusion.blind > 0.5).any():
        return beams
    x, y, z = transform(camera.rotation, segmentation.frame.camera.rays[CELL_CENTRES])
    heights = camera.position[2] - floor + RANGE * z / (np.hypot(x, y) + 1e-6)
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
