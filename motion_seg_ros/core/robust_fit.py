"""The camera's motion by a robust fit, quick enough for every frame and safe from big movers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from motion_seg_ros.core.arrays import Array, cross, length, quantile
from motion_seg_ros.core.bruss_horn import modified_error, rotation_effect, split_flow
from motion_seg_ros.core.cues.still import no_parallax
from motion_seg_ros.core.motion import Motion, Samples, rotation_matrix, rotation_vector

# Flow errors, in working pixels, at which a match counts half. Each fit tightens in such steps.
TURN = (1.0, 0.4, 0.2, 0.15)
SEARCH = (4.0, 0.6, 0.15)
ROUGH = (1.0, 0.3)
SETTLING = (2.0, 2.0, 1.0, 1.0, 0.4, 0.2, 0.1, 0.1, 0.05, 0.05)
FINE = (0.1, 0.05)
FINAL = (0.07,)
SHARP = 0.04  # a compromise with a big mover fits more matches loosely, but fewer this well
THINNING = 3  # the searches use every third match
CUT = 0.7  # standard deviations from the middle: a part is the outer 30% of the view
GYRO_ERROR = 0.0005  # rad between two frames: what is left of bias, timing and mounting
AGREEING = 3.0  # times that
FIT_ERROR = 0.03  # px: flow errors are correlated, so no number of matches does better


def _hemisphere(count: int) -> Array:
    """Evenly spread directions on a Fibonacci spiral. A direction's sign is tried later."""
    z = (np.arange(count) + 0.5) / count
    angle, radius = np.arange(count) * np.pi * (3 - 5**0.5), np.sqrt(1 - z * z)
    return np.stack([radius * np.cos(angle), radius * np.sin(angle), z], axis=1)


DIRECTIONS = _hemisphere(24)


def robust_fit(samples: Samples, last: Motion, hint: Array | None, may_be_still: bool) -> Motion:
    """The motion that most matches agree with. `hint` holds the rotation near a gyro's."""
    few = samples.every(THINNING)
    turn = _fit_turn(few, last.rotation, hint)
    fits = [_fit_part(few, part, turn, hint, last) for part in _parts(few, last)]
    if last.translating:
        start = replace(last, rotation=last.rotation if hint is None else hint)
        fits.append(_refine(few, start, hint, ROUGH + FINE))
    best = max(fits, key=lambda fit: support(samples, fit, SHARP))
    travel = _refine(samples, best, hint, FINAL)
    left = errors(samples, travel)
    still = may_be_still and no_parallax(samples, errors(samples, turn), left)
    noise = quantile(left, samples.weights, 0.5)
    return replace(
        turn if still else travel, noise=noise, from_gyro=hint is not None, age=last.age + 1
    )


def _parts(samples: Samples, last: Motion) -> list[Array]:
    """A big mover pulls a fit to a compromise, but some part of the view is likely free of it.

    A first fit tries every part. Later ones take turns, which keeps each frame's time even.
    """
    x, y = samples.new[:2] - samples.new[:2].mean(axis=1, keepdims=True)
    x, y = x / x.std(), y / y.std()
    whole = np.ones(len(x), bool)
    parts = [whole, y > CUT, whole, x < -CUT, whole, x > CUT, whole, y < -CUT]
    return [parts[last.age % len(parts)]] if last.age else [whole, *parts[1::2]]


def _fit_part(
    samples: Samples, part: Array, turn: Motion, hint: Array | None, last: Motion
) -> Motion:
    within = replace(samples, weights=samples.weights * (part + 1e-3))
    start = _search_directions(within, turn.rotation, hint is not None)
    # With no fit to fall back on, long flow is given more steps to settle.
    rough = _refine(within, start, hint, ROUGH if last.age else SETTLING)
    return _refine(samples, rough, hint, FINE)


def refit_with_hint(
    samples: Samples, vision: Motion, last: Motion, hint: Array, may_be_still: bool
) -> Motion:
    """`robust_fit` with the hint, but without a second search where vision already agrees."""
    if vision.translating and np.linalg.norm(vision.rotation - hint) < AGREEING * GYRO_ERROR:
        refined = _refine(samples, vision, hint, FINAL)
        return replace(refined, noise=vision.noise, from_gyro=True, age=vision.age)
    return robust_fit(samples, last, hint, may_be_still)


def errors(samples: Samples, motion: Motion) -> Array:
    """Each match's distance, in pixels, from the flow that a static point could have."""
    old = samples.derotated(motion.rotation)
    if not motion.translating:
        return length(old - samples.new) * samples.focal
    return modified_error(*split_flow(samples.new, old, motion.direction)) * samples.focal


def support(samples: Samples, motion: Motion, tolerance: float = TURN[-1]) -> float:
    """The share of the matches that agree with a motion."""
    agreement = _agreement(errors(samples, motion), tolerance)
    return float(agreement @ samples.weights / samples.weights.sum())


def _agreement(error: Array, tolerance: float) -> Array:
    """One minus the Geman-McClure loss. Its square is the weight in reweighted least squares."""
    return 1 / (1 + (error / tolerance) ** 2)


def _fit_turn(samples: Samples, last: Array, hint: Array | None) -> Motion:
    """The best motion without translation."""
    motion = Motion(_likeliest_turn(samples, last) if hint is None else hint)
    for tolerance in TURN:
        old = samples.derotated(motion.rotation)
        error = length(old - samples.new) * samples.focal
        weights = samples.weights * _agreement(error, tolerance) ** 2
        normal = weights.sum() * np.eye(3) - (samples.new * weights) @ samples.new.T
        step = _solve(normal, cross(samples.new, old) @ weights, samples, motion, hint)
        motion = Motion(_turned(motion.rotation, step))
    return motion


def _likeliest_turn(samples: Samples, last: Array) -> Array:
    """Each match proposes the pan and tilt that would explain it; the best liked one wins."""
    normals = cross(samples.new, samples.old)
    turns = np.vstack([last, normals.T[:: max(1, len(samples.weights) // 24)]])
    predicted = turns.T[:, :, None] - (turns @ samples.new) * samples.new[:, None]
    error = length(normals[:, None] - predicted) * samples.focal
    return turns[(_agreement(error, TURN[0]) @ samples.weights).argmax()]


def _search_directions(samples: Samples, rotation: Array, hold_rotation: bool) -> Motion:
    """The best of a fixed set of directions, each with the rotation that suits it."""
    new, old = samples.new, samples.derotated(rotation)
    along, across = split_flow(new, old, DIRECTIONS)
    cosine = DIRECTIONS @ new
    sine = np.sqrt(np.maximum(1 - cosine * cosine, 1e-6))
    slopes = (cosine[:, None] * new - DIRECTIONS[:, :, None]) / sine[:, None]  # across by rotation
    turns, error = np.zeros((len(DIRECTIONS), 3)), across
    for tolerance in () if hold_rotation else SEARCH:
        weights = samples.weights * _agreement(error * samples.focal, tolerance) ** 2
        weighted = slopes * weights[:, None]
        normal = weighted @ slopes.transpose(0, 2, 1) + 1e-9 * np.eye(3)
        turns = -np.linalg.solve(normal, weighted @ across[:, :, None])[:, :, 0]
        error = across + (turns[:, None] @ slopes)[:, 0]
    along = along + rotation_effect(new, turns, DIRECTIONS)[0]
    either_sign = modified_error(np.array([along, -along]), error) * samples.focal
    sign, best = divmod(
        int((_agreement(either_sign, SEARCH[-1]) @ samples.weights).argmax()), len(turns)
    )
    return Motion(_turned(rotation, turns[best]), DIRECTIONS[best] * (1 - 2 * sign))


def _refine(
    samples: Samples, motion: Motion, hint: Array | None, tolerances: tuple[float, ...]
) -> Motion:
    """Gauss-Newton on the modified Bruss-Horn error, over rotation and direction together."""
    new = samples.new
    for tolerance in tolerances:
        t, old = motion.direction, samples.derotated(motion.rotation)
        along, across = split_flow(new, old, t)
        error = modified_error(along, across) * samples.focal
        weights = samples.weights * _agreement(error, tolerance) ** 2
        cosine = t @ new
        sine = np.sqrt(np.maximum(1 - cosine * cosine, 1e-3))
        sideways, tangents = cross(t[:, None], new) / sine, _tangents(t)
        slopes = np.vstack([cosine * new - t[:, None], -tangents @ sideways * along]) / sine
        normal, gradient = (slopes * weights) @ slopes.T, -(slopes * weights) @ across
        backwards = sideways * (weights * (along < 0))
        normal[:3, :3] += backwards @ sideways.T
        gradient[:3] -= backwards @ along
        step = _solve(normal, gradient, samples, motion, hint)
        t = t + np.clip(step[3:], -0.5, 0.5) @ tangents
        motion = Motion(_turned(motion.rotation, step[:3]), t / np.linalg.norm(t))
    return motion


def _solve(
    normal: Array, gradient: Array, samples: Samples, motion: Motion, hint: Array | None
) -> Array:
    """One step from its normal equations, with the gyro as a prior on the rotation."""
    if hint is not None:
        strength = samples.weights.sum() * (FIT_ERROR / samples.focal / GYRO_ERROR) ** 2
        normal[:3, :3] += strength * np.eye(3)
        gradient[:3] += strength * (hint - motion.rotation)
    return np.linalg.solve(normal + 1e-10 * np.eye(len(normal)), gradient)


def _turned(rotation: Array, step: Array) -> Array:
    return rotation_vector(rotation_matrix(rotation) @ rotation_matrix(step))


def _tangents(direction: Array) -> Array:
    """(2, 3): unit vectors at right angles to `direction` and to each other."""
    first = cross(direction, np.eye(3)[np.abs(direction).argmin()])
    first /= np.linalg.norm(first)
    return np.array([first, cross(direction, first)])
