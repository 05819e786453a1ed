"""Which of several 2D lidars suits a camera."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from motion_seg_ros.core.geometry.pose import Pose

# The middle of any camera's view, as bearings from its axis.
VIEW = np.radians(np.linspace(-30, 30, 7))
UNPLACED = (-1.0, 0.0)


def suitability(scan: Any, lidar: Pose | None, camera: Pose | None) -> tuple[float, float]:
    """A key that is greatest for the lidar that covers most of the view, and then is nearest.

    `lidar` is the pose of the LaserScan's frame, and `camera` that of the optical frame.
    """
    if lidar is None or camera is None:
        return UNPLACED
    x, y, _ = lidar.rotation.T @ camera.rotation[:, 2]
    span = scan.angle_increment * len(scan.ranges)
    if not math.isfinite(scan.angle_min + span):
        return UNPLACED
    first = scan.angle_min + min(span, 0)
    covered = (math.atan2(y, x) + VIEW - first) % math.tau <= abs(span)
    return float(covered.mean()), -math.dist(lidar.position[:2], camera.position[:2])
