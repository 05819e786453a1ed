"""Whole objects (the paper's rule II): near a mover, which layer does a pixel move with?

Part of a mover may have a flow that some static point could have. It still differs from the
background round it, and agrees with the rest of the mover.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from motion_seg_ros.core.arrays import (
    Array,
    Window,
    box,
    dilate,
    dot,
    inside,
    local_means,
    pixel_grid,
    ramp,
    resize,
    shrink,
    warp,
)
from motion_seg_ros.core.evidence.limits import Limits
from motion_seg_ros.core.flow.dense import Flow
from motion_seg_ros.core.flow.tracks import Texture
from motion_seg_ros.core.geometry.matches import LENS_ERROR, PIXEL_ERROR

COARSE = 4  # layers are smooth, so they are estimated on pixels this many times larger
BREADTH = 0.67  # wide, so that a layer reaches across a whole object
PATCH = 5  # px
CONTRAST_NOISE = 0.025  # share of the local contrast that blur and interpolation leave unmatched
NEAR_SLACK = 1.3  # a pixel does not know whether its thing is held up out of view
DENSE_ERROR = 3.0  # times a good track's


def spread(
    values: Array, weights: list[Array], shape: tuple[int, ...], breadth: float = BREADTH
) -> list[Array]:
    """Coarse `values` over a whole window of this shape, from where each of `weights` is high."""
    means = local_means(np.atleast_3d(values), weights, breadth)
    return [resize(mean.astype(values.dtype), shape) for mean in means]


def coarse(image: Array) -> Array:
    return shrink(image, (image.shape[0] // COARSE, image.shape[1] // COARSE))


@dataclass(frozen=True)
class Motions:
    """The flow within one window, beside what the static scene could do there."""

    window: Window
    flow: Flow
    texture: Texture
    picture: Array
    source: Array  # (2, h, w): where each pixel was in the old frame
    turn: Array  # (2, h, w): the flow of a point at infinity
    parallax: Array  # (2, h, w)
    limits: Limits

    @cached_property
    def far(self) -> Array:
        return pixel_grid(self.flow.new_grey.shape)[:, self.window[0], self.window[1]] + self.turn

    @cached_property
    def vectors(self) -> Array:
        """The paper's translational flow."""
        return self.source - self.far

    @cached_property
    def error(self) -> Array:
        """The flow's standard error in px."""
        whole = self.vectors + self.turn
        return DENSE_ERROR * PIXEL_ERROR + sum(LENS_ERROR[:2]) * np.sqrt(dot(whole, whole))

    @cached_property
    def contrast(self) -> Array:
        xx, _, yy = self._tensor
        return xx + yy

    @cached_property
    def own(self) -> Array:
        """The squared grey error that the measured flow leaves."""
        return self.mismatch(self.source)

    @cached_property
    def match(self) -> Array:
        """0 to 1: how much of the local contrast the measured flow explains."""
        noise = self.texture.noise**2
        return np.maximum(1 - (self.own + noise) / (2 * self.contrast + noise), 0)

    @cached_property
    def clear(self) -> Array:
        """0 to 1: no static point could move like this, and the pixels agree."""
        xx, xy, yy = self._tensor
        (px, py), rays = (
            self.parallax,
            self.flow.frame.camera.rays[:, self.window[0], self.window[1]],
        )
        # On an edge, the static flow to compare with is the one that crosses the edge as far.
        pull = np.array([(xx + 0.5) * px + xy * py, xy * px + (yy + 0.5) * py])
        rho = dot(pull, self.vectors) / (dot(pull, self.parallax) + 1e-6)
        static = self.far + self.parallax * np.minimum(
            np.maximum(rho, self.limits.farthest(rays)),
            np.float32(NEAR_SLACK * self.limits.nearest),
        )
        occlusion = self.limits.occlusion_error(
            self.far[:, ::COARSE, ::COARSE] - self.turn[:, ::COARSE, ::COARSE]
        )
        error = self.error + resize(occlusion, rho.shape) * np.sqrt(px * px + py * py) / 2
        visible = ramp(self.visible(self.source - static) / error, 1, 3)
        return (
            visible
            * ramp(self.advantage(static), 0.15, 0.7)
            * inside(static, self.flow.new_grey.shape)
        )

    def advantage(self, source: Array) -> Array:
        """The log ratio by which the measured flow explains a patch better than another."""
        allowed = self.texture.noise**2 + CONTRAST_NOISE * 2 * self.contrast + 1
        return cv2.log((self.mismatch(source) + allowed) / (self.own + allowed))

    def difference(self, source: Array) -> Array:
        return cv2.subtract(
            self.flow.new_grey[self.window], warp(self.flow.old_grey, source), dtype=cv2.CV_32F
        )

    def surprise(self, source: Array) -> Array:
        """0 to 2: how far the pixels differ from those at `source`, beyond their noise."""
        return np.minimum(
            cv2.log(1 + box(np.abs(self.difference(source)), 3) / self._grey_error), 2
        )

    def mismatch(self, source: Array) -> Array:
        """Without the local mean, which a change of exposure or a soft shadow moves."""
        apart = self.difference(source)
        apart -= box(apart, 2 * PATCH - 1)
        return box(apart * apart, PATCH)

    def visible(self, shift: Array) -> Array:
        """The length of the part of a (2, h, w) shift that crosses edges, and so can be seen."""
        (xx, xy, yy), (x, y) = self._tensor, shift
        return np.sqrt(np.abs(xx * x * x + 2 * xy * x * y + yy * y * y) / (self.contrast + 0.5))

    def layers(self, seed: Array) -> tuple[Array, Array]:
        """The translational flow of the background, and that of the movers in `seed`."""
        vectors, share = coarse(cv2.merge(list(self.vectors))), coarse(seed)
        believed = coarse(self.match) + 0.01
        weights = [believed * side**4 for side in (1 - dilate(share, 1), share)]
        behind, ahead = (np.array(cv2.split(one)) for one in spread(vectors, weights, seed.shape))
        return behind, ahead

    @cached_property
    def _grey_error(self) -> Array:
        return 1 + self.texture.noise + np.sqrt(CONTRAST_NOISE * np.abs(self.contrast))

    @cached_property
    def _tensor(self) -> list[Array]:
        return [part[self.window] for part in self.texture.tensor]
