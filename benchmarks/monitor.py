"""The stopping rule of Nav2's collision monitor: points inside a zone, or a stale source."""

from __future__ import annotations

from typing import Any

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.sensors.stamps import SECOND, stamp_of

# As in config/nav2_example.yaml.
RADIUS = 1.8  # m
MIN_POINTS = 4
SOURCE_TIMEOUT = 0.5  # s


def scan_points(ranges: Array, angle_min: float, increment: float) -> Array:
    """(2, N): x and y of the returns."""
    hit = np.flatnonzero(np.isfinite(ranges))
    angles = angle_min + increment * hit
    return ranges[hit] * np.array([np.cos(angles), np.sin(angles)])


def must_stop(scan: Any, now: int) -> bool:
    """`scan` is the newest LaserScan."""
    if now - stamp_of(scan) > SOURCE_TIMEOUT * SECOND:
        return True
    points = scan_points(np.array(scan.ranges), scan.angle_min, scan.angle_increment)
    return int(np.count_nonzero(np.hypot(*points) < RADIUS)) >= MIN_POINTS
