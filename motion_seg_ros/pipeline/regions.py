"""The parts of an image that do not show the scene, on the input image's own pixels."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, resize
from motion_seg_ros.core.geometry.quarter_turns import QuarterTurns
from motion_seg_ros.core.network.occlusion import Occlusion
from motion_seg_ros.core.types.crop import Crop

OCCLUDERS = ("blind", "dirt", "attached")  # the maps of an Occlusion, and their warnings' subjects


@dataclass(frozen=True)
class ImageRegions:
    """Each method gives a uint8 image of the input's size, with 255 on the region."""

    usable: Array  # upright, at the working size
    occlusion: Occlusion | None
    turns: QuarterTurns  # from the input image to upright
    crop: Crop

    def occluded(self, *names: str) -> Array:
        """By any of these OCCLUDERS."""
        return self._on_input(self._occluded(names))

    def scene(self) -> Array:
        """What is neither cropped, ignored nor occluded."""
        return self._on_input(self.usable & ~self._occluded(OCCLUDERS))

    def _occluded(self, names: tuple[str, ...]) -> Array:
        if self.occlusion is None:
            return np.zeros_like(self.usable)
        probability = np.max([getattr(self.occlusion, name) for name in names], axis=0)
        return resize(probability, self.usable.shape) > 0.5

    def _on_input(self, region: Array) -> Array:
        levels = self.turns.inverse.image(region.view(np.uint8) * np.uint8(255))
        return self.crop.paste(resize(levels, self.crop.shape, cv2.INTER_NEAREST_EXACT))
