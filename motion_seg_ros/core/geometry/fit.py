"""A robust fit of ego-motion to feature matches, by the modified Bruss-Horn error.

Residuals are whitened by each match's covariance, so an edge constrains only the flow across it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, cross, dot, length, ramp, weighted_quantile
from motion_seg_ros.core.geometry.matches import Matches, apply
from motion_seg_ros.core.geometry.motion import Motion, rotation_matrix, rotation_vector
from motion_seg_ros.core.geometry.nuisance import (
    FIXED_SIGMA,
    LENS,
    PARAMETER_COUNT,
    ROTATION,
    NuisanceModel,
)

# Scales of the robust loss, in sigmas. A fit anneals through such a sequence.
ANNEALING = (30.0, 10.0, 4.0, 1.5)
TRACKING = (4.0, 1.5)
TIGHT_SCALE = 0.7  # a compromise with a large mover fits more matches loosely, but fewer this well
INLIER_SIGMAS = 2
MIN_NOISE_SCALE = 0.6
INDEPENDENT_MATCHES = 100  # neighbours share their errors, so more add no information


def _hemisphere(count: int) -> Array:
    """Evenly spread directions on a Fibonacci spiral. A direction's sign is tried later."""
    z = (np.arange(count) + 0.5) / count
    angle = np.arange(count) * np.pi * (3 - 5**0.5)
    radius = np.sqrt(1 - z * z)
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), z], axis=1).astype(np.float32)


DIRECTIONS = _hemisphere(24)


@dataclass(frozen=True)
class Problem:
    """Matches, linearised about an initial rotation."""

    rotation: Array  # its matrix
    nuisance: NuisanceModel
    matches: Matches
    weights: Array
    flow: Array  # (2, N) in sigmas
    jacobian: Array  # (PARAMETER_COUNT, 2, N): of that flow
    projection: Array  # (2, 3, N): from a change of ray to sigmas

    @classmethod
    def of(
        cls, matches: Matches, weights: Array, rotation: Array, nuisance: NuisanceModel
    ) -> Problem:
        matrix = rotation_matrix(rotation)
        new = matches.new
        old = matrix.T.astype(np.float32) @ matches.old
        known, ray_jacobian = nuisance.ray_shifts(new, matches.old, matches.rows, matrix)
        projection = np.einsum("abn,bcn->acn", matches.whitening, matches.to_pixels)
        flow = apply(projection, old / np.maximum(dot(old, new), 0.1) - new - known)
        weights = weights * (min(INDEPENDENT_MATCHES, len(weights)) / (weights.sum() + 1e-9))
        jacobian = apply(projection, ray_jacobian)
        return cls(
            matrix, nuisance, matches, weights.astype(np.float32), flow, jacobian, projection
        )

    def subsampled(self, count: int) -> Problem:
        step = max(len(self.weights) // count, 1)
        arrays = self.flow, self.jacobian, self.projection
        return Problem(
            self.rotation,
            self.nuisance,
            self.matches.take(slice(None, None, step)),
            self.weights[::step] * step,
            *(np.ascontiguousarray(array[..., ::step]) for array in arrays),
        )

    def rotation_parameters(self, rotation: Array) -> Array:
        """What must be added to the initial rotation to give this rotation vector."""
        return rotation_vector(self.rotation.T @ rotation_matrix(rotation))


@dataclass(frozen=True)
class Fit:
    problem: Problem
    parameters: Array  # (PARAMETER_COUNT,), as in `nuisance`
    direction: Array  # of travel; zero for a pure rotation
    information: Array | None = None  # matrix of the parameters, and then of the direction
    source: str = "vision"

    @classmethod
    def at(cls, problem: Problem, rotation: Array, direction: Array) -> Fit:
        parameters = np.zeros(PARAMETER_COUNT)
        parameters[ROTATION] = problem.rotation_parameters(rotation)
        return cls(problem, parameters, direction)

    @cached_property
    def motion(self) -> Motion:
        matrix = self.problem.rotation @ rotation_matrix(self.parameters[ROTATION])
        return Motion(rotation_vector(matrix), self.direction, self.source)

    @cached_property
    def flow(self) -> Array:
        """(2, N): the translational flow, in sigmas."""
        jacobian = self.problem.jacobian.reshape(PARAMETER_COUNT, -1)
        return self.problem.flow - (self.parameters.astype(np.float32) @ jacobian).reshape(2, -1)

    @cached_property
    def parallax(self) -> Array:
        """(2, N): a static point's flow is this times rho, the step length over its distance."""
        return self.direction.astype(np.float32) @ self.problem.projection

    @cached_property
    def parallax_norm(self) -> Array:
        return length(self.parallax) + 1e-3

    @cached_property
    def along(self) -> Array:
        """The component of the flow along the epipolar line."""
        return dot(self.flow, self.parallax) / self.parallax_norm

    @cached_property
    def rho(self) -> Array:
        return self.along / self.parallax_norm

    @cached_property
    def squared_residuals(self) -> Array:
        return np.maximum(dot(self.flow, self.flow) - np.maximum(self.along, 0) ** 2, 0)

    @property
    def inliers(self) -> Array:
        return self.squared_residuals < INLIER_SIGMAS**2

    def support(self, scale: float = TIGHT_SCALE) -> float:
        """The soft fraction of inliers."""
        weights = self.problem.weights
        return float(_agreement(self.squared_residuals, scale) @ weights / (weights.sum() + 1e-9))

    @cached_property
    def residual_scale(self) -> float:
        """How many times larger than modelled the background's residuals are."""
        expected = 0.45 if self.direction.any() else 1.39  # the medians of chi-squared
        median = weighted_quantile(self.squared_residuals, self.problem.weights, 0.5)
        return (median / expected) ** 0.5

    @property
    def noise_scale(self) -> float:
        """The same with a lower bound, for testing a match: a very good fit is partly luck."""
        return max(self.residual_scale, MIN_NOISE_SCALE)


@dataclass(frozen=True)
class RotationPrior:
    rotation: Array
    sigma: float  # rad


def refine(fit: Fit, scales: tuple[float, ...], prior: RotationPrior | None = None) -> Fit:
    """Gauss-Newton with a Geman-McClure loss, over the parameters and the direction together."""
    problem = fit.problem
    translating = bool(fit.direction.any())
    precision = np.ones(PARAMETER_COUNT + 2)
    precision[:PARAMETER_COUNT] = problem.nuisance.prior_sigmas(translating) ** -2.0
    mean = np.zeros(PARAMETER_COUNT)
    if prior is not None:
        precision[ROTATION] = prior.sigma**-2
        mean[ROTATION] = problem.rotation_parameters(prior.rotation)
    for scale in scales:
        weights = problem.weights * _agreement(fit.squared_residuals, scale) ** 2
        if translating:
            tangents = _tangents(fit.direction)
            normal, gradient = _translation_equations(fit, weights, tangents)
        else:
            tangents = np.zeros((2, 3))
            normal, gradient = _rotation_equations(fit, weights)
        normal.ravel()[:: len(normal) + 1] += precision  # the diagonal
        gradient[:PARAMETER_COUNT] += precision[:PARAMETER_COUNT] * (mean - fit.parameters)
        step = cv2.solve(normal, gradient[:, None], flags=cv2.DECOMP_CHOLESKY)[1][:, 0]
        steering = np.minimum(np.maximum(step[PARAMETER_COUNT:], -0.5), 0.5)
        direction = fit.direction + steering @ tangents
        parameters = fit.parameters + step[:PARAMETER_COUNT]
        fit = Fit(problem, parameters, direction / (math.hypot(*direction) or 1), normal)
    return fit


def search(problem: Problem, weights: Array, directions: Array = DIRECTIONS) -> Fit:
    """The best of (K, 3) directions, each with the rotation and shear that suit it."""
    sigmas = problem.nuisance.prior_sigmas(translating=True)
    free = sigmas > FIXED_SIGMA
    free[LENS] = False
    u, v = directions.astype(np.float32) @ problem.projection
    norm = np.hypot(u, v) + 1e-3
    u, v = u / norm, v / norm
    x, y = problem.flow
    jacobian = problem.jacobian[free]
    across_jacobian = u[:, None] * jacobian[:, 1] - v[:, None] * jacobian[:, 0]
    across = residual = u * y - v * x
    for scale in ANNEALING[:3]:
        robust_weights = weights * _agreement(residual * residual, scale) ** 2
        weighted = across_jacobian * robust_weights[:, None]
        normal = weighted @ across_jacobian.transpose(0, 2, 1) + np.diag(sigmas[free] ** -2.0)
        damped = normal * (1 + 1e-5 * np.eye(len(jacobian)))
        values = np.linalg.solve(damped, weighted @ across[:, :, None])[:, :, 0].astype(np.float32)
        residual = across - (values[:, None] @ across_jacobian)[:, 0]
    along = u * (x - values @ jacobian[:, 0]) + v * (y - values @ jacobian[:, 1])
    either_sign = residual * residual + np.minimum([along, -along], 0) ** 2
    support = _agreement(either_sign, ANNEALING[3]) @ weights
    negated, best = divmod(int(support.argmax()), len(values))
    parameters = np.zeros(PARAMETER_COUNT)
    parameters[free] = values[best]
    return Fit(problem, parameters, directions[best].astype(float) * (1 - 2 * negated))


def initial_rotation(matches: Matches, weights: Array, guesses: list[Array]) -> Array:
    """One-point RANSAC: some matches each propose a pan and tilt, and the best supported wins."""
    step = max(len(weights) // 150, 1)
    new = matches.new[:, ::step]
    weights = weights[::step]
    normals = cross(new, matches.old[:, ::step])
    proposals = np.vstack([*guesses, normals.T[:: max(len(weights) // 24, 1)]]).astype(np.float32)
    residuals = normals[:, None] - proposals.T[:, :, None] + (proposals @ new) * new[:, None]
    focal = np.abs(matches.to_pixels[0, 0]).mean()
    support = _agreement(dot(residuals, residuals) * focal**2, 1.0) @ weights
    return proposals[support.argmax()].astype(float)


def _agreement(squared_residuals: Array, scale: float) -> Array:
    """One minus the Geman-McClure loss. Its square is the weight in reweighted least squares."""
    return 1 / (1 + squared_residuals * np.float32(scale**-2))


def _rotation_equations(fit: Fit, weights: Array) -> tuple[Array, Array]:
    """The normal equations of a pure rotation."""
    jacobian = fit.problem.jacobian
    rows = jacobian.reshape(PARAMETER_COUNT, -1)
    weighted = (jacobian * weights).reshape(PARAMETER_COUNT, -1).astype(float)
    normal = np.zeros((PARAMETER_COUNT + 2, PARAMETER_COUNT + 2))
    normal[:PARAMETER_COUNT, :PARAMETER_COUNT] = weighted @ rows.T
    return normal, np.append(weighted @ fit.flow.ravel(), (0, 0))


def _translation_equations(fit: Fit, weights: Array, tangents: Array) -> tuple[Array, Array]:
    """Flow across the epipolar line is a residual, and so is flow that implies negative depth."""
    u, v = fit.parallax / fit.parallax_norm
    jacobian = fit.problem.jacobian
    projection = fit.problem.projection
    # No static point is much nearer than one step, which bounds leverage at the focus of expansion.
    rho = ramp(fit.rho, 0, 1)
    by_direction = tangents.astype(np.float32) @ (u * projection[1] - v * projection[0]) * rho
    rows = np.concatenate([u * jacobian[:, 1] - v * jacobian[:, 0], by_direction], dtype=float)
    weighted = rows * weights
    normal = weighted @ rows.T
    gradient = weighted @ (u * fit.flow[1] - v * fit.flow[0])
    (negative,) = (fit.along < 0).nonzero()
    jacobian = jacobian.take(negative, axis=2)
    rows = (u[negative] * jacobian[:, 0] + v[negative] * jacobian[:, 1]).astype(float)
    weighted = rows * weights[negative]
    normal[:PARAMETER_COUNT, :PARAMETER_COUNT] += weighted @ rows.T
    gradient[:PARAMETER_COUNT] += weighted @ fit.along[negative]
    return normal, gradient


def _tangents(direction: Array) -> Array:
    """(2, 3): unit vectors at right angles to `direction` and to each other."""
    x, y, z = direction.tolist()
    a, b, c = (0, z, -y) if abs(x) < 0.7 else (-z, 0, x)
    tangents = [[a, b, c], [y * c - z * b, z * a - x * c, x * b - y * a]]
    return np.array(tangents) / math.hypot(a, b, c)
