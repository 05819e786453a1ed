"""The flow with the camera's rotation taken out: the paper's O_T = O - O_R."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from motion_seg_ros.core.arrays import Array, dot, length, transform
from motion_seg_ros.core.flow.dense import Flow
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.motion import Motion, rotation_matrix

# The step in rho over which a pixel's track through the lens is taken to be straight.
TRACK_STEP = 0.02


@dataclass(frozen=True)
class Field:
    """A static point's translational flow is rho * parallax, for some rho >= 0."""

    flow: Flow
    motion: Motion
    far: Array  # (2, H, W): where a point at infinity was, so rotation alone
    vectors: Array  # (2, H, W): the translational flow, in working pixels
    parallax: Array  # (2, H, W): the background's predicted flow for rho = 1

    @cached_property
    def magnitude(self) -> Array:
        return length(self.vectors)

    @cached_property
    def reach(self) -> Array:
        """The length of `parallax`, which vanishes at the focus of expansion."""
        return length(self.parallax) + 1e-6

    @cached_property
    def along(self) -> Array:
        """The part of the flow that points the way the background's does."""
        return dot(self.vectors, self.parallax) / self.reach

    def parallax_for(self, directions: Array) -> Array:
        """The predicted flow for other translations, given for each pixel as (3, H, W)."""
        return _parallax(self.flow.frame.camera, self.motion, self.far, directions)


def remove_rotation(flow: Flow, motion: Motion) -> Field:
    camera = flow.frame.camera
    turn = rotation_matrix(motion.rotation)
    rays = transform(turn, camera.rays)
    far = camera.project(rays)
    step = (TRACK_STEP * turn @ motion.direction).astype(np.float32)[:, None, None]
    parallax = (camera.project(rays + step) - far) / TRACK_STEP
    return Field(flow, motion, far, flow.source - far, parallax)


def _parallax(camera: Camera, motion: Motion, far: Array, directions: Array) -> Array:
    points = transform(rotation_matrix(motion.rotation), camera.rays + TRACK_STEP * directions)
    return (camera.project(points) - far) / TRACK_STEP
