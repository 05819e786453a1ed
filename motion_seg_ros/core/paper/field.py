"""The flow with the camera's rotation taken out: the paper's O_T = O - O_R."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from motion_seg_ros.core.common.arrays import Array, dot, length, transform
from motion_seg_ros.core.flow.dense import Flow
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.motion import Motion, rotation_matrix

# The step in rho over which the epipolar curve is taken to be straight.
RHO_STEP = 0.02


@dataclass(frozen=True)
class Field:
    """A static point's translational flow is rho * parallax, for some rho >= 0."""

    flow: Flow
    motion: Motion
    at_infinity: Array  # (2, H, W): where a point at infinity was, so rotation alone
    vectors: Array  # (2, H, W): the translational flow, in working pixels
    parallax: Array  # (2, H, W): the background's predicted flow for rho = 1

    @cached_property
    def magnitude(self) -> Array:
        return length(self.vectors)

    @cached_property
    def parallax_norm(self) -> Array:
        """The length of `parallax`, which vanishes at the focus of expansion."""
        return length(self.parallax) + 1e-6

    @cached_property
    def along(self) -> Array:
        """The part of the flow that points the way the background's does."""
        return dot(self.vectors, self.parallax) / self.parallax_norm

    def parallax_for(self, directions: Array) -> Array:
        """The predicted flow for other translations, given for each pixel as (3, H, W)."""
        return _parallax(self.flow.frame.camera, self.motion, self.at_infinity, directions)


def remove_rotation(flow: Flow, motion: Motion) -> Field:
    camera = flow.frame.camera
    rotation = rotation_matrix(motion.rotation)
    rays = transform(rotation, camera.rays)
    at_infinity = camera.project(rays)
    step = (RHO_STEP * rotation @ motion.direction).astype(np.float32)[:, None, None]
    parallax = (camera.project(rays + step) - at_infinity) / RHO_STEP
    return Field(flow, motion, at_infinity, flow.source - at_infinity, parallax)


def _parallax(camera: Camera, motion: Motion, at_infinity: Array, directions: Array) -> Array:
    points = transform(rotation_matrix(motion.rotation), camera.rays + RHO_STEP * directions)
    return (camera.project(points) - at_infinity) / RHO_STEP
