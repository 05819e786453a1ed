"""Regions that the evidence vouches for, from which outlines grow."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, box, dilate, erode, sample
from motion_seg_ros.core.evidence.scene import Evidence
from motion_seg_ros.core.flow.pair import Pair
from motion_seg_ros.core.flow.tracks import Tracks

BODY = (41, 21)  # px over which the tracks of one misplaced body are joined
CLOSING = 0.7  # share of a patch whose range must change by itself
BLANK = 1.5  # squared grey levels a pixel, beyond the noise
MIN_BLANK = 60  # px of rim: a smaller blank patch is reached by growing
MOVING_RIM = 0.3  # share of a blank patch's rim that must move
ENCLOSED = 0.85  # share of the patch that the moving rim must span
SAME_COLOUR = 8  # grey levels
TRUNK = 61  # px between a head and legs, at the most
RIM = 5  # px from a track to the edge that it follows


@dataclass(frozen=True)
class Seeds:
    """(H, W) maps from 0 to 1."""

    points: Array  # at the tracks that move
    body: Array  # between the tracks of a misplaced body
    blank: Array  # inside a blank body
    closing: Array  # where the range changes by itself
    regions: Array  # the last three together

    @classmethod
    def of(cls, evidence: Evidence, carried: Array, pair: Pair) -> Seeds:
        # A track that is sure in this one frame is worth a look, though the blob's odds decide.
        odds = np.maximum(evidence.tracks.odds, evidence.ratios - 1)
        tracks = replace(evidence.tracks, odds=odds)
        nothing = np.zeros_like(carried)
        points = _dots(tracks.points, np.clip(tracks.odds / 2, 0, 1), nothing)
        body = blank = closing = nothing
        if evidence.misplaced.any():
            dots = _dots(tracks.points, evidence.misplaced, nothing.astype(np.uint8))
            joined = cv2.morphologyEx(dots, cv2.MORPH_CLOSE, np.ones(BODY, np.uint8))
            body = joined.astype(np.float32)
        if evidence.floor is not None and carried.any():
            body = np.maximum(body, _trunks((carried > 0.5).view(np.uint8)))
        regions = 0.6 * body
        if np.count_nonzero(tracks.odds > 0) >= 8:
            moving = dilate((np.maximum(points, carried) > 0.5).view(np.uint8), RIM)
            blank = _blank_bodies(moving, tracks, pair)
            regions = np.maximum(regions, blank)
        if evidence.ranges is not None:
            closing = evidence.ranges.closing
            regions = np.maximum(regions, box(closing, 5) > CLOSING)
        return cls(points, body, blank, closing, regions)


def _dots(points: Array, values: Array, blank: Array) -> Array:
    image = blank.copy()
    image[tuple((points[::-1, values > 0] + 0.5).astype(np.intp))] = values[values > 0]
    return image


def _trunks(parts: Array) -> Array:
    """What lies between a head and legs. A trunk that keeps its bearing shows no flow."""
    padded = np.pad(parts, ((TRUNK, TRUNK), (0, 0)))
    joined = cv2.morphologyEx(padded, cv2.MORPH_CLOSE, np.ones((TRUNK, 1), np.uint8))[TRUNK:-TRUNK]
    broad = cv2.morphologyEx(joined - parts, cv2.MORPH_OPEN, np.ones((9, 5), np.uint8))
    return broad.astype(np.float32)


def _blank_bodies(moving: Array, tracks: Tracks, pair: Pair) -> Array:
    """Blank patches that lie between their own moving edges. A blank wall reaches past a mover."""
    texture = pair.texture
    flat = (box(texture.energy, 3) < BLANK + texture.noise**2 / 2).view(np.uint8)
    count, patches = cv2.connectedComponents(flat, connectivity=4)
    rim = np.flatnonzero(flat > erode(flat, 1))
    whose, moves = patches.ravel()[rim], moving.ravel()[rim] > 0
    lengths = np.bincount(whose, minlength=count)
    share = np.bincount(whose, moves, count) / (lengths + 1)
    bodies = np.zeros(count, np.float32)
    for patch in np.flatnonzero((share > MOVING_RIM) & (lengths > MIN_BLANK)):
        outline = np.array(np.divmod(rim[whose == patch], flat.shape[1]), np.int32).T
        spanned, whole = (
            cv2.contourArea(cv2.convexHull(part.copy()))
            for part in (outline[moves[whose == patch]], outline)
        )
        if spanned > max(ENCLOSED * whole, (MIN_BLANK / 4) ** 2):
            within = (patches == patch).view(np.uint8)
            bodies[patch] = _moves_as_one(tracks, within) and not _shows_beside(
                pair.flow.frame.picture, within
            )
    return bodies[patches] if bodies.any() else np.zeros(flat.shape, np.float32)


def _moves_as_one(tracks: Tracks, patch: Array) -> bool:
    """Whether the moving tracks on a patch's left and on its right take the same step."""
    shared = np.median(tracks.points - tracks.path[1], axis=1)
    tracks = tracks.where((tracks.odds > 0) & (sample(dilate(patch, 2 * RIM), tracks.points) > 0))
    steps, left = (
        tracks.points - tracks.path[1],
        tracks.points[0] < np.nonzero(patch.any(axis=0))[0].mean(),
    )
    if left.all() or not left.any():
        return True  # its other side is out of view
    one, other = (np.median(steps[:, side], axis=1) - shared for side in (left, ~left))
    return bool(np.hypot(*one - other) < 0.4 * np.hypot(*one + other))


def _shows_beside(picture: Array, patch: Array) -> bool:
    """A wall between two people has moving edges too, but it goes on behind them."""
    x, y, width, height = cv2.boundingRect(patch)
    colour = np.array(cv2.mean(picture, patch)[: picture[0, 0].size])
    alike = cv2.inRange(picture[y : y + height], colour - SAME_COLOUR, colour + SAME_COLOUR)
    return bool(
        np.count_nonzero(alike) - np.count_nonzero(alike[:, x : x + width])
        > 0.1 * height * (picture.shape[1] - width)
    )
