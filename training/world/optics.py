"""From the renderer's ideal image to the light behind a real lens and shutter."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, warp
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.motion import rotation_vector
from training.world.renderer import LARGEST, Pinhole
from training.world.world import World

OVERSAMPLED = (1.3, 1.7)
MARGIN = 1.05  # for what a rolling shutter brings into view
WIDE = 1.7  # rad


class CameraOptics:
    def __init__(self, world: World, shape: tuple[int, int]) -> None:
        random = world.random
        chance = world.chance
        self._world = world
        self._dt = world.times[1]
        self.camera = _lens(world, shape)
        # A simulator without anti-aliasing, whose edges jump from pixel to pixel.
        self._jagged = (
            world.kind == "robot"
            and not self.camera.distortion
            and chance(0.5 if world.scenario == "slow_lead" else 0.12)
        )
        self._flat = self.camera.rays[:2] / self.camera.rays[2]
        extent = np.abs(self._flat).max(axis=(1, 2)) * MARGIN
        oversampling = 1 if self._jagged else random.uniform(*OVERSAMPLED)
        focal = min(oversampling * self.camera.fx, *(np.array(LARGEST) / 2 - 1) / extent)
        width, height = (2 * np.ceil(focal * extent)).astype(int).tolist()
        self._pinhole = Pinhole(width, height, float(focal))
        self._zoom = random.normal(0, 0.15) * (world.kind == "filming" and chance(0.12))
        self._readout = random.uniform(0, 0.03) * (chance(0.45) and not self._jagged)
        shutter = random.random() ** (1 if world.kind == "handheld" else 3)
        self._exposure = min(self._dt, 0.035) * shutter * (not self._jagged)
        self._blur_sigma = random.uniform(0.2, 0.6) if self._jagged else random.uniform(0.45, 1.0)
        self._blur_sigma *= (
            random.uniform(1.5, 2.5) if chance(0.06) else 1
        )  # out of focus, but no mist

    def pinhole(self, frame: int) -> Pinhole:
        zoom = np.exp(self._zoom * self._world.times[frame])
        return replace(self._pinhole, focal=self._pinhole.focal * zoom)

    def source(self, frame: int) -> tuple[Array, Array]:
        """Where each pixel is in the ideal image, and the px by which it is smeared there."""
        time = self._world.times[frame]
        ideal = self._pinhole
        before, after = (self._world.camera_path.at(time + lag)[1] for lag in (-0.004, 0.004))
        pitch, yaw, roll = (rotation_vector(before.T @ after) / 0.008).astype(np.float32)
        x, y = self._flat
        speed = np.array([yaw * (1 + x * x) - roll * y, roll * x - pitch * (1 + y * y)])
        rows = np.linspace(-0.5, 0.5, len(x), dtype=np.float32)[:, None]
        middle = np.array([ideal.width - 1, ideal.height - 1], np.float32)[:, None, None] / 2
        source = (self._flat + speed * (rows * np.float32(self._readout))) * ideal.focal + middle
        return source, speed * np.float32(self._exposure * ideal.focal)

    def light(self, ideal: Array, source: Array, motion_blur: Array) -> Array:
        """BGR, 0 to 1."""
        ideal = cv2.GaussianBlur(
            ideal, (7, 7) if self._blur_sigma > 1 else (5, 5), self._blur_sigma
        )
        count = int(min(1 + np.abs(motion_blur[:, 0, 0]).max() / 2, 7))
        exposures = [
            warp(ideal, source + motion_blur * ((n + 0.5) / count - 0.5)) for n in range(count)
        ]
        image: Array = cv2.cvtColor(exposures[0], cv2.COLOR_BGRA2BGR).astype(np.float32)
        for exposure in exposures[1:]:
            cv2.accumulate(cv2.cvtColor(exposure, cv2.COLOR_BGRA2BGR), image)
        return image / np.float32(255 * count)

    def pixels(self, points: Array, frame: int) -> Array:
        """Where (3, N) places of the world are in the image, or would be in a larger one."""
        camera_position, rotation = self._world.camera_path.at(self._world.times[frame])
        x, y, z = rotation.T @ (points - camera_position[:, None])
        zoom = self.pinhole(frame).focal / self._pinhole.focal
        return self.camera.project(np.array([zoom * x, zoom * y, np.maximum(z, 0.05)]))


def _lens(world: World, shape: tuple[int, int]) -> Camera:
    random = world.random
    camera = Camera.from_field_of_view(shape[1], shape[0], np.degrees(world.view))
    if world.view > WIDE and world.chance(0.65):
        focal = shape[1] / world.view
        bend = random.uniform(0, 0.25) * world.chance(0.6)
        return replace(camera, fx=focal, fy=focal, model="equidistant", distortion=(bend,))
    if world.view < 1.3 and world.chance(0.1):  # a crop of a larger image
        x, y = random.uniform(-0.25, 0.25, 2) * shape[::-1]
        return replace(camera, cx=camera.cx + x, cy=camera.cy + y)
    k1 = random.uniform(-0.2, 0.03) * world.chance(0.25) * (world.view < 1.4)
    return replace(camera, distortion=(k1, k1 * k1) if k1 else ())
