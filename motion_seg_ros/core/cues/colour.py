"""The colours of the objects against those of their surroundings, learnt as the video runs."""

from __future__ import annotations

import math

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, difference, dilate
from motion_seg_ros.core.cues.focus import Focus

BREADTH = 0.033  # colours are compared with the very nearest of each layer
BINS = 16**3
MEMORY = 0.21  # s
SURROUNDINGS = 12  # px at half the working size
FAR_WEIGHT = 0.094  # of background further away than that
LIMIT = 2.5  # so that colour never overrules clear motion

# Real scenes use a narrow range of chroma, so its 16 bins cover only that.
_CHROMA = (np.clip(np.arange(256), 80, 175) - 80) // 6
_BIN_PARTS = np.dstack([np.arange(256) >> 4 << 8, _CHROMA << 4, _CHROMA]).astype(np.uint16)


class Histograms:
    """One for all objects and one for what surrounds them. Camouflage makes the two equal."""

    def __init__(self) -> None:
        self._counts = np.zeros((2, BINS))

    def log_ratio(self, picture: Array) -> Array:
        totals = self._counts.sum(axis=1, keepdims=True)
        if totals.min() < 1:
            return np.zeros(picture.shape[:2], np.float32)
        objects, surroundings = self._counts / totals + 1e-4
        table = np.clip(np.log(objects / surroundings), -LIMIT, LIMIT)
        return table.astype(np.float32).take(_bins(picture))

    def learn(self, picture: Array, mask: Array, dt: float) -> None:
        self._counts *= math.exp(-dt / MEMORY)
        moving = mask[::2, ::2]
        if moving.any():
            bins = _bins(picture[::2, ::2])
            near = dilate(moving.astype(np.uint8), SURROUNDINGS)
            self._counts[0] += np.bincount(bins[moving], minlength=BINS)
            self._counts[1] += np.bincount(bins[~moving], near[~moving] + FAR_WEIGHT, BINS)


def nearer_colour(picture: Array, focus: Focus, carried: Array) -> Array:
    """-1 to 1: is a pixel more like the object right beside it, or the background beside it?"""
    coarse, seed = focus.coarse(picture), focus.coarse(focus.seed)
    to_object, to_background = (
        difference(picture, focus.layer(coarse, weights**2, BREADTH)).astype(np.float32)
        for weights in (0.7 * focus.coarse(carried) + 0.3 * seed, 1 - seed)
    )
    return (to_background - to_object) / (to_background + to_object + 10)


def _bins(picture: Array) -> Array:
    if picture.ndim == 2:
        return picture >> 3
    luma, red, blue = cv2.split(cv2.LUT(cv2.cvtColor(picture, cv2.COLOR_BGR2YCrCb), _BIN_PARTS))
    return np.bitwise_or(np.bitwise_or(luma, red), blue)
