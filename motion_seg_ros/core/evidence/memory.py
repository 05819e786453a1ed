"""What the network remembers: its first answers, which rest on the cues alone.

They are carried along the flow and fade. No final answer ever enters, so none can prove itself.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array

SURE = 4.0  # log-odds beyond which a first answer is no surer
MEAN_TIME, PEAK_TIME = 0.5, 1.2  # s
STIRRED = 0.3  # log-odds of -2.8
LAYERS = ("last", "mean", "peak")


@dataclass(frozen=True)
class Memory:
    maps: Array  # (H / 4, W / 4, LAYERS): 0 for nothing, 1 for even odds, 2 for sure

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> Memory:
        return cls(np.zeros((*shape, len(LAYERS)), np.float32))

    @property
    def layers(self) -> Array:
        """As the network takes them."""
        return np.array(cv2.split(self.maps))

    @property
    def stirred(self) -> Array:
        """Where something has lately seemed to move, however faintly."""
        return self.maps[..., LAYERS.index("peak")] > STIRRED

    def carried(self, source: Array) -> Memory:
        """From the (2, h, w) places where each pixel was. What comes into view has no past."""
        return Memory(cv2.remap(self.maps, source[0], source[1], cv2.INTER_LINEAR))

    def joined(self, first: Array, dt: float) -> Memory:
        """With a first answer in log-odds, `dt` seconds after the one before."""
        now = first.clip(-SURE, SURE) / np.float32(SURE) + 1
        _, mean, peak = cv2.split(self.maps)
        mean = now + (mean - now) * np.float32(math.exp(-dt / MEAN_TIME))
        peak = np.maximum(now, peak * np.float32(math.exp(-dt / PEAK_TIME)))
        return Memory(cv2.merge([now, mean, peak]))
