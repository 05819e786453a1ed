"""Evidence that the camera sees a scene: patches that look alike in two frames.

Noise of any kind has features too, and some are tracked by chance, but their patches differ.
"""

from __future__ import annotations

import numpy as np

from motion_seg_ros.core.common.arrays import Array, pixel_grid, warp

PATCH = 15  # px
SAMPLES = 150  # features that are compared
MIN_CORRELATION = 0.85
MIN_FOLLOWED = 5  # of them; with fewer, the image shows nothing


def followed(now: Array, before: Array, new: Array, old: Array) -> Array:
    """Of some features' (2, N) pixels `now`, those whose patch is as it was `before`."""
    some = np.s_[:, :: 1 + now.shape[1] // SAMPLES]
    first, second = _patches(new, now[some]), _patches(old, before[some])
    energy = np.sqrt((first * first).sum(axis=1) * (second * second).sum(axis=1))
    return now[some][:, (first * second).sum(axis=1) > MIN_CORRELATION * energy]


def _patches(grey: Array, points: Array) -> Array:
    """(N, pixels), each without its mean."""
    offsets = pixel_grid((PATCH, PATCH)).reshape(2, 1, -1) - PATCH // 2
    patches = warp(grey, points.astype(np.float32)[..., None] + offsets).astype(np.float32)
    return patches - patches.mean(axis=1, keepdims=True)
