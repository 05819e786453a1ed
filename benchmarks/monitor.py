"""The stopping rules of Nav2's collision monitor: points inside a zone, or a stale source."""

from __future__ import annotations

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.obstacles.surroundings import Obstacles

# As in config/mover_monitor.yaml and config/forecast_monitor.yaml.
RADIUS = {"scan": 2.5, "forecast": 1.4}  # m
MIN_POINTS = 4
SOURCE_TIMEOUT = 0.5  # s


def must_stop(source: str, obstacles: Obstacles, age: float, driven: float) -> bool:
    """For the newest obstacles, `age` seconds and `driven` metres after their picture."""
    if age > SOURCE_TIMEOUT or obstacles.scan is None:
        return True
    x, y = points_of(source, obstacles)
    return int(np.count_nonzero(np.hypot(x - driven, y) < RADIUS[source])) >= MIN_POINTS


def points_of(source: str, obstacles: Obstacles) -> Array:
    assert obstacles.scan is not None
    return obstacles.scan.points if source == "scan" else obstacles.forecast
