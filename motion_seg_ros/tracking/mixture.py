"""Mixtures of Gaussians, and their update by one scalar measurement.

Every array has a row for each of several mixtures, so that a frame's tracks cost one set of calls.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from motion_seg_ros.core.common.arrays import Array

TINY = 1e-30


@dataclass(frozen=True)
class Likelihood:
    """Of a scalar: a Gaussian, plus a step, plus a constant. Fields are (rows, components).

    The step is for a measurement that only bounds the truth. The constant is for outliers.
    """

    innovation: Array  # measured minus predicted
    jacobian: Array  # (rows, components, states)
    variance: Array | float  # of the Gaussian, and of the step's edge
    gaussian: Array | float  # its weight
    constant: Array | float  # a density
    step: Array | float = 0.0  # a density, wherever the truth is above what was measured


@dataclass(frozen=True)
class Mixture:
    weights: Array  # (rows, components). Updates scale them by the likelihood
    means: Array  # (rows, components, states)
    covariances: Array  # (rows, components, states, states)

    @classmethod
    def joined(cls, mixtures: Sequence[Mixture], axis: int = 0) -> Mixture:
        """As further rows, or along axis 1 as further components."""
        return cls(
            np.concatenate([mixture.weights for mixture in mixtures], axis),
            np.concatenate([mixture.means for mixture in mixtures], axis),
            np.concatenate([mixture.covariances for mixture in mixtures], axis),
        )

    def __getitem__(self, rows: slice | Array | list[int]) -> Mixture:
        return Mixture(self.weights[rows], self.means[rows], self.covariances[rows])

    def weighted(self, factors: Array) -> Mixture:
        return Mixture(self.weights * factors, self.means, self.covariances)

    def normalised(self) -> Mixture:
        return self.weighted(1 / self.weights.sum(axis=1, keepdims=True))

    def transformed(self, matrices: Array, offsets: Array, noise: Array | float = 0.0) -> Mixture:
        means = (matrices @ self.means[..., None])[..., 0] + offsets
        covariances = matrices @ self.covariances @ matrices.swapaxes(-1, -2) + noise
        return Mixture(self.weights, means, covariances)

    def repeated(self, count: int) -> Mixture:
        """With each component so many times in a row."""
        arrays = self.weights, self.means, self.covariances
        return Mixture(*(array.repeat(count, axis=1) for array in arrays))

    def merged(self, count: int) -> Mixture:
        """Into `count` components of the same moments. Every count-th one joins the same."""
        rows, components, states = self.means.shape
        shape = rows, components // count, count
        weights = self.weights.reshape(shape)
        totals = weights.sum(axis=1)
        weights = weights + TINY * TINY
        shares = weights / weights.sum(axis=1, keepdims=True)
        means = self.means.reshape(*shape, states)
        mean = np.einsum("rkc,rkcs->rcs", shares, means)
        offsets = means - mean[:, None]
        spread = offsets[..., None] * offsets[..., None, :]
        covariances = self.covariances.reshape(spread.shape) + spread
        return Mixture(totals, mean, np.einsum("rkc,rkcst->rcst", shares, covariances))

    def updated(self, likelihood: Likelihood) -> Mixture:
        """Assumed density filtering: each component takes its posterior's mean and covariance.

        They follow from the first two derivatives of the evidence by the predicted measurement.
        With the Gaussian alone, this is the extended Kalman filter's update.
        """
        innovation = likelihood.innovation
        cross = (self.covariances @ likelihood.jacobian[..., None])[..., 0]
        variance = (cross * likelihood.jacobian).sum(axis=-1) + likelihood.variance
        sigma = np.sqrt(variance)
        scaled = innovation / variance
        density = np.exp(-0.5 * innovation * scaled) / (math.sqrt(math.tau) * sigma)
        peak = likelihood.gaussian * density
        edge = likelihood.step * density
        evidence = peak + likelihood.step * ndtr(-innovation / sigma) + likelihood.constant + TINY
        slope = (peak * scaled + edge) / evidence
        curvature = (peak * (scaled**2 - 1 / variance) + edge * scaled) / evidence - slope**2
        # A doubtful outlier may widen the posterior. Repeated, that would grow without bound.
        curvature = np.minimum(curvature, 0)
        return Mixture(
            self.weights * evidence,
            self.means + cross * slope[..., None],
            self.covariances + (cross * curvature[..., None])[..., None] * cross[..., None, :],
        )
