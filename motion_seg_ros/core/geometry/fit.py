"""The camera's motion that most matches agree with, by the modified Bruss-Horn error.

Errors are in each match's own standard errors, so an edge counts only across itself.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, cross, dot, length, quantile, ramp
from motion_seg_ros.core.geometry.matches import Matches, apply
from motion_seg_ros.core.geometry.motion import Motion, rotation_matrix, rotation_vector
from motion_seg_ros.core.geometry.warps import COUNT, TURN, Warps

# Errors at which a match counts half. A fit tightens in such steps.
SETTLING = (30.0, 10.0, 4.0, 1.5)
TRACKING = (4.0, 1.5)
SHARP = 0.7  # a compromise with a big mover fits more matches loosely, but fewer this well
LEAST_SCALE = 0.6
INDEPENDENT = 100  # matches: neighbours share their errors, so more are worth no more


def _hemisphere(count: int) -> Array:
    """Evenly spread directions on a Fibonacci spiral. A direction's sign is tried later."""
    z = (np.arange(count) + 0.5) / count
    angle, radius = np.arange(count) * np.pi * (3 - 5**0.5), np.sqrt(1 - z * z)
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), z], axis=1).astype(np.float32)


DIRECTIONS = _hemisphere(24)


@dataclass(frozen=True)
class Problem:
    """Matches with a first rotation taken out, so that what is left is linear."""

    turn: Array  # that rotation's matrix
    warps: Warps
    matches: Matches
    weights: Array
    flow: Array  # (2, N) in standard errors
    slopes: Array  # (COUNT, 2, N): the flow of a unit of each warp
    lens: Array  # (2, 3, N): from a change of ray to standard errors

    @classmethod
    def of(cls, matches: Matches, weights: Array, rotation: Array, warps: Warps) -> Problem:
        turn, new = rotation_matrix(rotation), matches.new
        old = turn.T.astype(np.float32) @ matches.old
        known, fields = warps.fields(new, matches.old, matches.rows, turn)
        lens = np.einsum("abn,bcn->acn", matches.whiten, matches.to_pixels)
        flow = apply(lens, old / np.maximum(dot(old, new), 0.1) - new - known)
        weights = (weights * (min(INDEPENDENT, len(weights)) / (weights.sum() + 1e-9))).astype(
            np.float32
        )
        return cls(turn, warps, matches, weights, flow, apply(lens, fields), lens)

    def thinned(self, count: int) -> Problem:
        step = max(len(self.weights) // count, 1)
        parts = (
            np.ascontiguousarray(part[..., ::step]) for part in (self.flow, self.slopes, self.lens)
        )
        matches = self.matches.take(slice(None, None, step))
        return Problem(self.turn, self.warps, matches, self.weights[::step] * step, *parts)


@dataclass(frozen=True)
class Fit:
    problem: Problem
    sizes: Array  # (COUNT,) of the warps; the first three add to the problem's rotation
    direction: Array  # zero for a camera that only turns
    information: Array | None = None  # of the sizes, and then of the direction
    source: str = "vision"

    @classmethod
    def at(cls, problem: Problem, rotation: Array, direction: Array) -> Fit:
        sizes = np.zeros(COUNT)
        sizes[TURN] = rotation_vector(problem.turn.T @ rotation_matrix(rotation))
        return cls(problem, sizes, direction)

    @cached_property
    def motion(self) -> Motion:
        return Motion(
            rotation_vector(self.problem.turn @ rotation_matrix(self.sizes[TURN])),
            self.direction,
            self.source,
        )

    @cached_property
    def flow(self) -> Array:
        """(2, N): what is left for travel to explain, in standard errors."""
        slopes = self.problem.slopes
        return self.problem.flow - (
            self.sizes.astype(np.float32) @ slopes.reshape(COUNT, -1)
        ).reshape(2, -1)

    @cached_property
    def parallax(self) -> Array:
        """(2, N): a static point's flow is this times rho, the step over its distance."""
        return self.direction.astype(np.float32) @ self.problem.lens

    @cached_property
    def reach(self) -> Array:
        return length(self.parallax) + 1e-3

    @cached_property
    def along(self) -> Array:
        return dot(self.flow, self.parallax) / self.reach

    @cached_property
    def squared_errors(self) -> Array:
        return np.maximum(dot(self.flow, self.flow) - np.maximum(self.along, 0) ** 2, 0)

    def support(self, tolerance: float = SHARP) -> float:
        """The share of the matches that agree."""
        weights = self.problem.weights
        return float(_agreement(self.squared_errors, tolerance) @ weights / (weights.sum() + 1e-9))

    @cached_property
    def scale(self) -> float:
        """How many times larger than modelled the background's errors are."""
        typical = 0.45 if self.direction.any() else 1.39  # the medians of chi-squared
        return (quantile(self.squared_errors, self.problem.weights, 0.5) / typical) ** 0.5

    @property
    def error_scale(self) -> float:
        """The same, for judging a match: a very good fit is partly luck."""
        return max(self.scale, LEAST_SCALE)


@dataclass(frozen=True)
class Hint:
    rotation: Array
    error: float  # rad


def refine(fit: Fit, tolerances: tuple[float, ...], hint: Hint | None = None) -> Fit:
    """Gauss-Newton with a Geman-McClure loss, over the warps and the direction together."""
    problem, travelling = fit.problem, bool(fit.direction.any())
    precision, centre = np.zeros(COUNT + 2), np.zeros(COUNT)
    precision[:COUNT], precision[COUNT:] = problem.warps.spread(travelling) ** -2.0, 1
    if hint is not None:
        precision[TURN] = hint.error**-2
        centre[TURN] = rotation_vector(problem.turn.T @ rotation_matrix(hint.rotation))
    for tolerance in tolerances:
        weights = problem.weights * _agreement(fit.squared_errors, tolerance) ** 2
        tangents = _tangents(fit.direction) if travelling else np.zeros((2, 3))
        normal, gradient = (
            _travel_equations(fit, weights, tangents)
            if travelling
            else _turn_equations(fit, weights)
        )
        normal.ravel()[:: COUNT + 3] += precision
        gradient[:COUNT] += precision[:COUNT] * (centre - fit.sizes)
        step = cv2.solve(normal, gradient[:, None], flags=cv2.DECOMP_CHOLESKY)[1][:, 0]
        direction = fit.direction + np.minimum(np.maximum(step[COUNT:], -0.5), 0.5) @ tangents
        fit = Fit(
            problem, fit.sizes + step[:COUNT], direction / (math.hypot(*direction) or 1), normal
        )
    return fit


def search(problem: Problem, weights: Array) -> Fit:
    """The best of a fixed set of directions, each with the rotation that suits it."""
    u, v = DIRECTIONS @ problem.lens
    reach = np.hypot(u, v) + 1e-3
    u, v = u / reach, v / reach
    (x, y), slopes = problem.flow, problem.slopes[TURN]
    across_slopes = u[:, None] * slopes[:, 1] - v[:, None] * slopes[:, 0]
    across = error = u * y - v * x
    for tolerance in SETTLING[:3]:
        weighted = across_slopes * (weights * _agreement(error * error, tolerance) ** 2)[:, None]
        normal = weighted @ across_slopes.transpose(0, 2, 1) + np.eye(3)
        turns = np.linalg.solve(normal * (1 + 1e-5 * np.eye(3)), weighted @ across[:, :, None])[
            :, :, 0
        ].astype(np.float32)
        error = across - (turns[:, None] @ across_slopes)[:, 0]
    along = u * (x - turns @ slopes[:, 0]) + v * (y - turns @ slopes[:, 1])
    either_sign = error * error + np.minimum([along, -along], 0) ** 2
    sign, best = divmod(int((_agreement(either_sign, SETTLING[3]) @ weights).argmax()), len(turns))
    return Fit(
        problem,
        np.append(turns[best], np.zeros(COUNT - 3)),
        DIRECTIONS[best].astype(float) * (1 - 2 * sign),
    )


def likeliest_turn(matches: Matches, weights: Array, guesses: list[Array]) -> Array:
    """Some matches each propose the pan and tilt that would explain them; the best liked wins."""
    step = max(len(weights) // 150, 1)
    new, weights = matches.new[:, ::step], weights[::step]
    normals = cross(new, matches.old[:, ::step])
    turns = np.vstack([*guesses, normals.T[:: max(len(weights) // 24, 1)]]).astype(np.float32)
    off = normals[:, None] - turns.T[:, :, None] + (turns @ new) * new[:, None]
    focal = np.abs(matches.to_pixels[0, 0]).mean()
    return turns[(_agreement(dot(off, off) * focal**2, 1.0) @ weights).argmax()].astype(float)


def _agreement(squared_errors: Array, tolerance: float) -> Array:
    """One minus the Geman-McClure loss. Its square is the weight in reweighted least squares."""
    return 1 / (1 + squared_errors * np.float32(tolerance**-2))


def _turn_equations(fit: Fit, weights: Array) -> tuple[Array, Array]:
    slopes = fit.problem.slopes
    rows, weighted = slopes.reshape(COUNT, -1), (slopes * weights).reshape(COUNT, -1).astype(float)
    normal = np.zeros((COUNT + 2, COUNT + 2))
    normal[:COUNT, :COUNT] = weighted @ rows.T
    return normal, np.append(weighted @ fit.flow.ravel(), (0, 0))


def _travel_equations(fit: Fit, weights: Array, tangents: Array) -> tuple[Array, Array]:
    """Flow across the parallax is an error, and flow against it is one in full."""
    (u, v), slopes, lens = fit.parallax / fit.reach, fit.problem.slopes, fit.problem.lens
    # No static point is much nearer than one step, so the focus of expansion has no lever.
    rho = ramp(fit.along / fit.reach, 0, 1)
    steering = tangents.astype(np.float32) @ (u * lens[1] - v * lens[0]) * rho
    rows = np.concatenate([u * slopes[:, 1] - v * slopes[:, 0], steering], dtype=float)
    weighted = rows * weights
    normal, gradient = weighted @ rows.T, weighted @ (u * fit.flow[1] - v * fit.flow[0])
    (back,) = (fit.along < 0).nonzero()
    slopes = slopes.take(back, axis=2)
    rows = (u[back] * slopes[:, 0] + v[back] * slopes[:, 1]).astype(float)
    weighted = rows * weights[back]
    normal[:COUNT, :COUNT] += weighted @ rows.T
    gradient[:COUNT] += weighted @ fit.along[back]
    return normal, gradient


def _tangents(direction: Array) -> Array:
    """(2, 3): unit vectors at right angles to `direction` and to each other."""
    x, y, z = direction.tolist()
    a, b, c = (0, z, -y) if abs(x) < 0.7 else (-z, 0, x)
    tangents = [[a, b, c], [y * c - z * b, z * a - x * c, x * b - y * a]]
    return np.array(tangents) / math.hypot(a, b, c)
