"""From the renderer's ideal picture to what a real camera would give."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, pixel_grid, warp
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.motion import rotation_vector
from training.world.renderer import LARGEST, Pinhole
from training.world.world import World

OVERSAMPLED = 1.7
MARGIN = 1.05  # for what a rolling shutter brings into view


class Optics:
    def __init__(self, world: World, shape: tuple[int, int], fisheye: bool) -> None:
        random, chance = world.random, world.chance
        self._world, self._random, self._dt = world, random, world.times[1]
        self.camera = _lens(world, shape, fisheye)
        self._flat = self.camera.rays[:2] / self.camera.rays[2]
        reach = np.abs(self._flat).max(axis=(1, 2)) * MARGIN
        focal = min(OVERSAMPLED * self.camera.fx, *(np.array(LARGEST) / 2 - 1) / reach)
        width, height = (2 * np.ceil(focal * reach)).astype(int).tolist()
        self._pinhole = Pinhole(width, height, float(focal))
        self._zoom = random.normal(0, 0.15) * (world.kind == "filming" and chance(0.12))
        self._readout = random.uniform(0, 0.03) * chance(0.45)
        self._exposure = min(self._dt, 0.035) * random.random() ** (
            1 if world.kind == "handheld" else 3
        )
        self._soft, self._sharpen = random.uniform(0.45, 1.0), random.uniform(0, 1) * chance(0.4)
        self._noise = 10 ** random.uniform(-0.7, 0.25) * (3 if chance(0.14) else 1)
        self._level, self._gamma = (
            random.uniform(75, 160) * (0.35 if chance(0.05) else 1),
            random.uniform(0.7, 1.5),
        )
        self._drift, self._bands = random.normal(0, 0.08), random.uniform(0, 0.12) * chance(0.06)
        self._grey, self._quality = chance(0.18), int(random.integers(72, 100)) * chance(0.6)
        self._gain, self._haze = 0.0, random.uniform(0, 0.6) * chance(0.3)
        self._overlay = (
            _overlay(world, shape) if chance(0.06) and world.kind != "handheld" else None
        )

    def pinhole(self, frame: int) -> Pinhole:
        zoom = np.exp(self._zoom * self._world.times[frame])
        return replace(self._pinhole, focal=self._pinhole.focal * zoom)

    def source(self, frame: int) -> tuple[Array, Array]:
        """Where each pixel is in the ideal picture, and the px by which it is smeared there."""
        time, ideal = self._world.times[frame], self._pinhole
        before, after = (self._world.ride.at(time + lag)[1] for lag in (-0.004, 0.004))
        pitch, yaw, roll = (rotation_vector(before.T @ after) / 0.008).astype(np.float32)
        x, y = self._flat
        speed = np.array([yaw * (1 + x * x) - roll * y, roll * x - pitch * (1 + y * y)])
        rows = np.linspace(-0.5, 0.5, len(x), dtype=np.float32)[:, None]
        middle = np.array([ideal.width - 1, ideal.height - 1], np.float32)[:, None, None] / 2
        source = (self._flat + speed * (rows * np.float32(self._readout))) * ideal.focal + middle
        return source, speed * np.float32(self._exposure * ideal.focal)

    def picture(self, ideal: Array, frame: int, source: Array, smear: Array) -> Array:
        time, random = self._world.times[frame], self._random
        ideal = cv2.GaussianBlur(ideal, (5, 5), self._soft)
        count = int(min(1 + np.abs(smear[:, 0, 0]).max() / 2, 5))
        shots = [warp(ideal, source + smear * ((n + 0.5) / count - 0.5)) for n in range(count)]
        image: Array = cv2.cvtColor(shots[0], cv2.COLOR_BGRA2BGR).astype(np.float32)
        for shot in shots[1:]:
            cv2.accumulate(cv2.cvtColor(shot, cv2.COLOR_BGRA2BGR), image)
        image = cv2.pow(image / (255 * count), self._gamma)
        self._gain = self._gain or self._level / (float(image.mean()) + 0.02)
        image = image + np.float32(self._haze) * (np.float32(self._level / self._gain) - image)
        rows = np.linspace(0, 3, len(image))[:, None, None]
        light = (
            self._gain
            * (1 + self._drift * np.sin(2 * time))
            * (1 + self._bands * np.sin(2 * np.pi * (rows + 9 * time)))
        )
        image *= light.astype(np.float32)
        if self._overlay is not None:
            cv2.copyTo(self._overlay[0], self._overlay[1], image)
        if self._sharpen:
            image = cv2.addWeighted(
                image, 1 + self._sharpen, cv2.GaussianBlur(image, (5, 5), 1), -self._sharpen, 0
            )
        image = image + cv2.merge(
            [random.standard_normal(image.shape[:2], np.float32) * self._noise] * 3
        )
        image = cv2.convertScaleAbs(cv2.max(image, 0))
        if self._quality:
            image = np.asarray(
                cv2.imdecode(
                    cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, self._quality])[1], 1
                )
            )
        return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if self._grey else image

    def uncovered(self, image: Array) -> Array:
        return image if self._overlay is None else image * (self._overlay[1] == 0)


def _lens(world: World, shape: tuple[int, int], fisheye: bool) -> Camera:
    camera = Camera.from_field_of_view(shape[1], shape[0], np.degrees(world.view))
    if fisheye:
        focal = shape[1] / world.view
        return replace(camera, fx=focal, fy=focal, model="equidistant")
    k1 = world.random.uniform(-0.2, 0.03) * world.chance(0.25) * (world.view < 1.4)
    return replace(camera, distortion=(k1, k1 * k1) if k1 else ())


def _overlay(world: World, shape: tuple[int, int]) -> tuple[Array, Array]:
    """A dashboard or the robot's front, or burnt-in text: its picture and its mask."""
    random, mask = world.random, np.zeros(shape, np.uint8)
    image = cv2.resize(
        random.uniform(0, 160, (*random.integers(2, 40, 2), 3)).astype(np.float32),
        shape[::-1],
        interpolation=int(random.integers(2)),
    )
    if world.chance(0.6):
        x, y = pixel_grid(shape) / np.array(shape[::-1])[:, None, None]
        mask[y > random.uniform(0.75, 0.93) + random.uniform(0, 1) * (x - random.random()) ** 2] = 1
        return image, mask
    at = int(random.integers(4, shape[1] // 2)), int(random.choice([16, shape[0] - 8]))
    cv2.putText(
        mask,
        f"CAM {random.integers(10**9)}",
        at,
        0,
        random.uniform(0.3, 0.55),
        (1,),
        int(random.integers(1, 3)),
    )
    return np.full_like(image, 255), (mask > 0).view(np.uint8)
