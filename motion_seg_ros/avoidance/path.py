"""Where the robot is heading: an arc from its base, from its recent motion."""

from __future__ import annotations

import cmath
import math

import numpy as np

from motion_seg_ros.avoidance.obstacles import Obstacles
from motion_seg_ros.core.common.arrays import Array

SETTLING = 0.4  # s, over which weaving and a gait cancel
ROLLING = 0.08  # m/s: below it, a direction is noise
BENDING = 1.5  # m for which a turn is taken to go on, since few last longer
WEAVING = (0.15, 0.15)  # rad off its axis and rad/s, by which a robot that goes straight may sway
MAX_CURVATURE = 1.0  # 1/m


def beyond_noise(value: float, noise: float) -> float:
    """0 within the noise, and nearly the value itself well beyond."""
    return value - noise**2 / value if abs(value) > noise else 0.0


class PredictedPath:
    """Positions are complex: x ahead, plus y to the left."""

    def __init__(self) -> None:
        self._velocity = 0j  # m/s
        self._yaw_rate = 0.0  # rad/s
        self._looking = 1 + 0j
        self._weight = 0.0

    def update(self, obstacles: Obstacles, dt: float) -> None:
        assert obstacles.camera is not None
        self._weight = self._weight * math.exp(-dt / SETTLING) + dt
        gain = dt / self._weight
        self._velocity += gain * (complex(*obstacles.velocity) - self._velocity)
        self._yaw_rate += gain * (obstacles.yaw / dt - self._yaw_rate)
        self._looking = -1 + 0j if obstacles.camera.looks_back else 1 + 0j

    @property
    def speed(self) -> float:
        return abs(self._velocity)

    @property
    def heading(self) -> complex:
        """Of length 1. From rest it will set off the way that this camera guards."""
        if self.speed < ROLLING:
            return self._looking
        axis = math.copysign(1, self._velocity.real)
        return axis * cmath.exp(1j * beyond_noise(cmath.phase(axis * self._velocity), WEAVING[0]))

    def to_path_coordinates(self, positions: Array) -> Array:
        """The same positions as m along the predicted path, plus m to its left."""
        positions = positions / self.heading
        yaw_rate = beyond_noise(self._yaw_rate, WEAVING[1]) * (self.speed >= ROLLING)
        curvature = float(np.clip(yaw_rate / max(self.speed, 0.3), -MAX_CURVATURE, MAX_CURVATURE))
        if abs(curvature) < 1e-3:
            return positions
        from_centre = 1 + 1j * curvature * positions
        on_arc = (np.angle(from_centre) + 1j * (1 - abs(from_centre))) / curvature
        turned = cmath.exp(1j * curvature * BENDING)
        beyond = BENDING + (positions - (turned - 1) / (1j * curvature)) / turned
        return np.where(on_arc.real > BENDING, beyond, on_arc)
