"""One tiling texture with detail at every scale, filtered so that far surfaces do not shimmer."""

from __future__ import annotations

from functools import lru_cache

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, warp

SIDE = 512
LEVELS = 8


@lru_cache(maxsize=1)
def _atlas() -> Array:
    """Ever blurrier copies of the texture, stacked, each with a row and column of wrap-around."""
    frequency = np.hypot(*np.meshgrid(np.fft.fftfreq(SIDE), np.fft.fftfreq(SIDE)))
    white = np.fft.fft2(np.random.default_rng(0).normal(size=(SIDE, SIDE)))
    clouds = np.fft.ifft2(white / (frequency + 0.01) ** 1.3).real
    blotches = np.fft.fft2(np.tanh(2 * clouds / clouds.std()))
    blurs = [np.exp(-2 * (np.pi * frequency * 0.5 * 2**level) ** 2) for level in range(LEVELS)]
    copies = [np.pad(np.fft.ifft2(blotches * blur).real, (0, 1), "wrap") for blur in blurs]
    return np.vstack(copies).astype(np.float32)


def sample(texels: Array, footprint: Array) -> Array:
    """-1 to 1 at (2, H, W) texture positions, for pixels that each cover `footprint` texels."""
    level = np.clip(np.log2(np.maximum(footprint, 1)), 0, LEVELS - 1.001)
    lower = np.floor(level)
    x, y = texels - np.floor(texels / SIDE) * SIDE
    sharp, soft = (
        warp(_atlas(), np.array([x, y + (lower + up) * (SIDE + 1)]), cv2.INTER_LINEAR)
        for up in (0, 1)
    )
    return sharp + (level - lower) * (soft - sharp)
