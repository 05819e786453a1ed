"""The network's memory: its first-stage logits, which depend on the cues alone.

They are propagated along the flow and decay. The final output never enters, since that would
reinforce false positives.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array

MAX_LOGIT = 4.0  # first-stage logits are clipped to this
MEAN_TIME = 0.5  # s
PEAK_TIME = 1.2  # s
ACTIVE_LEVEL = 0.3  # a logit of -2.8
LAYERS = ("last", "mean", "peak")


@dataclass(frozen=True)
class Memory:
    maps: Array  # (H / 4, W / 4, LAYERS): 0 for static, 1 for even odds, 2 for moving

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> Memory:
        return cls(np.zeros((*shape, len(LAYERS)), np.float32))

    @property
    def layers(self) -> Array:
        """As the network takes them."""
        return np.array(cv2.split(self.maps))

    @property
    def active(self) -> Array:
        """Where something has recently seemed to move, however faintly."""
        return self.maps[..., LAYERS.index("peak")] > ACTIVE_LEVEL

    def propagated(self, source: Array) -> Memory:
        """From the (2, h, w) places where each pixel was. What comes into view has no past."""
        return Memory(cv2.remap(self.maps, source[0], source[1], cv2.INTER_LINEAR))

    def updated(self, logits: Array, dt: float) -> Memory:
        """With new first-stage logits, `dt` seconds after the last."""
        now = logits.clip(-MAX_LOGIT, MAX_LOGIT) / np.float32(MAX_LOGIT) + 1
        _, mean, peak = cv2.split(self.maps)
        mean = now + (mean - now) * np.float32(math.exp(-dt / MEAN_TIME))
        peak = np.maximum(now, peak * np.float32(math.exp(-dt / PEAK_TIME)))
        return Memory(cv2.merge([now, mean, peak]))
