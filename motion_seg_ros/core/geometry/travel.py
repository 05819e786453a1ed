"""Whether the camera really travels, and which way. Several motions can explain the same tracks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from motion_seg_ros.core.arrays import Array, quantile, ranked
from motion_seg_ros.core.geometry.fit import SETTLING, TRACKING, Fit, refine, search
from motion_seg_ros.core.geometry.warps import COUNT, TURN

STILL_SUPPORT = 0.85  # a turn stands if it explains this share of what travel does
FLIP_SUPPORT = 0.95  # and so does a scene that is nearest at the bottom
CREEP_GAIN = 0.05  # share of the matches
COMPACT = 0.45  # of the view: a region that is no larger may be one thing
WITNESSES = 0.04  # share of the matches; fewer are no reason for travel anyway


def travel_or_turn(travel: Fit, driven: bool) -> Fit:
    """`driven` says that wheels vouch for travel."""
    if _has_relief(travel):
        return travel
    turn = refine(Fit(travel.problem, np.zeros(COUNT), np.zeros(3)), SETTLING[1:])
    if _only_turns(turn, travel):
        return turn
    region = None if driven else _lone_witness(turn, travel)
    if region is None:
        return travel
    rest = replace(travel.problem, weights=travel.problem.weights * ~region)
    turn = refine(replace(turn, problem=rest), TRACKING)
    other = refine(search(rest, rest.weights), SETTLING[1:])
    return replace(turn if _only_turns(turn, other) else other, problem=travel.problem)


def _lone_witness(turn: Fit, travel: Fit) -> Array | None:
    """The matches of one compact region, if the travel rests on that alone."""
    weights, tolerance = turn.problem.weights / turn.problem.weights.sum(), _tolerance(travel)
    explained = weights * (travel.squared_errors < tolerance**2)
    witnesses = explained * (turn.squared_errors > (2 * tolerance) ** 2)
    if witnesses.sum() < WITNESSES:
        return None
    places = turn.problem.matches.new[:2]
    places = (places - places.min(axis=1)[:, None]) / (np.ptp(places, axis=1)[:, None] + 1e-9)
    low, high = np.array([[quantile(p, witnesses, share) for p in places] for share in (0.1, 0.9)])
    low, high = (np.clip(end, 0, 1) for end in (1.25 * low - 0.25 * high, 1.25 * high - 0.25 * low))
    region = ((places >= low[:, None]) & (places <= high[:, None])).all(axis=0)
    floor = high[1] == 1 and high[0] - low[0] > 0.7  # it spans the bottom of the picture
    alone = witnesses @ ~region < (1 - STILL_SUPPORT) * (explained @ ~region)
    compact = np.prod(high - low) < COMPACT and weights @ region < 0.6
    return region if compact and alone and not floor else None


def _tolerance(travel: Fit) -> float:
    return min(max(3 * travel.scale, 0.7), 3)


def creeping(fit: Fit, direction: Array) -> Fit:
    """Travel that one step hardly shows may be plain over the long span, and move what is near."""
    if fit.direction.any() or not direction.any():
        return fit
    travel = replace(refine(replace(fit, direction=direction), TRACKING), source=fit.source)
    return travel if travel.support(2) > fit.support(2) + CREEP_GAIN else fit


def _has_relief(fit: Fit) -> bool:
    """Parallax of every size, which no turn could stand in for."""
    order = np.argsort(fit.along / fit.reach)
    shares = np.cumsum(fit.problem.weights[order]) / fit.problem.weights.sum()
    quartiles = order[np.searchsorted(shares, (0.2, 0.5, 0.8)).clip(0, len(order) - 1)]
    gaps = np.diff((fit.along / fit.reach)[quartiles]) * ranked(fit.reach)
    return bool(gaps.min() > 3 * fit.error_scale)


def right_way_up(fit: Fit) -> Fit:
    """Through a long lens, travel to the left over a floor looks like travel to the right under a
    ceiling, with a turn. Floors are commoner."""
    weights, rows = fit.problem.weights * (fit.squared_errors < 4), fit.problem.matches.rows[0]
    if abs(fit.direction[2]) > 0.5 or not weights.any():
        return fit
    rho = fit.along / fit.reach
    nearest = quantile(rho, weights * fit.reach, 0.9)
    if (weights * (rows - np.average(rows, weights=weights))) @ rho.clip(0, nearest) >= 0:
        return fit
    sizes = fit.sizes.copy()
    sizes[TURN] += nearest * np.cross([0, 0, 1], fit.direction)
    flipped = refine(Fit(fit.problem, sizes, -fit.direction), SETTLING[2:])
    return flipped if flipped.support() > FLIP_SUPPORT * fit.support() else fit


def _only_turns(turn: Fit, travel: Fit) -> bool:
    """Travel explains any one mover too, as a near thing before a scene at infinity."""
    weights = turn.problem.weights / turn.problem.weights.sum()
    tolerance = _tolerance(travel)
    errors = np.sqrt(turn.squared_errors) / tolerance
    share, explained = (errors < 1) @ weights, (travel.squared_errors < tolerance**2) @ weights
    if share >= STILL_SUPPORT * explained or share < 0.35:
        return bool(share >= STILL_SUPPORT * explained)
    # Travel gives parallax of every size, and most on the floor. A mover leaves a gap.
    rows = turn.problem.matches.rows[0]
    low = weights * (rows >= quantile(rows, weights, 0.8))
    between = ((errors >= 1) & (errors < 4)) @ weights
    return bool(between < 0.25 * share and (errors < 1) @ low > 0.35 * low.sum())
