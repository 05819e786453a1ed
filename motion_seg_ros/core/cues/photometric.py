"""Checking flow against the pixels, so that blank walls, occlusions and exposure are not motion."""

from __future__ import annotations

from functools import cached_property

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, Window, box, dot, inside, ramp, warp
from motion_seg_ros.core.field import Field
from motion_seg_ros.core.flow import Flow

WINDOW = 5  # px over which a mismatch is averaged
MEAN_WINDOW = 9  # subtracting this local mean removes changes of exposure and soft shadows
NOISE = 2.0  # squared grey levels that every match is allowed
CONTRAST_NOISE = 0.025  # and this share of the local contrast, for blur and interpolation
ADVANTAGE = (0.13, 0.62)  # log ratio of mismatches at which trust begins, and is full
MATCH = (0.27, 0.64)  # the same for the share of the contrast that the flow explains
VISIBLE = (0.73, 1.8)  # and for the visible difference between the flows, in standard errors


class Photometry:
    """How well a flow explains a pair of pictures. Nothing is computed until it is asked for."""

    def __init__(self, flow: Flow) -> None:
        self._flow = flow

    @cached_property
    def contrast(self) -> Array:
        return _local_variance(self._pair[0])

    @cached_property
    def match(self) -> Array:
        """0 to 1: how much of the local contrast the measured flow explains."""
        return np.maximum(1 - (self._measured + NOISE) / (self.contrast + NOISE), 0)

    @cached_property
    def noise(self) -> float:
        """The typical difference, in grey levels, between pixels that do match."""
        return 1 + 2 * float(np.median(self._measured[::8, ::8].clip(0))) ** 0.5

    def trust(self, static_source: Array, noise: Array) -> Array:
        """0 to 1: whether the measured flow fits well, and clearly better than a static one."""
        allowed = NOISE + (self.noise - 1) ** 2 / 4 + CONTRAST_NOISE * self.contrast
        advantage = cv2.log((self._mismatch(static_source) + allowed) / (self._measured + allowed))
        comparable = inside(static_source, advantage.shape)
        visible = ramp(self.visible(self._flow.source - static_source) / noise, *VISIBLE)
        return ramp(advantage, *ADVANTAGE) * ramp(self.match, *MATCH) * visible * comparable

    def visible(self, shift: Array, window: Window = np.s_[:, :]) -> Array:
        """The length of the part of a (2, H, W) shift that crosses edges, and so can be seen."""
        change = dot(self._gradient[:, window[0], window[1]], shift)
        return np.sqrt(np.abs(box(change * change, WINDOW)) / self._steepness[window])

    def best_along(self, field: Field) -> Array:
        """The length of static flow that would fit the pixels best.

        On a straight edge flow is known only across the edge. So the static flow to compare with
        is not the nearest one, but the one that crosses the edge as far.
        """
        gx, gy = self._gradient
        px, py = field.parallax
        slope = gx * px + gy * py
        pull = np.array([box(gx * slope, WINDOW) + px, box(gy * slope, WINDOW) + py])
        return dot(pull, field.vectors) / (np.abs(dot(pull, field.parallax)) + 1e-6) * field.reach

    @cached_property
    def _pair(self) -> list[Array]:
        # A slight blur makes interpolated pixels as sharp as those read on the grid.
        greys = self._flow.new_grey, self._flow.old_grey
        return [cv2.GaussianBlur(grey.astype(np.float32), (3, 3), 0.6) for grey in greys]

    @cached_property
    def _gradient(self) -> Array:
        return np.array([cv2.Sobel(self._pair[0], -1, dx, 1 - dx, ksize=1) for dx in (1, 0)])

    @cached_property
    def _steepness(self) -> Array:
        return box(dot(self._gradient, self._gradient), WINDOW) + NOISE

    @cached_property
    def _measured(self) -> Array:
        return self._mismatch(self._flow.source)

    def _mismatch(self, source: Array) -> Array:
        new, old = self._pair
        return _local_variance(new - warp(old, source))


def _local_variance(image: Array) -> Array:
    detail = image - box(image, MEAN_WINDOW)
    return box(detail * detail, WINDOW)
