"""A sensor's noise. At full gain it has structure, which can pass for a scene or for motion."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array
from training.world.textures import Random


def white_noise(random: Random, shape: tuple[int, ...]) -> Array:
    """(H, W, 3) of unit deviation, the same in each channel."""
    return cv2.merge([random.standard_normal(shape[:2], np.float32)] * 3)


class HighGainNoise:
    """One camera's mix of grain, blotches, flickering rows, a fixed pattern and hot pixels."""

    def __init__(self, random: Random, shape: tuple[int, int]) -> None:
        self._random = random
        self._shape = shape
        self._blotch = random.uniform(0, 1.3) * random.choice([1, 1, 2.5])  # px
        self._rows = random.uniform(0.2, 1) * (random.random() < 0.3)
        # A temporal denoiser leaves noise that lingers from frame to frame.
        self._persistence = random.uniform(0.3, 0.9) * (random.random() < 0.3)
        self._fixed = white_noise(random, shape) * random.uniform(0.2, 1) * (random.random() < 0.3)
        if random.random() < 0.25:
            self._fixed[random.random(shape) < 10 ** random.uniform(-4, -2.3)] += 15
        self._state = self._fresh()

    def sample(self) -> Array:
        """(H, W, 3) for the next frame, of about unit deviation."""
        innovation = np.sqrt(1 - self._persistence**2) * self._fresh()
        self._state = self._persistence * self._state + innovation
        return (self._state + self._fixed).astype(np.float32)

    def _fresh(self) -> Array:
        random = self._random
        if self._blotch > 0.3:
            coloured = random.standard_normal((*self._shape, 3), np.float32)
            noise: Array = cv2.GaussianBlur(coloured, (0, 0), self._blotch)
            noise *= 1.5 / noise.std()
        else:
            noise = white_noise(random, self._shape)
        return noise + self._rows * random.standard_normal((self._shape[0], 1, 1))
