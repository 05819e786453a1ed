"""Image rotations by multiples of 90 degrees. The network expects the floor at the bottom."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.geometry.camera import Camera

# For each edge of an image: the anticlockwise quarter turns that bring it to the top.
EDGES = {"top": 0, "right": 1, "bottom": 2, "left": 3}
QUARTER_TURN = np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]])  # its effect on optical axes


@dataclass(frozen=True)
class QuarterTurns:
    count: int = 0

    @classmethod
    def of(cls, up_edge: str) -> QuarterTurns:
        return cls(EDGES[up_edge])

    @property
    def inverse(self) -> QuarterTurns:
        return QuarterTurns(-self.count % 4)

    @cached_property
    def axes(self) -> Array:
        """The rotation from the image's optical axes to those of the rotated image."""
        return np.linalg.matrix_power(QUARTER_TURN, self.count)

    def image(self, image: Array) -> Array:
        return np.ascontiguousarray(np.rot90(image, self.count))

    def vectors(self, vectors: Array) -> Array:
        """(3, ...) vectors in optical axes."""
        return self.axes @ vectors if self.count else vectors

    def optional_vector(self, vector: Array | None) -> Array | None:
        return None if vector is None else self.vectors(vector)

    def camera(self, camera: Camera) -> Camera:
        return _rotated_camera(camera, self.count)

    def boxes(self, boxes: Array) -> Array:
        """(N, 4): x, y, width and height, as fractions of the image."""
        for _ in range(self.count):
            x, y, width, height = boxes.T
            boxes = np.array([y, 1 - x - width, height, width]).T
        return boxes


@lru_cache(maxsize=4)
def _rotated_camera(camera: Camera, count: int) -> Camera:
    """The same object for every frame, so that its rays are computed once."""
    for _ in range(count):
        distortion = camera.distortion
        if camera.model != "equidistant" and any(distortion[2:4]):
            k1, k2, p1, p2, *rest = (*distortion, 0.0)[: max(len(distortion), 4)]
            distortion = (k1, k2, -p2, p1, *rest)
        cx, cy = camera.cy, camera.width - 1 - camera.cx
        camera = Camera(*camera.shape, camera.fy, camera.fx, cx, cy, camera.model, distortion)
    return camera
