"""Movers along the line of travel: a static thing stands on the floor at the depth that it shows.

Someone who comes at the camera seems nearer than their feet, and so to float. Someone who walks
ahead, or keeps a constant bearing, seems further, and so to be sunk into the floor. Table tops
float too, and reflections are sunk, so only a tall body of one depth counts.
"""

from __future__ import annotations

import numpy as np

from motion_seg_ros.core.arrays import Array, cross, length, quantile, warp
from motion_seg_ros.core.flow.tracks import Texture
from motion_seg_ros.core.frame import Frame
from motion_seg_ros.core.geometry.depths import Depths
from motion_seg_ros.core.geometry.floor import Floor

SURE = 1.5  # standard errors
SUNK = 0.8  # of the floor's rho, and less
FLOATING = 1.5  # times it, and more
# m to either side of the camera's path, on a robot or not; beyond it, shelves and doors rule
LANE = {True: 0.6, False: 1.5}
KEEPING_PACE = 0.4  # of the floor's rho: what has less is placed as if it had this
FURTHEST_FOOT = 10.0  # m
TORSO = (0.9, 1.9)  # m above the floor
HALF_WIDTH = 0.3  # m, of a body
BREADTH = (0.16, 0.26)  # m, on average over its height: too thin for one, and broad enough
SAME_DEPTH = 0.5  # share of the foot's rho within which a limb keeps to its body
MIN_TORSO, MIN_FEET = 3, 2  # tracks
GLOSSY = 10  # tracks
# A reflection has less than this share of its source's contrast, on a glossy floor or not.
REFLECTED = {True: 2.0, False: 0.6}
SUPPORT = 0.4  # bare floor has less than this share of the contrast of a leg
LEG_REACH = 0.35  # m to either side in which a leg may carry a thing
LEVEL_SHARE = 0.4  # of the tracks on the floor beside a foot; the rest may be reflections
UNDER = (0.55, 0.85)  # shares of the way from a track down to the floor, in which a leg would show
BARE = 4  # tracks of the floor there, and no others, show that none does
FAINTEST = 1.5  # times the noise


def misplaced(
    depths: Depths, steady: Array, floor: Floor, direction: Array, frame: Frame, texture: Texture
) -> Array:
    """bool for each track: it is part of a body that does not stand where its feet are.

    `steady` tracks have kept their pace over the span, which someone who has just stopped has not.
    """
    rho, error, ground = depths.rho, depths.error, floor.rho(depths.rays)
    xx, _, yy = texture.at(depths.points)
    clear = xx + yy > (FAINTEST * texture.noise) ** 2
    aside = np.abs(cross(direction, floor.down) @ depths.rays) * floor.step
    lane, near = LANE[floor.mounted], ground > floor.step / FURTHEST_FOOT
    low = clear & near & (aside < lane * np.maximum(rho, KEEPING_PACE * ground))
    below = rho + SURE * error < SUNK * ground
    # Only a floor that mirrors shows sunk things all over, and not just in the lane.
    glossy = int(np.count_nonzero(below & near & ~low)) >= GLOSSY
    sunk = np.flatnonzero(low & below)
    sunk = sunk[_floor_beside(depths, sunk, ground)]
    sunk = sunk[~_reflected(depths, sunk, floor, frame, glossy)]
    floating = np.flatnonzero(low & (rho - SURE * error > FLOATING * ground) & floor.mounted)
    floating = floating[~_supported(depths, floating, floor, frame)]
    return _bodies(depths, np.concatenate([sunk, floating]), floor, clear, steady, aside / lane)


def stature(foot: Array, top: Array, breadth: float, floor: Floor) -> float:
    """0 to 1: whether a thing is as tall and as broad as a body, unlike a post or a table's top.

    `foot` and `top` are the rays of its ends, and `breadth` is its mean width in radians.
    """
    standing = float(floor.rho(foot))
    if standing < floor.step / FURTHEST_FOOT:
        return 0.0
    reach = floor.step / standing
    height = floor.height - reach * (floor.down @ top) / np.linalg.norm(cross(floor.down, top))
    return float((height > TORSO[0]) * np.interp(reach * breadth, BREADTH, (0, 1)))


def footing(foot: Array, depths: Depths, on_body: Array, floor: Floor) -> float:
    """-1 to 1: whether a whole body stands firm or is misplaced, from the ray of its foot."""
    if np.count_nonzero(on_body) < MIN_TORSO:
        return 0.0
    standing, weights = float(floor.rho(foot)), on_body / depths.error
    rho, error = quantile(depths.rho, weights, 0.5), quantile(depths.error, weights, 0.5) / 2
    misfit = max((rho - error) / standing / FLOATING, SUNK * standing / max(rho + error, 1e-6))
    return float(np.clip(4 * np.log(misfit), -1, 1))


def _reflected(depths: Depths, index: Array, floor: Floor, frame: Frame, glossy: bool) -> Array:
    """Whether stronger edges stand where the floor would mirror these tracks from."""
    own, source = (
        _edges(depths, index, floor, frame, drops, 0.15) for drops in ((0, 0.4), (1.4, 2))
    )
    return own < REFLECTED[glossy] * source


def _supported(depths: Depths, index: Array, floor: Floor, frame: Frame) -> Array:
    """Whether edges run down from these tracks to where, if static, they meet the floor."""
    own = _edges(depths, index, floor, frame, (-0.2, 0.05), 0.15)
    edgeless = _edges(depths, index, floor, frame, UNDER, LEG_REACH) < SUPPORT * own
    return ~(edgeless | _bare_below(depths, index, floor))


def _bare_below(depths: Depths, index: Array, floor: Floor) -> Array:
    """A patterned floor is full of edges, but its tracks show it to be floor."""
    rays, ground, rho = depths.rays, floor.rho(depths.rays), depths.rho[index, None]
    side = cross(floor.down[:, None], rays[:, index])
    beside = np.abs((side / length(side)).T @ rays) * floor.step < LEG_REACH * rho
    drop = (ground - ground[index, None]) / (rho - ground[index, None])
    under = beside & (drop > UNDER[0]) & (drop < UNDER[1])
    level = np.abs(depths.rho - ground) < (1 - SUNK) * ground / 2 + depths.error
    return ((under & level).sum(axis=1) >= BARE) & ~(under & ~level).any(axis=1)


def _edges(
    depths: Depths,
    index: Array,
    floor: Floor,
    frame: Frame,
    drops: tuple[float, float],
    metres: float,
) -> Array:
    """The strongest upright edge in a strip over or under each track; NaN if that is out of view.

    `drops` bound the strip: 0 is at the track, and 1 where its vertical seems to meet the floor.
    """
    if not index.size:
        return np.zeros(0)
    rays, rho, camera = depths.rays[:, index], np.maximum(depths.rho[index], 0), frame.camera
    ground = floor.rho(rays)
    drop = np.outer(floor.plane, rho - ground) / (floor.plane @ floor.plane)
    side = cross(floor.down[:, None], rays)
    side *= np.maximum(rho, ground) / floor.step / length(side)
    across = np.linspace(-metres, metres, round(2 * metres / 0.025))
    middles = rays[:, None] + np.linspace(*drops, 6)[:, None] * drop[:, None]
    source = camera.project(
        (middles[..., None] + side[:, None, :, None] * across).astype(np.float32)
    )
    strips = warp(frame.picture, source.reshape(2, -1, len(across)))
    # Averaging down the strip leaves what is upright, and wipes out the floor's pattern.
    strip = strips.reshape(*source.shape[1:], -1).mean(axis=0)
    strongest = np.abs(strip[:, 3:] - strip[:, :-3]).sum(axis=2).max(axis=1)
    # Below the picture its last row stands in: a leg that reaches the floor there crosses it.
    in_view = np.abs(source[0, 0, :, len(across) // 2] - camera.width / 2) < camera.width / 2
    return np.where(in_view, strongest, np.nan)


def _floor_beside(depths: Depths, index: Array, ground: Array) -> Array:
    """The floor goes on past a body, on both sides. Past a ramp's or a table's edge it does not."""
    telling = (depths.error < (1 - SUNK) * ground) & (depths.rho < (2 - SUNK) * ground)
    level = (depths.rho > SUNK * ground)[telling]
    ratio = ground[telling] / ground[index, None]
    beyond, left = (
        (ratio > 0.4) & (ratio < 1),
        depths.points[0, telling] < depths.points[0, index, None],
    )
    one, other = (
        (side & level).sum(axis=1) > LEVEL_SHARE * side.sum(axis=1)
        for side in (beyond & left, beyond & ~left)
    )
    return one & other


def _bodies(
    depths: Depths, feet: Array, floor: Floor, clear: Array, steady: Array, aside: Array
) -> Array:
    """Those of the low tracks `feet` that have a torso of their own depth above them, and it."""
    rays, rho, ground = depths.rays, depths.rho, floor.rho(depths.rays)
    dip = floor.down @ rays
    level = rays - np.outer(floor.down, dip)
    slope, level = dip / length(level), level / length(level)
    # As seen from each foot's place on the floor, which is at most this far away.
    reach = (floor.height / slope[feet])[:, None]
    heights = floor.height - reach * slope
    beside = reach * np.sqrt(np.maximum(2 - 2 * level[:, feet].T @ level, 0)) < HALF_WIDTH
    mine, standing = rho[feet, None], ground[feet, None]
    apart = np.abs(rho - mine) < SAME_DEPTH * np.maximum(mine, standing) + depths.error[feet, None]
    wrong = np.where(
        mine > standing,
        rho - SURE * depths.error > FLOATING * standing,
        rho + SURE * depths.error < SUNK * standing,
    )
    in_lane = aside < np.maximum(rho, KEEPING_PACE * standing)
    body = in_lane & beside & apart & wrong & clear & (heights < TORSO[1]) & (heights > -0.1)
    torso = np.count_nonzero(body & steady & (heights > TORSO[0]), axis=1) >= MIN_TORSO
    agreed = body[torso][:, feet[torso]].sum(axis=1) >= MIN_FEET
    return body[torso][agreed].any(axis=0)
