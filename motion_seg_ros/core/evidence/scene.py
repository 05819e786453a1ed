"""All the evidence of one frame that does not need an outline."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.evidence import ranges
from motion_seg_ros.core.evidence.departure import Departure, departure
from motion_seg_ros.core.evidence.depth_check import metric_step
from motion_seg_ros.core.evidence.fixed import learn_fixed, on_fixed
from motion_seg_ros.core.evidence.limits import NONE, Limits, scene_limits
from motion_seg_ros.core.evidence.points import accumulate, suspicion, weigh
from motion_seg_ros.core.evidence.upright import misplaced
from motion_seg_ros.core.flow.pair import Pair
from motion_seg_ros.core.flow.tracks import Tracks
from motion_seg_ros.core.geometry.depths import Depths
from motion_seg_ros.core.geometry.egomotion import Span
from motion_seg_ros.core.geometry.floor import Floor, find_floor
from motion_seg_ros.core.observation import Observation
from motion_seg_ros.params import Params

if TYPE_CHECKING:
    from motion_seg_ros.core.state import State

FLOOR_SPAN = 0.22  # s: in less, too little parallax builds up to tell a foot from the floor
MISPLACED = 0.5  # how glaring that is, from 0 to 1


@dataclass(frozen=True)
class Evidence:
    """Arrays are by track, unless they say otherwise."""

    tracks: Tracks  # with this frame's evidence in their odds
    short: Span
    long: Span
    limits: Limits  # of the short span
    depths: Depths  # of the long span
    floor: Floor | None
    ratios: Array  # the log-likelihood ratio of moving
    sure: Array  # 0 to 1: it departs from the static scene
    glaring: Array  # 0 to 1: by far
    stopped: Array  # 0 to 1: it did, but no longer
    misplaced: Array  # bool: it is on a body that does not stand where its feet are
    fixed: Array  # the coarse map of what travels with the camera
    ranges: ranges.Ranges | None
    travel: float | None  # m of the camera's last step, by the depth or the floor


def weigh_scene(
    state: State,
    tracks: Tracks,
    spans: tuple[Span, Span],
    pair: Pair,
    seen: Observation,
    params: Params,
) -> Evidence:
    """It brings the state's `fixed` and `ranges` up to date."""
    (short, long), frame, mounted = spans, pair.flow.frame, seen.ground is not None
    near, depths = (Depths.of(span, tracks.points) for span in spans)
    limits, now = _departure(short, near, tracks, pair.flow.old_grey, pair, mounted)
    over_time = now
    if long is not short:
        _, over_time = _departure(long, depths, tracks, state.greys[long.frames], pair, mounted)
    state.fixed = learn_fixed(state.fixed, over_time, tracks.path, frame.grey.shape, seen.dt)
    state.ranges = _ranges(state, seen, pair, short, (near, depths))
    floor = _floor(long, depths, seen)

    sure, glaring, stopped = suspicion(now, over_time, params.kappa_a, params.kappa_b)
    upright = _misplaced(spans, near, depths, floor, pair) & (stopped < 0.5)
    sure = np.maximum(sure, upright) * ~on_fixed(state.fixed, tracks.points)
    glaring = np.maximum(glaring, MISPLACED * upright)
    ratios = weigh(tracks.points, sure, glaring)
    tracks = replace(tracks, odds=accumulate(tracks.odds, ratios, seen.dt))

    travel = _travel(long, depths, floor, state.ranges, seen.dt)
    verdicts = ratios, sure, glaring, stopped, upright
    return Evidence(
        tracks, short, long, limits, depths, floor, *verdicts, state.fixed, state.ranges, travel
    )


def _misplaced(
    spans: tuple[Span, Span], near: Depths, depths: Depths, floor: Floor | None, pair: Pair
) -> Array:
    long, found = spans[1], np.zeros(len(near.rho), bool)
    if floor is not None:
        steady, direction = _steady(spans, near, depths), long.fit.direction
        found[long.index] = misplaced(
            depths, steady, floor, direction, pair.flow.frame, pair.texture
        )
    return found


def _departure(
    span: Span, depths: Depths, tracks: Tracks, old: Array, pair: Pair, mounted: bool
) -> tuple[Limits, Departure]:
    limits = scene_limits(depths, old.shape, mounted) if span.fit.direction.any() else NONE
    greys, bounds = (
        (pair.flow.new_grey, old),
        (*limits.of_tracks(depths, old.shape), limits.occlusion_error(depths.points)),
    )
    return limits, departure(span, tracks.path, bounds, greys, pair.texture.noise)


def _steady(spans: tuple[Span, Span], near: Depths, depths: Depths) -> Array:
    """Which tracks of the long span keep to their epipolar lines, at one pace."""
    short, long = spans
    share = short.seconds / long.seconds
    change = np.abs(near.rho[long.index] - share * depths.rho) - 0.4 * share * np.abs(depths.rho)
    return (change < 2 * near.error[long.index]) & (
        long.fit.squared_errors < (4 * long.fit.error_scale) ** 2
    )


def _floor(long: Span, depths: Depths, seen: Observation) -> Floor | None:
    if long.seconds < FLOOR_SPAN or not long.fit.direction.any():
        return None
    wheels = seen.travel and seen.travel * long.seconds / seen.dt
    return find_floor(depths, seen.ground, wheels, long.fit.direction)


def _ranges(
    state: State, seen: Observation, pair: Pair, short: Span, depths: tuple[Depths, Depths]
) -> ranges.Ranges | None:
    before, motion, frame = state.ranges, short.fit.motion, pair.flow.frame
    if seen.depth is None:
        return before and ranges.carried(
            before, pair.flow, motion, metric_step(before.distance, depths[0]), seen.dt
        )
    distance = ranges.along_rays(seen.depth, pair.flow, seen.dt)
    if not state.depth_check.fits(seen.depth.metres, distance, frame.grey, depths[1]):
        return None
    return ranges.updated(
        before, distance, frame.camera, motion, metric_step(distance, depths[0]), seen.dt
    )


def _travel(
    long: Span, depths: Depths, floor: Floor | None, known: ranges.Ranges | None, dt: float
) -> float | None:
    """As the mean over the long span, which is far steadier than the last step alone."""
    if not long.fit.direction.any():
        return 0.0
    if known is not None:
        return metric_step(known.distance, depths) * dt / long.seconds
    return floor.step * dt / long.seconds if floor and floor.mounted and floor.seen else None
