"""Each feature's inverse depth, if it is static. It is rho: the step length over the distance."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.common.arrays import Array, quantile, sample, weighted_quantile
from motion_seg_ros.core.geometry.egomotion import Span


@dataclass(frozen=True)
class InverseDepths:
    """For the features of one span."""

    points: Array  # (2, N)
    rays: Array  # (3, N)
    rho: Array
    sigma: Array  # of rho
    static_probability: Array
    weights: Array  # that, times how precise its rho is

    @classmethod
    def of(cls, span: Span, points: Array) -> InverseDepths:
        fit = span.fit
        rays = fit.problem.matches.new
        # A step also changes the range, and flow depends on the range before it.
        rho = fit.rho / np.maximum(1 - fit.rho * (fit.direction.astype(np.float32) @ rays), 0.2)
        sigma = fit.noise_scale / fit.parallax_norm
        prior = fit.problem.weights / (fit.problem.weights.max() + 1e-9)
        static = prior / (1 + fit.squared_residuals / 4)
        weights = static / (1 + (sigma / quantile(sigma)) ** 2) + 1e-9
        return cls(points[:, span.index], rays, rho, sigma, static, weights)


def metric_step(distance: Array, depths: InverseDepths) -> float:
    """The metres that the camera travelled over the span of `depths`, from a map of ranges."""
    metres = sample(distance, depths.points)
    known = metres > 0
    if not known.any():
        return 0.0
    weights = (depths.static_probability / (depths.sigma * np.maximum(metres, 0.1)))[known]
    return max(weighted_quantile((depths.rho * metres)[known], weights, 0.5), 0)
