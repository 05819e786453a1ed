"""Where objects are or may be. The terms that outline them are computed only there."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, Window, box, dilate, local_mean, resize, shrink
from motion_seg_ros.core.belief import REACH

MARGIN = 8  # px of sure background round the reach, from which its layer is learnt
SEED_SHARE = 0.56  # of a 5 x 5 block that must clearly move, to seed an object
COARSE = 4  # layers are smooth, so they are estimated on pixels this many times larger


@dataclass(frozen=True)
class Focus:
    """All maps are cut to `window`."""

    window: Window
    seed: Array  # 0 to 1: moved before, or clearly moves now
    near: Array  # bool: within reach of a seed

    @classmethod
    def around(cls, carried: Array, clear: Array) -> Focus | None:
        seed = np.maximum(carried, box(clear, 5) > SEED_SHARE)
        near = dilate((seed > 0.5).view(np.uint8), REACH)
        x, y, width, height = cv2.boundingRect(near)
        if not width:
            return None
        window = np.s_[
            max(y - MARGIN, 0) : y + height + MARGIN, max(x - MARGIN, 0) : x + width + MARGIN
        ]
        return cls(window, np.minimum(seed[window], 1), near[window].view(bool))

    def cut(self, field: Array) -> Array:
        """A map or a channel-first field, within the window."""
        return field[..., self.window[0], self.window[1]]

    def coarse(self, image: Array) -> Array:
        return shrink(image, (self.seed.shape[0] // COARSE, self.seed.shape[1] // COARSE))

    def layer(self, values: Array, weights: Array, breadth: float) -> Array:
        """Coarse `values`, spread from where `weights` is high over the whole window."""
        mean = local_mean(np.atleast_3d(values), weights, breadth)
        return resize(mean.astype(values.dtype), self.seed.shape)
