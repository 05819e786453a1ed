"""Model selection: whether the camera translates, and which way. Several motions can fit alike."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from motion_seg_ros.core.common.arrays import Array, quantile, weighted_quantile
from motion_seg_ros.core.geometry.fit import ANNEALING, TRACKING, Fit, refine, search
from motion_seg_ros.core.geometry.nuisance import PARAMETER_COUNT, ROTATION

ROTATION_SUPPORT = 0.85  # pure rotation wins with this fraction of translation's support
FLIP_SUPPORT = 0.95  # and so does the solution whose scene is nearest at the bottom
SLOW_TRANSLATION_GAIN = 0.05  # fraction of the matches
COMPACT_AREA = 0.45  # of the view: a region that is no larger may be one object
MIN_EVIDENCE = 0.04  # fraction of the matches; fewer are no reason for translation anyway


def translation_or_rotation(translation: Fit, odometry_moves: bool) -> Fit:
    """The fit with a `translation`, or a pure rotation if that explains the background."""
    if _has_depth_variation(translation):
        return translation
    problem = translation.problem
    rotation = refine(Fit(problem, np.zeros(PARAMETER_COUNT), np.zeros(3)), ANNEALING[1:])
    if _rotation_suffices(rotation, translation):
        return rotation
    region = None if odometry_moves else _sole_region_with_parallax(rotation, translation)
    if region is None:
        return translation
    rest = replace(problem, weights=problem.weights * ~region)
    rotation = refine(replace(rotation, problem=rest), TRACKING)
    other = refine(search(rest, rest.weights), ANNEALING[1:])
    return replace(rotation if _rotation_suffices(rotation, other) else other, problem=problem)


def with_slow_translation(fit: Fit, direction: Array) -> Fit:
    """Translation that one step hardly shows may be clear over the long span, in `direction`."""
    if fit.direction.any() or not direction.any():
        return fit
    moving = replace(refine(replace(fit, direction=direction), TRACKING), source=fit.source)
    return moving if moving.support(2) > fit.support(2) + SLOW_TRANSLATION_GAIN else fit


def resolve_depth_reversal(fit: Fit) -> Fit:
    """Of two solutions that fit alike, the one whose scene is nearest at the bottom.

    Through a long lens, travel to the left over a floor looks like travel to the right under a
    ceiling, plus a rotation. Floors are more common.
    """
    weights = fit.problem.weights * fit.inliers
    if abs(fit.direction[2]) > 0.5 or not weights.any():
        return fit
    rows = fit.problem.matches.rows[0]
    nearest = weighted_quantile(fit.rho, weights * fit.parallax_norm, 0.9)
    if (weights * (rows - np.average(rows, weights=weights))) @ fit.rho.clip(0, nearest) >= 0:
        return fit
    parameters = fit.parameters.copy()
    parameters[ROTATION] += nearest * np.cross([0, 0, 1], fit.direction)
    flipped = refine(Fit(fit.problem, parameters, -fit.direction), ANNEALING[2:])
    return flipped if flipped.support() > FLIP_SUPPORT * fit.support() else fit


def _sole_region_with_parallax(rotation: Fit, translation: Fit) -> Array | None:
    """The matches of one compact region, if the evidence of translation rests on that alone."""
    weights = rotation.problem.weights / rotation.problem.weights.sum()
    threshold = _inlier_threshold(translation)
    inliers = weights * (translation.squared_residuals < threshold**2)
    evidence = inliers * (rotation.squared_residuals > (2 * threshold) ** 2)
    if evidence.sum() < MIN_EVIDENCE:
        return None
    points = rotation.problem.matches.new[:2]
    points = (points - points.min(axis=1)[:, None]) / (np.ptp(points, axis=1)[:, None] + 1e-9)
    low = np.array([weighted_quantile(axis, evidence, 0.1) for axis in points])
    high = np.array([weighted_quantile(axis, evidence, 0.9) for axis in points])
    low, high = np.clip([1.25 * low - 0.25 * high, 1.25 * high - 0.25 * low], 0, 1)
    region = ((points >= low[:, None]) & (points <= high[:, None])).all(axis=0)
    is_floor = high[1] == 1 and high[0] - low[0] > 0.7  # it spans the bottom of the image
    is_sole = evidence @ ~region < (1 - ROTATION_SUPPORT) * (inliers @ ~region)
    is_compact = np.prod(high - low) < COMPACT_AREA and weights @ region < 0.6
    return region if is_compact and is_sole and not is_floor else None


def _inlier_threshold(translation: Fit) -> float:
    return min(max(3 * translation.residual_scale, 0.7), 3)


def _has_depth_variation(fit: Fit) -> bool:
    """Parallax of every size, which no rotation could stand in for."""
    order = np.argsort(fit.rho)
    cumulative = np.cumsum(fit.problem.weights[order]) / fit.problem.weights.sum()
    picks = order[np.searchsorted(cumulative, (0.2, 0.5, 0.8)).clip(0, len(order) - 1)]
    gaps = np.diff(fit.rho[picks]) * quantile(fit.parallax_norm)
    return bool(gaps.min() > 3 * fit.noise_scale)


def _rotation_suffices(rotation: Fit, translation: Fit) -> bool:
    """Translation explains any one mover too, as a near object before a scene at infinity."""
    weights = rotation.problem.weights / rotation.problem.weights.sum()
    threshold = _inlier_threshold(translation)
    residuals = np.sqrt(rotation.squared_residuals) / threshold
    support = (residuals < 1) @ weights
    if support >= ROTATION_SUPPORT * ((translation.squared_residuals < threshold**2) @ weights):
        return True
    if support < 0.35:
        return False
    # Translation gives parallax of every size, and most on the floor. A mover leaves a gap.
    rows = rotation.problem.matches.rows[0]
    bottom = weights * (rows >= weighted_quantile(rows, weights, 0.8))
    between = ((residuals >= 1) & (residuals < 4)) @ weights
    return bool(between < 0.25 * support and (residuals < 1) @ bottom > 0.35 * bottom.sum())
