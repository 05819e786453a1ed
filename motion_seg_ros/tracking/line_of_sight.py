"""The line from the camera to each component of a mixture, about which models are linearised."""

from __future__ import annotations

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.tracking.dynamics import POSITION, VELOCITY
from motion_seg_ros.tracking.mixture import Mixture

NEAREST = 0.15  # m: nothing is linearised nearer to the camera


class LineOfSight:
    """Horizontal vectors are complex. Arrays are (rows, components)."""

    def __init__(self, estimates: Mixture, eye: complex) -> None:
        self.means = estimates.means
        self._weights = estimates.weights / estimates.weights.sum(axis=1, keepdims=True)
        vectors = self.means[..., : VELOCITY.stop].copy().view(complex)
        offset = vectors[..., 0] - eye + 1e-9
        distance = abs(offset)
        self.velocity = vectors[..., 1]
        self.direction = offset / distance
        self.range = np.maximum(distance, NEAREST)
        # For noise, which must not choose among the components by being smaller for some.
        self.mean_range = self.mean_of(self.range)

    def mean_of(self, values: Array) -> Array:
        return (self._weights * values).sum(axis=1, keepdims=True)

    def jacobian(self, position: Array | None = None, velocity: Array | None = None) -> Array:
        """With these gradients, and zero for the other states."""
        jacobian = np.zeros(self.means.shape)
        for states, gradient in (POSITION, position), (VELOCITY, velocity):
            if gradient is not None:
                jacobian[..., states.start] = gradient.real
                jacobian[..., states.start + 1] = gradient.imag
        return jacobian

    def bearing_jacobian(self) -> Array:
        return self.jacobian(position=1j * self.direction / self.range)
