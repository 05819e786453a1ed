"""Ray casting of a scene's boxes, with the exact truth of each frame."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, pixel_grid, transform
from motion_seg_ros.core.motion import rotation_vector
from motion_seg_ros.core.pose import Pose
from motion_seg_ros.sim import texture
from motion_seg_ros.sim.world import Box, Scene

TEXELS_PER_METRE = 120
FACE_LIGHT = np.array([0.95, 0.8, 1.05], np.float32)
CORNERS = np.array(list(itertools.product((-0.5, 0.5), repeat=3)))


@dataclass(frozen=True)
class View:
    """One frame. Motion is that of the step from the frame before, in this frame's optical axes."""

    scene: Scene
    time: float
    distance: Array  # (H, W) metres along each ray
    hit: Array  # (H, W) index of the box seen
    face: Array  # (H, W) the world axis that the face seen is square to
    rays: Array  # (3, H, W) in the world

    @cached_property
    def image(self) -> Array:
        """BGR."""
        boxes, (x, y, z) = self.scene.boxes, self._on_box
        scale = self._of_box([TEXELS_PER_METRE / box.grain for box in boxes])
        texels = np.array([np.where(self.face == 0, y, x), np.where(self.face == 2, y, z)]) * scale
        slant = np.abs(np.take_along_axis(self.rays, self.face[None], axis=0)[0]) + 0.01
        footprint = self.distance * scale / self.scene.camera.fx / slant**0.75
        pattern = texture.sample(texels + self.hit.astype(np.float32) * 97, footprint)
        grey = (120 + 70 * self._of_box([b.contrast for b in boxes]) * pattern) * FACE_LIGHT[
            self.face
        ]
        colour: Array = cv2.GaussianBlur(
            self._of_box([b.colour for b in boxes]) * grey[..., None], (3, 3), 0.5
        )
        random = np.random.default_rng([self.scene.seed, abs(round(self.time * 1e6))])
        colour += self.scene.noise * random.standard_normal((*grey.shape, 1), np.float32)
        return colour.clip(0, 255).round().astype(np.uint8)

    @property
    def labels(self) -> Array:
        """The id of the mover on each pixel, while it moves."""
        dt = 1 / self.scene.rate
        return self._of_box([b.mover * b.moves_at(self.time, dt) for b in self.scene.boxes]).astype(
            np.uint8
        )

    @property
    def mask(self) -> Array:
        return (self.labels > 0).astype(np.uint8) * 255

    @property
    def depth(self) -> Array:
        """Metres along the optical axis."""
        return self.distance * self.scene.camera.rays[2]

    @property
    def flow(self) -> Array:
        """(H, W, 2): each pixel's offset to where it was in the frame before."""
        before = self.time - 1 / self.scene.rate
        pose, camera = self.scene.camera_at(before), self.scene.camera
        points = self._on_box + self._centres(before, pose)
        source = camera.project(transform(pose.rotation.T, points))
        return np.moveaxis(source - pixel_grid(camera.shape), 0, -1)

    @property
    def rotation(self) -> Array:
        return rotation_vector(self._step.rotation)

    @property
    def direction(self) -> Array:
        travel = -self._step.inverse().position
        size = np.linalg.norm(travel)
        return travel / size if size > 1e-9 else np.zeros(3)

    @property
    def _step(self) -> Pose:
        scene = self.scene
        return scene.camera_at(self.time - 1 / scene.rate).inverse() @ scene.camera_at(self.time)

    @cached_property
    def _on_box(self) -> Array:
        """(3, H, W): each point seen, from the centre of its box."""
        return self.rays * self.distance - self._centres(self.time, self.scene.camera_at(self.time))

    def _centres(self, time: float, camera: Pose) -> Array:
        centres = np.array([box.centre(time) for box in self.scene.boxes]) - camera.position
        return centres.T.astype(np.float32).take(self.hit, axis=1)

    def _of_box(self, values: list[object]) -> Array:
        return np.array(values, np.float32).take(self.hit, axis=0)


def render(scene: Scene, frame: int) -> View:
    time = frame / scene.rate
    pose, shape = scene.camera_at(time), scene.camera.shape
    rays = transform(pose.rotation, scene.camera.rays)
    slopes = 1 / np.where(np.abs(rays) < 1e-7, np.float32(1e-7), rays)
    distance = np.full(shape, 1e3, np.float32)
    hit, face = np.zeros(shape, np.intp), np.zeros(shape, np.intp)
    for index, box in enumerate(scene.boxes):
        window = _window(scene, box, time, pose)
        slope = slopes[:, window[0], window[1]]
        middle = (
            slope * (np.array(box.centre(time)) - pose.position).astype(np.float32)[:, None, None]
        )
        half = np.abs(slope) * (np.array(box.size, np.float32) / 2)[:, None, None]
        entries = middle - half
        entry = entries.max(axis=0)
        nearer = (entry > 0.05) & (entry < (middle + half).min(axis=0)) & (entry < distance[window])
        np.copyto(distance[window], entry, where=nearer)
        np.copyto(hit[window], index, where=nearer)
        np.copyto(
            face[window], np.maximum(entries[1] == entry, 2 * (entries[2] == entry)), where=nearer
        )
    return View(scene, time, distance, hit, face, rays)


def _window(scene: Scene, box: Box, time: float, pose: Pose) -> tuple[slice, slice]:
    """The rows and columns that a box can cover."""
    corners = pose.inverse().apply((CORNERS * box.size + box.centre(time)).T)
    bent = scene.camera.model == "equidistant" or any(scene.camera.distortion)
    if corners[2].max() < 0:
        return slice(0), slice(0)
    if corners[2].min() < 0.05 or bent:
        return slice(None), slice(None)
    x, y = scene.camera.project(corners).clip(0, 1e5)
    return slice(int(y.min()), int(y.max()) + 2), slice(int(x.min()), int(x.max()) + 2)
