"""How far along a lane the camera sees, and whether there is evidence that it does."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.common.arrays import Array, inside, sample
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.types.frame import Frame

DISTANCES = np.geomspace(1, 30, 50)  # m from the camera. Nearer ground was seen a moment ago
HEIGHTS = np.array([0, 0.4, 0.8, 1.2, 1.6])  # m: points on a person
NEAR = 2.0  # m within which the robot itself may hide the floor, and a narrow lens the lane's sides
FINEST = 0.028  # m in a working pixel: the network needs about 14 across a person
FEATURE_SPREAD = 0.35  # rad to either side of a lane, in which features show that it is seen
MIN_FEATURES = 2


@dataclass(frozen=True)
class FieldOfView:
    frame: Frame
    camera: Pose  # the upright optical frame in the base frame
    floor: float
    features: Array | None  # (2, N) pixels that were followed from the last keyframe, if known

    def distance_along(self, lane: complex, half_width: float) -> float:
        """The m from the base to the furthest floor in view, with nowhere to hide before it."""
        start = (complex(*self.camera.position[:2]) / lane).real
        sides = half_width * np.outer(np.clip(DISTANCES / NEAR * 2 - 1, 0, 1), [-1, 0, 1])
        in_image, usable = self._shown((start + DISTANCES[:, None] + 1j * sides) * lane)
        floor_masked = in_image[..., 0] & ~usable[..., 0] & (DISTANCES > NEAR)[:, None]
        hides = (floor_masked | ~usable.any(axis=2)).any(axis=1)
        seen = DISTANCES[usable[..., 0].all(axis=1) & ~np.logical_or.accumulate(hides)]
        return start + min(float(seen[-1]), FINEST * self.frame.camera.fy) if seen.size else 0.0

    def has_features_along(self, lane: complex) -> bool:
        """At any height, so that a plain floor or wall beside a good view is no fault."""
        if self.features is None:
            return True
        x, y = self.features.astype(int)
        ahead, left, _ = self.camera.rotation @ self.frame.camera.rays[:, y, x]
        near_lane = abs(np.angle((ahead + 1j * left) / lane)) < FEATURE_SPREAD
        return bool(near_lane.sum() >= MIN_FEATURES)

    def _shown(self, positions: Array) -> tuple[Array, Array]:
        """Whether each of HEIGHTS over each position is in the image, and whether it is usable."""
        lens = self.frame.camera
        x, y, z = np.broadcast_arrays(positions.real[..., None], positions.imag[..., None], HEIGHTS)
        points = self.camera.inverse().apply(np.array([x, y, z + self.floor]).reshape(3, -1))
        pixels = lens.project(points).clip(-1, max(lens.shape))
        # A lens's polynomial may fold what is far outside the view back into it.
        columns, rows = np.clip(pixels.T, 0, (lens.width - 1, lens.height - 1)).astype(int).T
        cosines = (lens.rays[:, rows, columns] * points).sum(axis=0) / np.linalg.norm(
            points, axis=0
        )
        in_image = inside(pixels, lens.shape) & (cosines > 0.99)
        usable = in_image & sample(self.frame.usable, pixels)
        return in_image.reshape(x.shape), usable.reshape(x.shape)
