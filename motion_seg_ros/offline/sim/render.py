"""Ray casting of a scene's boxes, with the exact truth of each frame."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, cross, pixel_grid, transform
from motion_seg_ros.core.geometry.motion import rotation_vector
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.offline.sim import texture
from motion_seg_ros.offline.sim.world import Box, Scene

TEXELS_PER_METRE = 120
FACE_LIGHT = np.array([0.95, 0.8, 1.05], np.float32)
_GRID = np.array(list(itertools.product(np.linspace(-0.5, 0.5, 9), repeat=3)))
EDGES = _GRID[(np.abs(_GRID) == 0.5).sum(axis=1) >= 2]  # points along those of a unit box
WALL = 20.0  # m
NEAR = 0.3  # m: a box this near, or
LARGE = 2.5  # m: this large, may cover any pixel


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
        boxes = self.scene.boxes
        x, y, z = self._on_box
        scale = self._of_box([TEXELS_PER_METRE / box.grain for box in boxes])
        texels = np.array([np.where(self.face == 0, y, x), np.where(self.face == 2, y, z)]) * scale
        slant = np.abs(np.take_along_axis(self.rays, self.face[None], axis=0)[0]) + 0.01
        footprint = self.distance * scale / self.scene.camera.fx / slant**0.75
        pattern = texture.sample(texels + self.hit.astype(np.float32) * 97, footprint)
        grey = (120 + 70 * self._of_box([b.contrast for b in boxes]) * pattern) * FACE_LIGHT[
            self.face
        ]
        grey *= self._light
        colour: Array = cv2.GaussianBlur(
            self._of_box([b.colour for b in boxes]) * grey[..., None], (3, 3), 0.5
        )
        random = np.random.default_rng([self.scene.seed, abs(round(self.time * 1e6))])
        colour += self.scene.noise * random.standard_normal((*grey.shape, 1), np.float32)
        return colour.clip(0, 255).round().astype(np.uint8)

    @property
    def _light(self) -> Array:
        scene = self.scene
        rows = np.linspace(0, 3, len(self.hit), dtype=np.float32)[:, None]
        light = 1 + np.float32(scene.flicker) * np.sin(
            2 * np.pi * (rows + self.time * scene.rate / 3)
        )
        for box in (box for box in scene.boxes if box.shade):
            offset = (scene.camera_at(self.time).position - box.centre(self.time))[
                :, None, None
            ] + self.rays * self.distance
            within = (np.abs(offset) < np.array(box.size)[:, None, None] / 2).all(axis=0)
            light = light * (1 - np.float32(box.shade) * (within & (self.face == 2)))
        return light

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
        pose = self.scene.camera_at(before)
        camera = self.scene.camera
        points = self._on_box + self._centres(before, pose)
        source = camera.project(transform(pose.rotation.T, points))
        return np.moveaxis(source - pixel_grid(camera.shape), 0, -1)

    @property
    def rotation(self) -> Array:
        return rotation_vector(self._step.rotation)

    @property
    def direction(self) -> Array:
        translation = -self._step.inverse().position
        size = np.linalg.norm(translation)
        return translation / size if size > 1e-9 else np.zeros(3)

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
    pose = scene.camera_at(time)
    shape = scene.camera.shape
    rays = transform(pose.rotation, scene.camera.rays)
    if scene.readout:
        rays = _rolling_shutter(scene, time, rays)
    inverse_rays = 1 / np.where(np.abs(rays) < 1e-7, np.float32(1e-7), rays)
    distance = np.full(shape, 1e3, np.float32)
    hit = np.zeros(shape, np.intp)
    face = np.zeros(shape, np.intp)
    for index, box in enumerate(scene.boxes):
        window = _window(scene, box, time, pose)
        if box.shade or not distance[window].size:
            continue
        centre = (np.array(box.centre(time)) - pose.position).astype(np.float32)
        entry, axis = _enter(
            inverse_rays[:, window[0], window[1]], centre, np.array(box.size, np.float32)
        )
        nearer = (entry > 0.05) & (entry < distance[window])
        for image, value in (distance, entry), (hit, index), (face, axis):
            np.copyto(image[window], value, where=nearer)
    return View(scene, time, distance, hit, face, rays)


def _enter(inverse_rays: Array, centre: Array, size: Array) -> tuple[Array, Array | int]:
    """How far each ray goes to a box, or 0 if it misses, and the axis of the face that it meets."""
    if size.max() >= WALL:  # the hall's other walls hide its edges, so it is a plane
        axis = int(size.argmin())
        return inverse_rays[axis] * (centre[axis] - np.sign(centre[axis]) * size[axis] / 2), axis
    middle = inverse_rays * centre[:, None, None]
    half = np.abs(inverse_rays) * (size / 2)[:, None, None]
    entries = middle - half
    entry = entries.max(axis=0)
    axes = np.maximum(entries[1] == entry, 2 * (entries[2] == entry))
    return entry * (entry < (middle + half).min(axis=0)), axes


def _rolling_shutter(scene: Scene, time: float, rays: Array) -> Array:
    """Each row's rays, as the camera was turned when that row was read."""
    moments = np.linspace(-0.5, 0.5, 9)
    rows = np.linspace(-0.5, 0.5, rays.shape[1])
    middle = scene.camera_at(time).rotation
    rotations = [
        rotation_vector(scene.camera_at(time + scene.readout * at).rotation @ middle.T)
        for at in moments
    ]
    by_row = np.array(
        [np.interp(rows, moments, axis) for axis in np.transpose(rotations)], np.float32
    )
    return rays + cross(by_row[:, :, None], rays)


def _window(scene: Scene, box: Box, time: float, pose: Pose) -> tuple[slice, slice]:
    """The rows and columns that a box can cover."""
    camera = scene.camera
    centre = np.array(box.centre(time))
    if (np.abs(centre - pose.position) < np.array(box.size) / 2 + NEAR).all() or max(
        box.size
    ) > LARGE:
        return slice(None), slice(None)
    points = pose.inverse().apply((EDGES * box.size + centre).T)
    points = points[:, points[2] > 0]
    if not points.size:
        return slice(0), slice(0)
    # A lens bends the edges between the points, and a shutter shifts the rows.
    (left, right), (top, bottom) = (
        np.clip([axis.min() - 12, axis.max() + 12], 0, 1e5).astype(int)
        for axis in camera.project(points)
    )
    return slice(top, bottom), slice(left, right)
