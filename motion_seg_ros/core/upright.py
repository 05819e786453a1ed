"""The picture turned so that the floor is at the bottom, as the model has learnt it, and back."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.frame import Frame
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.motion import Motion
from motion_seg_ros.core.observation import Finding, Observation

# For each edge of a picture: the quarter turns to the left that bring it to the top.
EDGES = {"top": 0, "right": 1, "bottom": 2, "left": 3}
QUARTER = np.array([[0.0, 1, 0], [-1, 0, 0], [0, 0, 1]])  # what one does to optical axes


@dataclass(frozen=True)
class Upright:
    quarters: int = 0

    @classmethod
    def of(cls, edge: str) -> Upright:
        return cls(EDGES[edge])

    @property
    def back(self) -> Upright:
        return Upright(-self.quarters % 4)

    @cached_property
    def axes(self) -> Array:
        """From the picture's optical axes to the turned one's."""
        return np.linalg.matrix_power(QUARTER, self.quarters)

    def image(self, image: Array) -> Array:
        return np.ascontiguousarray(np.rot90(image, self.quarters))

    def frame(self, frame: Frame) -> Frame:
        if not self.quarters:
            return frame
        rows, columns = frame.input_shape
        return replace(
            frame,
            pixels=self.image(frame.pixels),
            camera=_turned(frame.camera, self.quarters),
            input_shape=(columns, rows) if self.quarters % 2 else (rows, columns),
            usable=self.image(frame.usable),
        )

    def observation(self, seen: Observation) -> Observation:
        """What a model reads of it. The picture and its camera reach a model as a frame."""
        if not self.quarters:
            return seen
        gyro, depth, ground, found = seen.gyro, seen.depth, seen.ground, seen.detections
        return replace(
            seen,
            turn=None if seen.turn is None else self.axes @ seen.turn,
            gyro=gyro and replace(gyro, angles=self.axes @ gyro.angles),
            depth=depth and replace(depth, metres=self.image(depth.metres)),
            ground=ground and replace(ground, down=self.axes @ ground.down),
            detections=found and replace(found, boxes=self._boxes(found.boxes)),
        )

    def finding(self, found: Finding) -> Finding:
        """Without the maps that only make sense upright."""
        if not self.quarters:
            return found
        motion, axes = found.motion, self.axes
        return Finding(
            self.frame(found.frame),
            Motion(axes @ motion.rotation, axes @ motion.direction, motion.source),
            self.image(found.moving),
            self.image(found.owner),
            distance=None if found.distance is None else self.image(found.distance),
            travel=found.travel,
            dotted=found.dotted,
            course=None if found.course is None else axes @ found.course,
            down=None if found.down is None else axes @ found.down,
            inverted=found.inverted,
        )

    def _boxes(self, boxes: Array) -> Array:
        for _ in range(self.quarters):
            x, y, width, height = boxes.T
            boxes = np.array([y, 1 - x - width, height, width]).T
        return boxes


@lru_cache(maxsize=4)
def _turned(camera: Camera, quarters: int) -> Camera:
    """The same object for every frame, so that its rays are computed once."""
    for _ in range(quarters):
        bends = camera.distortion
        if camera.model != "equidistant" and any(bends[2:4]):
            k1, k2, p1, p2, *rest = (*bends, 0.0)[: max(len(bends), 4)]
            bends = (k1, k2, -p2, p1, *rest)
        across = camera.width - 1 - camera.cx
        camera = Camera(*camera.shape, camera.fy, camera.fx, camera.cy, across, camera.model, bends)
    return camera
