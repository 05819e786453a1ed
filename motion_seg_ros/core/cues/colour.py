"""Colour histograms of the objects and of their surroundings, learnt as the video runs."""

from __future__ import annotations

import math

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, dilate

BINS = 16**3
MEMORY = 0.3  # s
SURROUNDINGS = 12  # px at half the working size
FAR_WEIGHT = 0.1
WEIGHT = 1.0
LIMIT = 2.5  # below the limit of the motion terms, so colour never overrules clear motion


class Colours:
    def __init__(self) -> None:
        self._counts = np.zeros((2, BINS))  # objects, surroundings
        self._bins = np.zeros(0, np.intp)

    def evidence(self, picture: Array) -> Array:
        """Each pixel's log-likelihood ratio. Camouflage makes the histograms equal, and this 0."""
        self._bins = _bins(picture)
        totals = self._counts.sum(axis=1, keepdims=True)
        if totals.min() < 1:
            return np.zeros(self._bins.shape, np.float32)
        objects, surroundings = self._counts / totals + 1e-4
        table = WEIGHT * np.clip(np.log(objects / surroundings), -LIMIT, LIMIT)
        return table.astype(np.float32).take(self._bins)

    def learn(self, mask: Array, dt: float) -> None:
        """Add the picture that `evidence` last saw, now that its mask is known."""
        bins, moving = self._bins[::2, ::2], mask[::2, ::2]
        self._counts *= math.exp(-dt / MEMORY)
        if moving.any():
            near = dilate(moving.astype(np.uint8), SURROUNDINGS)
            self._counts[0] += np.bincount(bins[moving], minlength=BINS)
            self._counts[1] += np.bincount(bins[~moving], near[~moving] + FAR_WEIGHT, BINS)


def _bins(picture: Array) -> Array:
    if picture.ndim == 2:
        return (picture >> 3).astype(np.intp)
    # Chroma has a narrow range in real scenes, and matters more than brightness.
    luma, red, blue = cv2.split(cv2.cvtColor(picture, cv2.COLOR_BGR2YCrCb))
    red, blue = ((np.clip(chroma, 80, 175) - 80) // 6 for chroma in (red, blue))
    return ((luma >> 4).astype(np.uint16) << 8 | red << 4 | blue).astype(np.intp)
