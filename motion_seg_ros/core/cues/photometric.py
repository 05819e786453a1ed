"""Checking flow against the pixels: does it explain the new frame better than a rival flow?"""

from __future__ import annotations

from functools import cached_property

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, box, inside, warp
from motion_seg_ros.core.flow import Flow

WINDOW = 5
MEAN_WINDOW = 9  # subtracting this local mean removes changes of exposure and soft shadows
NOISE = 2.0  # grey levels squared, which every match is allowed
MEDIAN_NOISE = 1.0
SOFTEN = 0.6


class Photometry:
    def __init__(self, flow: Flow) -> None:
        self._flow = flow
        self._new, self._old = (
            cv2.GaussianBlur(grey.astype(np.float32), (3, 3), SOFTEN)
            for grey in (flow.new_grey, flow.old_grey)
        )
        self.measured = self.mismatch(flow.source)
        self._noise = NOISE + MEDIAN_NOISE * float(np.median(self.measured[::8, ::8]))

    def mismatch(self, source: Array) -> Array:
        """The local mean squared difference from the old frame read at `source`."""
        difference = self._new - warp(self._old, source)
        difference -= box(difference, MEAN_WINDOW)
        return box(difference * difference, WINDOW)

    def advantage(self, mismatch: Array, source: Array) -> Array:
        """The log of how many times worse `source` fits; 0 where it leaves the old frame."""
        ratio = (self.mismatch(source) + self._noise) / (mismatch + self._noise)
        return np.log(ratio) * inside(source, ratio.shape)

    @cached_property
    def contrast(self) -> Array:
        detail = self._new - box(self._new, MEAN_WINDOW)
        return box(detail * detail, WINDOW)

    @cached_property
    def match(self) -> Array:
        """0 to 1: how much of the local contrast the measured flow explains."""
        return np.maximum(1 - (self.measured + NOISE) / (self.contrast + NOISE), 0)
