"""The camera's motion by a robust fit, quick enough for every frame and safe from big movers."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from motion_seg_ros.core.arrays import Array, cross, length, quantile
from motion_seg_ros.core.bruss_horn import modified_error, rotation_effect, split_flow
from motion_seg_ros.core.cues.still import no_parallax
from motion_seg_ros.core.motion import Motion, Samples, rotation_matrix, rotation_vector

# Flow errors, in working pixels, at which a match counts half. Each fit tightens in these steps.
TOLERANCES = (1.0, 0.4, 0.2, 0.15)
SETTLING = (2.0, 2.0, 1.0, 1.0, 1.0, 0.4, 0.4)
THINNING = 3  # the searches use every third match
GOOD_SUPPORT = 0.6  # with less, the search is widened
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
    starts = [_search_directions(few, turn.rotation, 1, hint is not None)]
    if last.translating:
        starts.append(replace(last, rotation=last.rotation if hint is None else hint))
    travel = _best_refined(samples, starts, hint)
    if support(samples, travel) < GOOD_SUPPORT:
        # A big mover may have pulled every start. Some half of the view is likely free of it.
        halves = [few.new[0] < 0, few.new[0] > 0, few.new[1] < 0, few.new[1] > 0]
        starts = [_search_directions(few, turn.rotation, half, hint is not None) for half in halves]
        travel = _best_refined(samples, [travel, *starts], hint)
    still = may_be_still and no_parallax(samples, errors(samples, turn), errors(samples, travel))
    if not last.translating and not still:
        # With no fit to start from, long flow takes more steps to settle.
        travel = _best_refined(samples, [travel, _refine(few, travel, hint, SETTLING)], hint)
    best = turn if still else travel
    noise = quantile(errors(samples, travel), samples.weights, 0.5)
    return replace(best, noise=noise, from_gyro=hint is not None)


def refit_with_hint(
    samples: Samples, vision: Motion, last: Motion, hint: Array, may_be_still: bool
) -> Motion:
    """`robust_fit` with the hint, but without a second search where vision already agrees."""
    if vision.translating and np.linalg.norm(vision.rotation - hint) < AGREEING * GYRO_ERROR:
        refined = _refine(samples, vision, hint, TOLERANCES[2:])
        return replace(refined, noise=vision.noise, from_gyro=True)
    return robust_fit(samples, last, hint, may_be_still)


def _best_refined(samples: Samples, starts: list[Motion], hint: Array | None) -> Motion:
    rough = [_refine(samples.every(THINNING), start, hint, TOLERANCES[:2]) for start in starts]
    best = max([*starts, *rough], key=lambda fit: support(samples, fit))
    return _refine(samples, best, hint, TOLERANCES[1:])


def errors(samples: Samples, motion: Motion) -> Array:
    """Each match's distance, in pixels, from the flow that a static point could have."""
    old = samples.derotated(motion.rotation)
    if not motion.translating:
        return length(old - samples.new) * samples.focal
    return modified_error(*split_flow(samples.new, old, motion.direction)) * samples.focal


def support(samples: Samples, motion: Motion) -> float:
    """The share of the matches that agree with a motion."""
    agreement = _agreement(errors(samples, motion), TOLERANCES[-1])
    return float(agreement @ samples.weights / samples.weights.sum())


def _agreement(error: Array, tolerance: float) -> Array:
    """One minus the Geman-McClure loss. Its square is the weight in reweighted least squares."""
    return 1 / (1 + (error / tolerance) ** 2)


def _fit_turn(samples: Samples, last: Array, hint: Array | None) -> Motion:
    """The best motion without translation."""
    motion = Motion(_likeliest_turn(samples, last) if hint is None else hint)
    for tolerance in TOLERANCES:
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
    return turns[(_agreement(error, TOLERANCES[0]) @ samples.weights).argmax()]


def _search_directions(
    samples: Samples, rotation: Array, first: Array | int, hold_rotation: bool
) -> Motion:
    """The best of a fixed set of directions, each with the rotation that suits it.

    Each rotation is first fitted to the matches that `first` selects, and then to all that agree.
    """
    new, old = samples.new, samples.derotated(rotation)
    along, across = split_flow(new, old, DIRECTIONS)
    cosine = DIRECTIONS @ new
    sine = np.sqrt(np.maximum(1 - cosine * cosine, 1e-6))
    slopes = (cosine[:, None] * new - DIRECTIONS[:, :, None]) / sine[:, None]  # across by rotation
    turns, error = np.zeros((len(DIRECTIONS), 3)), across
    for tolerance, chosen in () if hold_rotation else ((8.0, first), (1.5, first), (0.5, 1)):
        weights = samples.weights * chosen * _agreement(error * samples.focal, tolerance) ** 2
        weighted = slopes * weights[:, None]
        normal = weighted @ slopes.transpose(0, 2, 1) + 1e-9 * np.eye(3)
        turns = -np.linalg.solve(normal, weighted @ across[:, :, None])[:, :, 0]
        error = across + (turns[:, None] @ slopes)[:, 0]
    along = along + rotation_effect(new, turns, DIRECTIONS)[0]
    either_sign = modified_error(np.array([along, -along]), error) * samples.focal
    sign, best = divmod(int((_agreement(either_sign, 0.5) @ samples.weights).argmax()), len(turns))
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
