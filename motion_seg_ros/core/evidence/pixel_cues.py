"""The cues that come from the picture and from dense flow. `cues` says what each means."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, box, dot, halved, inside, length, pixel_grid, warp
from motion_seg_ros.core.evidence.cues import FlowCues, PictureCues
from motion_seg_ros.core.evidence.limits import Limits
from motion_seg_ros.core.flow.pair import Pair
from motion_seg_ros.core.geometry.camera import Camera

CONTRAST_NOISE = 0.05  # share of the squared gradient that blur and interpolation leave unmatched


def picture_cues(picture: Array) -> PictureCues:
    colour = picture.ndim == 3
    grey = (cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY) if colour else picture).astype(np.float32)
    grey -= cv2.mean(grey)[0]
    greys = grey[::2, ::2], grey[::2, 1::2], grey[1::2, ::2], grey[1::2, 1::2]
    if not colour:
        return PictureCues(*greys, 0.0, 0.0)
    _, red, blue = cv2.split(cv2.cvtColor(halved(picture), cv2.COLOR_BGR2YCrCb).astype(np.float32))
    return PictureCues(*greys, red - cv2.mean(red)[0], blue - cv2.mean(blue)[0])


@dataclass(frozen=True)
class Motions:
    """At every other pixel: the flow, beside what the static scene could do there."""

    pair: Pair
    turn: Array  # (2, h, w): the flow of a point at infinity
    parallax: Array  # (2, h, w): and what each unit of rho adds
    limits: Limits

    @cached_property
    def source(self) -> Array:
        """Where each pixel was, among every other pixel of the old frame."""
        return self.pair.source[:, ::2, ::2] * np.float32(0.5)

    @cached_property
    def coarse_source(self) -> Array:
        """The same, among every fourth."""
        return self.source[:, ::2, ::2] * np.float32(0.5)

    @cached_property
    def vectors(self) -> Array:
        """The paper's translational flow."""
        return 2 * self.source - self._far

    @cached_property
    def reach(self) -> Array:
        return length(self.parallax) + np.float32(1e-6)

    @cached_property
    def along(self) -> Array:
        return dot(self.vectors, self.parallax) / self.reach

    @cached_property
    def on_plane(self) -> Array:
        """The plane's rho."""
        return self.limits.on_plane(self._rays)

    @cached_property
    def astray(self) -> Array:
        """(2, h, w): from the nearest flow that a static point could have."""
        rho = np.maximum(self._rho, self.limits.farthest(self._rays))
        return self.vectors - self.parallax * np.minimum(rho, np.float32(self.limits.nearest))

    @cached_property
    def visible(self) -> Array:
        return self._visible(self.astray)

    def cues(self) -> FlowCues:
        ground, measured = np.maximum(self.on_plane, 0), 2 * self.source
        own, static, plane = map(
            self._difference,
            (measured, measured - self.astray, self._far + self.parallax * ground),
        )
        contrast, noise = np.abs(self._tensor[0] + self._tensor[2]), self.pair.texture.noise
        allowed = 1 + noise**2 + CONTRAST_NOISE * contrast
        error, size = np.sqrt(allowed), float(np.linalg.norm(self.limits.plane))
        return FlowCues(
            flow_x=self.vectors[0],
            flow_y=self.vectors[1],
            raised=self.along - ground * self.reach,
            astray=self.visible,
            aslant=self._visible(self.vectors - self.parallax * np.maximum(self._rho, 0)),
            unmatched=np.abs(own) / error,
            changed=np.abs(plane) / error,
            clear=cv2.log((_mismatch(static) + allowed) / (_mismatch(own) + allowed)),
            texture=halved(np.sqrt(contrast)) / noise,
            turn=length(self.turn[:, ::2, ::2]),
            dip=halved(self.on_plane) / (size + 1e-9),
        )

    @cached_property
    def _rho(self) -> Array:
        """On an edge, the static flow to compare with is the one that crosses the edge as far."""
        (xx, xy, yy), (x, y) = self._tensor, self.parallax
        pull = np.array([(xx + 0.5) * x + xy * y, xy * x + (yy + 0.5) * y])
        return dot(pull, self.vectors) / (dot(pull, self.parallax) + np.float32(1e-6))

    def _visible(self, vectors: Array) -> Array:
        """The length of the part of a flow that crosses edges, and so can be seen."""
        (xx, xy, yy), (x, y) = self._tensor, vectors
        return np.sqrt(np.abs(xx * x * x + 2 * xy * x * y + yy * y * y) / (xx + yy + 0.5))

    def _difference(self, source: Array) -> Array:
        """Grey levels by which each pixel differs from the old frame at `source`."""
        flow = self.pair.flow
        apart = cv2.subtract(self._grey, warp(flow.old_grey, source), dtype=cv2.CV_32F)
        return apart * inside(source, flow.old_grey.shape)

    @cached_property
    def _far(self) -> Array:
        return 2 * pixel_grid(self.turn.shape[1:]) + self.turn

    @cached_property
    def _grey(self) -> Array:
        return self.pair.flow.new_grey[::2, ::2].copy()

    @cached_property
    def _rays(self) -> Array:
        return _every_other_ray(self.pair.flow.frame.camera)

    @cached_property
    def _tensor(self) -> list[Array]:
        return [halved(part) for part in self.pair.texture.tensor]


@lru_cache(maxsize=2)
def _every_other_ray(camera: Camera) -> Array:
    return camera.rays[:, ::2, ::2].copy()


def _mismatch(apart: Array) -> Array:
    """Without the local mean, which a change of exposure or a soft shadow moves."""
    apart = apart - box(apart, 5)
    return box(apart * apart, 3)
