"""The one cloud that a collision monitor needs: where the robot must not go."""

from __future__ import annotations

import numpy as np

from motion_seg_ros.avoidance.forecast import sweep
from motion_seg_ros.avoidance.obstacles import Obstacles
from motion_seg_ros.avoidance.scan import WALL, Scan
from motion_seg_ros.core.common.arrays import Array

# Nobody walks through the robot, and a monitor with points under it would forbid every way out.
CLEARANCE = WALL + 0.03  # m around the base


def keep_clear(guard: Scan, obstacles: Obstacles | None) -> Array:
    """(2, N): the guard's returns, and the ground that the movers will sweep."""
    if obstacles is None:
        return guard.points
    return np.hstack([guard.points, sweep(obstacles.tracked, obstacles.forecast_time, CLEARANCE)])
