"""Patterns made from random numbers. 128 is a surface's own colour, and alpha cuts cards out."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array

Random = np.random.Generator
SIDE = 256
EACH = 48  # of each kind
KINDS = ("clouds", "leaves", "panels", "grid", "grain", "stripes")


def layer(random: Random, *kinds: str) -> int:
    """The index of a random pattern of one of these kinds, or of any."""
    kind = KINDS.index(kinds[random.integers(len(kinds))]) if kinds else random.integers(5)
    return int(kind * EACH + random.integers(EACH))


def bank(seed: int) -> Array:
    """(layers, SIDE, SIDE, 4) bytes."""
    random = np.random.default_rng(seed)
    layers = []
    for paint in _clouds, _leaves, _panels, _grid, _grain, _stripes:
        for _ in range(EACH):
            pattern = paint(random) + random.uniform(0.03, 0.3) * _noise(random)[..., None]
            pattern = (pattern - pattern.mean(axis=(0, 1))) / (pattern.std() + 0.05)
            solid = _noise(random, 0.9) if paint in (_clouds, _leaves) else pattern[..., 1]
            layers.append(np.dstack([128 + 45 * pattern, 128 + 50 * solid]))
    return np.clip(layers, 0, 255).astype(np.uint8)


def pattern(random: Random) -> Array:
    """(SIDE, SIDE, 3) of any kind, with a spread of about 1."""
    image = (_clouds, _leaves, _panels, _grid, _grain)[random.integers(5)](random)
    return ((image - image.mean()) / (image.std() + 0.05)).astype(np.float32)


def _noise(random: Random, slope: float | None = None) -> Array:
    frequency = np.hypot(*np.meshgrid(np.fft.rfftfreq(SIDE), np.fft.fftfreq(SIDE)))
    falloff = (frequency + 1.5 / SIDE) ** -(slope or random.uniform(0.6, 1.8))
    noise = np.fft.irfft2(np.fft.rfft2(random.normal(size=(SIDE, SIDE))) * falloff)
    return ((noise - noise.mean()) / noise.std()).astype(np.float32)


def _palette(random: Random, count: int) -> Array:
    return random.normal(0, 1, (count, 1)) + random.normal(
        0, random.choice([0.1, 0.3, 0.7]), (count, 3)
    )


def _clouds(random: Random) -> Array:
    grey = np.tanh(_noise(random) * random.uniform(0.3, 2.5))[..., None]
    return grey * random.uniform(0.7, 1.3, 3) + _noise(random)[..., None] * random.normal(
        0, 0.08, 3
    )


def _leaves(random: Random, square: bool = False) -> Array:
    """Overlapping shapes of every size, which have the statistics of natural images."""
    image = np.zeros((SIDE, SIDE, 3), np.float32)
    count = int(10 ** random.uniform(1.2, 3))
    sizes = np.sort(random.uniform(1.5, 7) / random.uniform(0.004, 1, count) ** 0.6)[::-1]
    for size, colour in zip(np.minimum(sizes, 60), _palette(random, count).tolist(), strict=True):
        x, y = random.integers(-10, SIDE, 2).tolist()
        a, b = (1 + size * random.uniform(0.15, 2 if square else 1, 2)).astype(int).tolist()
        if square:
            cv2.rectangle(image, (x, y), (x + a, y + b), colour, -1 if random.random() < 0.8 else 2)
        else:
            cv2.ellipse(image, (x, y), (a, b), random.uniform(0, 180), 0, 360, colour, -1)
    return image


def _panels(random: Random) -> Array:
    return _leaves(random, square=True)


def _grid(random: Random) -> Array:
    """Tiles, bricks or windows."""
    periods = 2 ** random.integers(4, 8, 2)
    y, x = np.indices((SIDE, SIDE))
    x = (x + (y // periods[0]) * periods[1] // 2 * (random.random() < 0.3)) % SIDE
    cells = _palette(random, 256)[y // periods[0] * 16 + x // periods[1]] * random.uniform(0, 0.6)
    widths = np.maximum(periods * random.choice([0.03, 0.1, 0.4]), 1)
    joints = (y % periods[0] < widths[0]) | (x % periods[1] < widths[1])
    return cells + joints[..., None] * random.choice([-2, 2])


def _grain(random: Random) -> Array:
    """Wood, brushed metal or a curtain, along which nothing can be followed."""
    length = random.uniform(6, 60)
    spectrum = np.fft.rfft2(_noise(random, 0.7)) * np.exp(-((np.fft.rfftfreq(SIDE) * length) ** 2))
    streaks = np.fft.irfft2(spectrum)[..., None]
    return np.rot90(streaks / streaks.std() * random.uniform(0.7, 1.3, 3), int(random.integers(2)))


def _stripes(random: Random) -> Array:
    period = 2 ** random.integers(3, 7)
    line = np.arange(SIDE) % period < random.integers(1, period // 2 + 1)
    return np.rot90(np.tile(line[:, None, None], (1, SIDE, 3)), int(random.integers(2))) * 2.0
