"""The cues from the image and from dense flow. `maps` defines each."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import (
    Array,
    box_filter,
    dot,
    halved,
    inside,
    length,
    pixel_grid,
    warp,
)
from motion_seg_ros.core.cues.maps import FlowCues, ImageCues
from motion_seg_ros.core.flow.pair import FramePair
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.depth_bounds import DepthBounds
from motion_seg_ros.core.preprocess.images import to_grey

CONTRAST_NOISE = 0.05  # fraction of the squared gradient that blur and interpolation leave


def image_cues(image: Array) -> ImageCues:
    grey = to_grey(image).astype(np.float32)
    grey -= cv2.mean(grey)[0]
    greys = grey[::2, ::2], grey[::2, 1::2], grey[1::2, ::2], grey[1::2, 1::2]
    if image.ndim == 2:
        return ImageCues(*greys, 0.0, 0.0)
    _, red, blue = cv2.split(cv2.cvtColor(halved(image), cv2.COLOR_BGR2YCrCb).astype(np.float32))
    return ImageCues(*greys, red - cv2.mean(red)[0], blue - cv2.mean(blue)[0])


@dataclass(frozen=True)
class FlowResiduals:
    """The measured flow against what a static scene allows, at every other pixel."""

    pair: FramePair
    rotational_flow: Array  # (2, h, w): the flow of a point at infinity
    parallax: Array  # (2, h, w): the flow that each unit of rho adds
    bounds: DepthBounds

    @cached_property
    def source(self) -> Array:
        """Where each pixel was in the old frame, at half size."""
        return self.pair.source[:, ::2, ::2] * np.float32(0.5)

    @cached_property
    def coarse_source(self) -> Array:
        """The same at a quarter size."""
        return self.source[:, ::2, ::2] * np.float32(0.5)

    @cached_property
    def translational_flow(self) -> Array:
        return 2 * self.source - self._source_at_infinity

    @cached_property
    def parallax_norm(self) -> Array:
        return length(self.parallax) + np.float32(1e-6)

    @cached_property
    def along(self) -> Array:
        """The component of the translational flow along the epipolar line."""
        return dot(self.translational_flow, self.parallax) / self.parallax_norm

    @cached_property
    def plane_rho(self) -> Array:
        return self.bounds.plane_rho(self._rays)

    @cached_property
    def residual(self) -> Array:
        """(2, h, w): the bounded-depth residual, from the nearest flow of any static point."""
        rho = np.maximum(self._rho, self.bounds.min_rho(self._rays))
        rho = np.minimum(rho, np.float32(self.bounds.max_rho))
        return self.translational_flow - self.parallax * rho

    @cached_property
    def observable_residual(self) -> Array:
        return self._observable(self.residual)

    def cues(self) -> FlowCues:
        plane_rho = np.maximum(self.plane_rho, 0)
        measured = 2 * self.source
        measured_error = self._photometric_error(measured)
        static_error = self._photometric_error(measured - self.residual)
        plane_error = self._photometric_error(self._source_at_infinity + self.parallax * plane_rho)
        contrast = np.abs(self._tensor[0] + self._tensor[2])
        noise = self.pair.texture.noise
        variance = 1 + noise**2 + CONTRAST_NOISE * contrast
        sigma = np.sqrt(variance)
        ratio = (_patch_error(static_error) + variance) / (_patch_error(measured_error) + variance)
        off_line = self.translational_flow - self.parallax * np.maximum(self._rho, 0)
        return FlowCues(
            flow_x=self.translational_flow[0],
            flow_y=self.translational_flow[1],
            plane_parallax_residual=self.along - plane_rho * self.parallax_norm,
            bounded_depth_residual=self.observable_residual,
            epipolar_residual=self._observable(off_line),
            photometric_residual=np.abs(measured_error) / sigma,
            plane_photometric_residual=np.abs(plane_error) / sigma,
            photometric_log_ratio=cv2.log(ratio),
            texture=halved(np.sqrt(contrast)) / noise,
            rotational_flow=length(self.rotational_flow[:, ::2, ::2]),
            depression=halved(self.plane_rho) / (float(np.linalg.norm(self.bounds.plane)) + 1e-9),
        )

    @cached_property
    def _rho(self) -> Array:
        """Least squares weighted by the structure tensor, since only flow across edges is known."""
        xx, xy, yy = self._tensor
        x, y = self.parallax
        weighted = np.array([(xx + 0.5) * x + xy * y, xy * x + (yy + 0.5) * y])
        information = dot(weighted, self.parallax) + np.float32(1e-6)
        return dot(weighted, self.translational_flow) / information

    def _observable(self, flow: Array) -> Array:
        """The length of the part of a flow that crosses image edges."""
        xx, xy, yy = self._tensor
        x, y = flow
        return np.sqrt(np.abs(xx * x * x + 2 * xy * x * y + yy * y * y) / (xx + yy + 0.5))

    def _photometric_error(self, source: Array) -> Array:
        """Grey levels by which each pixel differs from the old frame at `source`."""
        old = self.pair.flow.old_grey
        difference = cv2.subtract(self._grey, warp(old, source), dtype=cv2.CV_32F)
        return difference * inside(source, old.shape)

    @cached_property
    def _source_at_infinity(self) -> Array:
        return 2 * pixel_grid(self.rotational_flow.shape[1:]) + self.rotational_flow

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


def _patch_error(difference: Array) -> Array:
    """The local mean square, less the local mean, which exposure or a soft shadow changes."""
    difference = difference - box_filter(difference, 5)
    return box_filter(difference * difference, 3)
