"""Where movers are going: the ground that they will sweep, and when they would reach the robot."""

from __future__ import annotations

import cmath
import math

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.obstacles.track import Mover

SPACING = 0.035  # m: then every 5 cm cell holds a point, however the two grids lie
MAX_SWEEP = 8.0  # m
MAX_RADIUS = 0.75  # m: a wider thing is long, and a disc would overstate it


def sweep(movers: list[Mover], seconds: float, clearance: float = 0.0) -> Array:
    """(2, N): x and y. With a `clearance`, each path ends that far before the base."""
    placed = [mover for mover in movers if np.isfinite(mover.position).all()]
    return np.hstack([np.zeros((2, 0)), *(_capsule(mover, seconds, clearance) for mover in placed)])


def _capsule(mover: Mover, seconds: float, clearance: float) -> Array:
    velocity, radius = complex(*mover.velocity), min(mover.radius, MAX_RADIUS)
    speed, heading = (0.0, 0.0) if cmath.isnan(velocity) else cmath.polar(velocity)
    way = min(speed * seconds, MAX_SWEEP)
    if clearance:
        toward = np.array([math.cos(heading), math.sin(heading)])
        way = min(way, time_to_contact(mover.position, toward, clearance + radius))
    reach = math.floor(radius / SPACING)
    along = SPACING * np.arange(-reach, reach + math.ceil(way / SPACING) + 1)[:, None]
    across = SPACING * np.arange(-reach, reach + 1)
    within = (along - along.clip(0, way)) ** 2 + across**2 <= radius**2
    points = (along + 1j * across)[within] * cmath.exp(1j * heading) + complex(*mover.position)
    return np.array([points.real, points.imag])


def time_to_contact(position: Array, velocity: Array, reach: float) -> float:
    """Seconds until a point at this place and relative velocity is within `reach` of the origin."""
    gap, closing, speed = position @ position - reach**2, -position @ velocity, velocity @ velocity
    if gap <= 0:
        return 0.0
    if math.isnan(speed):
        return math.nan
    spare = closing**2 - speed * gap
    return float((closing - math.sqrt(spare)) / speed) if closing > 0 and spare >= 0 else math.inf
