"""Where a mover ends: for each pixel near one, the probability that it belongs to it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, box, dilate, dot, erode, inside, ramp, sigmoid, warp
from motion_seg_ros.core.evidence.fixed import fixed_pixels
from motion_seg_ros.core.evidence.scene import Evidence
from motion_seg_ros.core.flow.pair import Pair
from motion_seg_ros.core.geometry.static_flow import StaticFlow
from motion_seg_ros.core.objects.colour import Histograms, colour_terms
from motion_seg_ros.core.objects.edges import holes, smooth_within_edges
from motion_seg_ros.core.objects.layers import Motions
from motion_seg_ros.core.objects.seeds import Seeds
from motion_seg_ros.core.objects.windows import REACH, windows_round

if TYPE_CHECKING:
    from motion_seg_ros.core.objects.blobs import Posterior

# Log-odds for a unit of each term. docs/method.md says how they were fitted.
WEIGHTS = {
    "prior": 0.7,
    "seed": -2.1,  # the terms below were learnt from the seed, and so favour it already
    "crowded": -1.8,
    "above": 1.5,
    "below": 1.4,
    "astray": -2.5,
    "apart": 2.4,
    "apart_nearby": -2.2,
    "closer": 1.6,
    "changed": 0.7,
    "unmatched": -1.7,
    "blank": -2.3,
    "colours_before": 0.7,
    "colours_here": 1.0,
    "nearer_colour": 1.2,
    "camouflage": 1.8,  # one value for the window: it offsets colours that cannot vouch for a mover
    "shadow": -2.2,
    "body": 2.0,
    "blank_body": 3.0,
    "closing": 1.0,
    "same_surface": 2.2,
}
OUT_OF_REACH = -1.8
ENCLOSED = 1.5  # for what an object surrounds
SEED_SHARE = 0.56  # of a 5 x 5 block that must clearly move
ASTRAY = (6, 24)  # px
NEWBORN = 30  # px
COLUMN = 21  # px above and below a pixel, since what moves on a floor is upright
SAME_SURFACE = 0.1  # share of the range within which a pixel may belong to the object beside it


@dataclass(frozen=True)
class Outlines:
    """(H, W) maps, zero away from every mover."""

    shape: Array  # the probability that a pixel belongs to the thing beside it
    clear: Array  # 0 to 1: no static point could move like this
    closing: Array  # 0 to 1: the range changes by itself
    blank: Array  # 0 or 1: inside a blank body
    shadow: Array  # 0 to 1: it looks like a mover's shadow
    vectors: Array  # (2, H, W): the translational flow
    # The last posterior, moved along the flow:
    carried: Array
    odds: Array
    owner: Array

    @classmethod
    def blank_for(cls, seeds: Seeds) -> Outlines:
        size = seeds.points.shape
        shape, clear, shadow, carried, odds = np.zeros((5, *size), np.float32)
        vectors, owner = np.zeros((2, *size), np.float32), np.zeros(size, np.uint8)
        return cls(shape, clear, seeds.closing, seeds.blank, shadow, vectors, carried, odds, owner)


def outline(
    before: Posterior, evidence: Evidence, pair: Pair, colours: Histograms
) -> Outlines | None:
    """None if nothing may move."""
    flow, frame = pair.flow, pair.flow.frame
    rough = warp(before.shape, flow.source) if before.shape.any() else before.shape
    seeds = Seeds.of(evidence, rough, pair)
    windows = windows_round(np.maximum(np.maximum(rough, seeds.regions), seeds.points))
    if not windows:
        return None
    static = StaticFlow.of(evidence.short.fit, frame.camera)
    found = Outlines.blank_for(seeds)
    for window in windows:
        source = pair.source_within(window)
        motions = Motions(
            window,
            flow,
            pair.texture,
            pair.picture,
            source,
            *static.within(window),
            evidence.limits,
        )
        carried = warp(before.shape, source) * inside(source, rough.shape)
        shape, shadow = _shape(motions, carried, seeds, before.shape, evidence, colours)
        # A first outline is rough, and worth a second pass that starts from it.
        if np.count_nonzero(shape > 0.5) > 2 * np.count_nonzero(carried > 0.5) + NEWBORN:
            shape, shadow = _shape(motions, shape, seeds, before.shape, evidence, colours)
        found.shape[window], found.shadow[window] = shape, shadow
        found.clear[window], found.carried[window] = motions.clear, carried
        found.vectors[:, window[0], window[1]] = motions.vectors
        found.odds[window] = warp(before.odds, source, cv2.INTER_NEAREST)
        found.owner[window] = warp(before.heir, source, cv2.INTER_NEAREST)
    found.shape[~frame.usable | fixed_pixels(evidence.fixed, rough.shape)] = 0
    return found


def _shape(
    motions: Motions,
    carried: Array,
    seeds: Seeds,
    before: Array,
    evidence: Evidence,
    colours: Histograms,
) -> tuple[Array, Array]:
    window = motions.window
    picture, vouched = motions.picture[window], np.maximum(carried, dilate(seeds.points[window], 1))
    clear = (box(motions.clear, 5) > SEED_SHARE) & (dilate(vouched, REACH) > 0.5)
    seed = np.maximum(np.maximum(vouched, clear), seeds.regions[window])
    terms = {
        **_place_terms(seed, carried),
        **_flow_terms(motions, seed, before),
        **colour_terms(picture, seed, carried, seeds.body[window], colours),
        "body": seeds.body[window],
        "blank_body": seeds.blank[window],
    }
    moves = np.maximum(seeds.points[window], seeds.regions[window])
    terms["astray"] = _astray(clear | (moves > 0.5))
    if evidence.ranges is not None:
        terms["closing"] = seeds.closing[window]
        terms["same_surface"] = _same_surface(evidence.ranges.distance[window], seed)
    near = dilate((seed > 0.5).view(np.uint8), REACH).view(bool)
    return _probability(terms, near, picture), terms["shadow"]


def _probability(terms: dict[str, Array], near: Array, picture: Array) -> Array:
    odds = np.zeros(near.shape, np.float32)
    for name, term in terms.items():
        odds += WEIGHTS[name] * term
    odds = smooth_within_edges(np.where(near, odds, np.float32(OUT_OF_REACH)), picture)
    return sigmoid(odds + ENCLOSED * holes(odds > 0))


def _astray(vouched: Array) -> Array:
    """0 to 1: far from anything that is seen to move. Colour alone would lead on along a kerb."""
    if not vouched.any():
        return np.zeros(vouched.shape, np.float32)
    columns = cv2.dilate(vouched.view(np.uint8), np.ones((4 * COLUMN + 1, 1), np.uint8))
    return ramp(cv2.distanceTransform(1 - columns, cv2.DIST_L1, 3), *ASTRAY)


def _place_terms(seed: Array, carried: Array) -> dict[str, Array]:
    above, below = (cv2.blur(seed, (1, COLUMN), anchor=(0, end)) for end in (COLUMN - 1, 0))
    return {
        "prior": carried,
        "seed": seed,
        "crowded": box(seed, 2 * REACH + 1),
        "above": above,
        "below": below,
    }


def _flow_terms(motions: Motions, seed: Array, before: Array) -> dict[str, Array]:
    behind, ahead = motions.layers(seed)
    off_behind, off_ahead = (
        dot(off, off) for off in (motions.vectors - behind, motions.vectors - ahead)
    )
    slack, across = (2 * motions.error) ** 2, motions.visible(motions.vectors - behind) ** 2
    apart = across / (across + slack / 4)
    closer = (off_behind - off_ahead) / (off_behind + off_ahead + slack)
    source = motions.far + behind
    return {
        "apart": apart,
        "apart_nearby": box(apart * seed, 25) / (box(seed, 25) + 0.02),
        "closer": closer,
        "changed": motions.surprise(source) * (1 - warp(before, source)),
        "unmatched": motions.surprise(motions.source),
        "blank": 1 / (1 + motions.contrast / (2 + motions.texture.noise**2)),
    }


def _same_surface(metres: Array, seed: Array) -> Array:
    """-1 to 1: does a pixel lie at the range of the object beside it? 0 where that is unknown."""
    nearest = erode(np.where((seed > 0.5) & (metres > 0), metres, np.float32(1e6)), REACH)
    known = (nearest < 1e6) & (metres > 0)
    off = np.abs(metres - np.where(known, nearest, 0)) / (SAME_SURFACE * metres + 1e-6)
    return (1 - 2 * ramp(off, 0.5, 1.5)) * known
