"""The flow with the camera's rotation taken out: the paper's O_T = O - O_R."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from motion_seg_ros.core.common.arrays import Array, Window, dot, length
from motion_seg_ros.core.flow.dense import Flow
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.motion import Motion, rotated_pixels

# The step in rho over which the epipolar curve is taken to be straight.
RHO_STEP = 0.02


@dataclass(frozen=True)
class Field:
    """A static point's translational flow is rho * parallax, for some rho >= 0."""

    flow: Flow
    motion: Motion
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

    def parallax_for(self, direction: Array, window: Window) -> Array:
        """The predicted flow for another translation, within a window."""
        camera = self.flow.frame.camera
        rays = camera.rays[:, window[0], window[1]]
        return _parallax(camera, rays, Motion(self.motion.rotation, direction))


def remove_rotation(flow: Flow, motion: Motion) -> Field:
    camera = flow.frame.camera
    vectors = flow.source - rotated_pixels(camera, motion.rotation, camera.rays)
    return Field(flow, motion, vectors, _parallax(camera, camera.rays, motion))


def _parallax(camera: Camera, rays: Array, motion: Motion) -> Array:
    step = (RHO_STEP * motion.direction).astype(np.float32)[:, None, None]
    near, far = (rotated_pixels(camera, motion.rotation, points) for points in (rays + step, rays))
    return (near - far) / RHO_STEP
