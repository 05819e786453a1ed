"""From the light at a lens to a camera's bytes: exposure, a lamp, darkness, noise and coding."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, pixel_grid, ramp, resize
from training.world.noise import HighGainNoise, white_noise
from training.world.occluders import BLIND, occluders
from training.world.world import World

VISIBLE = (2.0, 5.0)  # light over noise: below the first nothing shows, above the second all does


class ImageSensor:
    def __init__(self, world: World, shape: tuple[int, int]) -> None:
        random = world.random
        chance = world.chance
        robot = world.kind == "robot"
        self._occluders = occluders(world, shape)
        self._sharpen = random.uniform(0, 1) * chance(0.4)
        self._noise = 10 ** random.uniform(-0.7, 0.25) * (3 if chance(0.14) else 1)
        self._level = random.uniform(60, 165) * (0.35 if chance(0.05) else 1)
        self._gamma = random.uniform(0.7, 1.5) if chance(0.85) else random.uniform(1.5, 2.6)
        self._drift = random.normal(0, 0.08)
        self._bands = random.uniform(0, 0.12) * chance(0.06)
        self._exposure_jump = (
            random.uniform(-1.5, 1.5) * chance(0.03),
            random.uniform(0, world.times[-1]),
        )
        self._grey = chance(0.16)
        self._quality = int(random.integers(65, 100)) * chance(0.6)
        self._gain = 0.0
        self._haze = random.uniform(0, 0.6) * chance(0.3)
        self._beam = np.ones(shape, np.float32)
        self._black = 0.0
        self._grain: Callable[[], Array] = partial(white_noise, random, shape)
        self._stripes: Array | None = None
        dark = world.scenario == "darkness" or chance(0.02)
        if not dark and chance(0.18 if world.scenario == "occluders" else 0.07 if robot else 0.015):
            self._beam = _beam(world, shape)
            self._noise = 10 ** random.uniform(-0.2, 0.5)
        elif dark:  # the gain is at its highest
            self._level = np.exp(random.uniform(-1, 3.6))
            self._noise = random.uniform(2, 9)
            self._black = random.uniform(0, 30)
            self._grain = HighGainNoise(random, shape).sample
        elif chance(0.045 if robot else 0.01):
            self._stripes = _stripes(world, shape)
            self._grey = True
            self._haze = random.uniform(0.2, 0.7)

    def capture(self, light: Array, time: float) -> tuple[Array, Array]:
        """From BGR of 0 to 1. Also (3, H, W): how far each kind of occluder hides each pixel."""
        image = self._exposed(light, time)
        occlusion = np.zeros((3, *self._beam.shape), np.float32)
        occlusion[BLIND] = 1 - ramp(self._level * self._beam / self._noise, *VISIBLE)
        for occluder in self._occluders:
            paint, alpha = occluder.paint(image, time)
            image += (paint - image) * (np.float32(occluder.opacity) * alpha[..., None])
            occlusion[occluder.kind] = np.maximum(occlusion[occluder.kind], alpha)
        return self._read_out(image), occlusion

    def _exposed(self, light: Array, time: float) -> Array:
        image = cv2.pow(light, self._gamma)
        self._gain = self._gain or self._level / (float(image.mean()) + 0.02)
        image = image + np.float32(self._haze) * (np.float32(self._level / self._gain) - image)
        rows = np.linspace(0, 3, len(image))[:, None]
        jump, since = self._exposure_jump
        gain = self._gain * (1 + self._drift * np.sin(2 * time))
        gain *= np.exp(jump * np.exp(2 * (since - time)) * (time > since))
        gains = gain * (1 + self._bands * np.sin(2 * np.pi * (rows + 9 * time)))
        return image * cv2.merge([gains.astype(np.float32) * self._beam] * 3)

    def _read_out(self, image: Array) -> Array:
        if self._stripes is not None:
            image = cv2.GaussianBlur(image, (0, 0), 0.8) + self._stripes[..., None]
        if self._sharpen:
            soft = cv2.GaussianBlur(image, (5, 5), 1)
            image = cv2.addWeighted(image, 1 + self._sharpen, soft, -self._sharpen, 0)
        image = cv2.scaleAdd(self._grain(), self._noise, image) + np.float32(self._black)
        image = cv2.convertScaleAbs(np.maximum(image, 0))
        if self._quality:
            coded = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, self._quality])[1]
            image = np.asarray(cv2.imdecode(coded, 1))
        return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) if self._grey else image


def _beam(world: World, shape: tuple[int, int]) -> Array:
    """The fraction of the light at each pixel, at night with the robot's own lamps."""
    random = world.random
    x, y = pixel_grid(shape) / shape[1]
    beam = np.zeros(shape)
    rim = np.exp(random.uniform(-5, -2.3))
    for _ in range(random.choice([1, 1, 1, 2])):
        across, down = random.normal((0.5, 0.58 * shape[0] / shape[1]), (0.08, 0.07))
        away = np.hypot(x - across, (y - down) * random.uniform(0.9, 1.5))
        beam += 0.5 + 0.5 * np.tanh((random.uniform(0.17, 0.45) - away) / rim)
    return (beam + np.exp(random.uniform(-5, -0.7)) * (1 - np.minimum(beam, 1))).astype(np.float32)


def _stripes(world: World, shape: tuple[int, int]) -> Array:
    """A thermal sensor's fixed offsets, of each column, row and pixel."""
    random = world.random
    size = np.exp(world.random.uniform(0, 2))
    rows, columns = (int(side * random.choice([0.7, 1, 1])) for side in shape)
    parts = (
        ((1, columns), 1),
        ((rows, 1), 0.3 * random.random()),
        ((rows, columns), random.random() * 0.7),
    )
    offsets = sum(random.normal(0, fraction * size, sides) for sides, fraction in parts)
    return resize(np.asarray(offsets, np.float32), shape)
