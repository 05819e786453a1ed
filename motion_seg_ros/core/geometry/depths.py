"""How near each track is, if it is static. Nearness is rho: the camera's step over its distance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.arrays import Array, ranked
from motion_seg_ros.core.geometry.egomotion import Span


@dataclass(frozen=True)
class Depths:
    """For the tracks of one span."""

    points: Array  # (2, N)
    rays: Array  # (3, N)
    rho: Array
    error: Array  # of rho
    belief: Array  # that the track is static
    weights: Array  # that, and how well its rho is known

    @classmethod
    def of(cls, span: Span, points: Array) -> Depths:
        fit = span.fit
        rays, seen = fit.problem.matches.new, fit.along / fit.reach
        # A step also changes the range, and flow goes by the range before it.
        rho = seen / np.maximum(1 - seen * (fit.direction.astype(np.float32) @ rays), 0.2)
        error = fit.error_scale / fit.reach
        belief = (
            fit.problem.weights / (fit.problem.weights.max() + 1e-9) / (1 + fit.squared_errors / 4)
        )
        weights = belief / (1 + (error / ranked(error)) ** 2) + 1e-9
        return cls(points[:, span.index], rays, rho, error, belief, weights)
