"""The time to contact."""

from __future__ import annotations

import math

from motion_seg_ros.core.common.arrays import Array


def time_to_contact(position: Array, velocity: Array, reach: float) -> float:
    """Seconds until a point with this relative motion is within `reach` of the origin."""
    gap = position @ position - reach**2
    closing = -position @ velocity
    speed_squared = velocity @ velocity
    if gap <= 0:
        return 0.0
    if math.isnan(speed_squared):
        return math.nan
    discriminant = closing**2 - speed_squared * gap
    if closing <= 0 or discriminant < 0:
        return math.inf
    return float((closing - math.sqrt(discriminant)) / speed_squared)
