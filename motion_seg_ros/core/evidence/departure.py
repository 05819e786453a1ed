"""How far each track departs from anything that a static point could do."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.arrays import Array, length
from motion_seg_ros.core.evidence.limits import Limits
from motion_seg_ros.core.geometry.egomotion import Span


@dataclass(frozen=True)
class Departure:
    """For the tracks of one span."""

    span: Span
    errors: Array  # standard errors
    pixels: Array  # (2, N): from where the nearest static point was to where the track was

    @classmethod
    def of(cls, span: Span, limits: Limits) -> Departure:
        fit, matches = span.fit, span.fit.problem.matches
        cosine = fit.direction.astype(np.float32) @ matches.new
        # A step also changes the range, and flow goes by the range before it.
        bounds = limits.farthest(matches.new), np.float32(limits.nearest)
        low, high = (rho / np.maximum(1 + rho * cosine, 0.2) for rho in bounds)
        left = fit.flow - np.clip(fit.along / fit.reach, low, high) * fit.parallax
        return cls(span, length(left) / fit.error_scale, unwhitened(matches.whiten, left))


def unwhitened(whiten: Array, vectors: Array) -> Array:
    """From standard errors back to pixels."""
    x = vectors[0] / whiten[0, 0]
    return np.array([x, (vectors[1] - whiten[1, 0] * x) / whiten[1, 1]])
