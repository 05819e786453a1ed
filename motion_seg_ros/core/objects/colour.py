"""The colours of the objects against those of their surroundings, learnt as the video runs."""

from __future__ import annotations

import math

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, difference, dilate, erode, ramp, resize
from motion_seg_ros.core.objects.layers import coarse, spread

BREADTH = 0.033  # colours are compared with the very nearest of each layer
BINS = 16**3
MEMORY = 0.21  # s
SURROUNDINGS = 12  # px at half the working size
FAR_WEIGHT = 0.1  # of background further away than that
USUAL_OVERLAP = 0.25
LIMIT = 2.5  # so that colour never overrules clear motion
SHADE = (0.05, 0.15, 0.8, 1.4)  # log ratios of light between which a shadow fades in and out
TINT = (0.08, 0.2)  # the same for how unevenly it darkens the three colours
FOOT = (0.55, 0.85)  # shares of a mover, from the top, below which its shadow lies

# Real scenes use a narrow range of chroma, so its 16 bins cover only that.
_CHROMA = (np.clip(np.arange(256), 80, 175) - 80) // 6
_LOG = np.log(np.arange(256, dtype=np.float32) + 8)
_BIN_PARTS = np.dstack([np.arange(256) >> 4 << 8, _CHROMA << 4, _CHROMA]).astype(np.uint16)


class Histograms:
    """One for all objects and one for what surrounds them. Camouflage makes the two equal."""

    def __init__(self) -> None:
        self.counts = np.zeros((2, BINS))

    def learn(self, picture: Array, mask: Array, dt: float) -> None:
        self.counts *= math.exp(-dt / MEMORY)
        moving = mask[::2, ::2]
        if moving.any():
            bins = _bins(picture[::2, ::2])
            near = dilate(moving.astype(np.uint8), SURROUNDINGS)
            self.counts[0] += np.bincount(bins[moving], minlength=BINS)
            self.counts[1] += np.bincount(bins[~moving], near[~moving] + FAR_WEIGHT, BINS)


def colour_terms(
    picture: Array, seed: Array, carried: Array, solid: Array, histograms: Histograms
) -> dict[str, Array]:
    """For one window. `seed` is what is taken for the mover so far; `solid` is no shadow."""
    bins, small, share = _bins(picture), coarse(picture), coarse(seed)
    weights = [side**2 for side in (0.7 * coarse(carried) + 0.3 * share, 1 - share)]
    mover, ground = spread(small, weights, seed.shape, BREADTH)
    to_mover, to_ground = (difference(picture, one).astype(np.float32) for one in (mover, ground))
    filled = seed.mean(axis=1)
    low = ramp(np.cumsum(filled) / (filled.sum() + 1e-6), *FOOT)
    # A row that shows no ground has nothing to compare with.
    rows = low * ramp(1 - filled, 0.05, 0.15)
    shadow = _shaded(picture, _lit(small, share, seed.shape)) * rows[:, None] * (1 - solid)
    sides = (
        np.maximum(erode(seed, 1), 0.3 * seed) * (1 - shadow),
        np.maximum(1 - dilate(seed, 2), shadow),
    )
    here = np.array([np.bincount(bins.ravel(), side.ravel(), BINS) for side in sides])
    return {
        "colours_before": _log_ratio(histograms.counts, 1e-4).take(bins),
        "colours_here": _log_ratio(here, 1e-3).take(bins),
        "nearer_colour": (to_ground - to_mover) / (to_ground + to_mover + 10),
        "shadow": shadow,
        "camouflage": _overlap(here),
    }


def _overlap(counts: Array) -> Array:
    """The share that two histograms have in common, beyond the usual."""
    shares = counts / (counts.sum(axis=1, keepdims=True) + 1e-6)
    return np.float32(max(shares.min(axis=0).sum() - USUAL_OVERLAP, 0)).reshape(1, 1)


def _log_ratio(counts: Array, floor: float) -> Array:
    totals = counts.sum(axis=1, keepdims=True)
    if totals.min() < 1:
        return np.zeros(BINS, np.float32)
    objects, surroundings = (counts / totals + floor).astype(np.float32)
    return np.clip(np.log(objects / surroundings), -LIMIT, LIMIT)


def _lit(small: Array, share: Array, shape: tuple[int, ...]) -> Array:
    """The ground's colour in each row, beside the mover. What lies next to a shadow is shadow."""
    weights = (1.01 - dilate(share, 1))[..., None]
    rows = (np.atleast_3d(small) * weights).sum(axis=1, keepdims=True) / weights.sum(
        axis=1, keepdims=True
    )
    return resize(rows.astype(np.float32), (shape[0], 1))


def _shaded(picture: Array, ground: Array) -> Array:
    """0 to 1: the ground's own hue, with less light. In grey, a shadow and a dark shoe are one."""
    if picture.ndim == 2:
        return np.zeros(picture.shape, np.float32)
    blue, green, red = (
        np.log(ground[..., band] + 8) - cv2.LUT(part, _LOG)
        for band, part in enumerate(cv2.split(picture))
    )
    darker = (blue + green + red) / 3
    tint = np.maximum(np.maximum(blue, green), red) - np.minimum(np.minimum(blue, green), red)
    return ramp(darker, *SHADE[:2]) * (1 - ramp(darker, *SHADE[2:])) * (1 - ramp(tint, *TINT))


def _bins(picture: Array) -> Array:
    if picture.ndim == 2:
        return picture >> 3
    luma, red, blue = cv2.split(cv2.LUT(cv2.cvtColor(picture, cv2.COLOR_BGR2YCrCb), _BIN_PARTS))
    return np.bitwise_or(np.bitwise_or(luma, red), blue)
