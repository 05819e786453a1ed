"""The forecast: the ground that the movers will sweep."""

from __future__ import annotations

import cmath
import math

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.tracking.contact import time_to_contact
from motion_seg_ros.tracking.track import Mover

SPACING = 0.035  # m: then every 5 cm cell holds a point, however the two grids lie
MAX_SWEEP = 8.0  # m
MAX_RADIUS = 0.75  # m: a wider thing is long, and a disc would overstate it


def sweep(movers: list[Mover], seconds: float, clearance: float = 0.0) -> Array:
    """(2, N): x and y. With a `clearance`, each path ends that far before the base."""
    placed = [mover for mover in movers if np.isfinite(mover.position).all()]
    return np.hstack([np.zeros((2, 0)), *(_capsule(mover, seconds, clearance) for mover in placed)])


def _capsule(mover: Mover, seconds: float, clearance: float) -> Array:
    velocity = complex(*mover.velocity)
    radius = min(mover.radius, MAX_RADIUS)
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
