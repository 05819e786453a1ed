"""Camera-fixed occluders, painted over the image: a cover, mist, dirt, a load or text."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, pixel_grid, ramp, resize, warp
from training.world import textures
from training.world.textures import Random
from training.world.world import World

BLIND, DIRT, ATTACHED = range(3)  # as the network's occlusion maps
Shape = tuple[int, int]


@dataclass(frozen=True)
class Occluder:
    kind: int
    paint: Callable[[Array, float], tuple[Array, Array]]  # of an image and a time: BGR and alpha
    opacity: float = 1.0  # fraction of the light that it replaces where its alpha is 1


def occluders(world: World, shape: Shape) -> list[Occluder]:
    probability = {"robot": 1.0, "vehicle": 0.8, "handheld": 0.35, "filming": 0.2}[world.kind]
    chances = {
        _attached_part: 0.1,
        _text: 0.025,
        _drops: 0.07,
        _thread: 0.04,
        _cover: 0.05,
        _mist: 0.04,
    }
    if world.scenario == "occluders":
        chances |= {_attached_part: 0.15, _drops: 0.5, _thread: 0.33, _cover: 0.08}
    return [
        make(world.random, shape)
        for make, chance in chances.items()
        if world.chance(probability * chance)
    ]


def _blurred(image: Array, sigma: float) -> Array:
    return cv2.GaussianBlur(image.astype(np.float32), (0, 0), sigma)


def _region(random: Random, shape: Shape) -> Array:
    """A side, a corner or a patch of the image, with a soft edge."""
    x, y = pixel_grid(shape) / np.array(shape[::-1])[:, None, None] - 0.5
    if random.random() < 0.7:
        angle = (
            np.pi / 2 * random.choice([0, 0, 2, 2, 1, 3]) + random.normal(0, 0.4) * random.random()
        )
        beyond = x * np.cos(angle) + y * np.sin(angle) - random.uniform(-0.25, 0.3)
    else:
        a, b = random.normal(0, 0.25, 2)
        wide, high = random.uniform(0.15, 0.6, 2)
        beyond = 0.3 * (1 - np.hypot((x - a) / wide, (y - b) / (1.4 * high)))
    ragged = resize(random.normal(0, 0.1 * random.random() ** 2, (5, 6)), shape, cv2.INTER_CUBIC)
    return _blurred(beyond + ragged > 0, random.uniform(2, 14))


def _cover(random: Random, shape: Shape) -> Occluder:
    """Tape, a leaf or mud. It is too near to be sharp, and is mostly lit from behind."""
    alpha = _region(random, shape)
    tint = np.exp(random.normal(0, random.choice([0.1, 0.5]), 3))
    mottle = resize(random.normal(1, 0.3 * random.random() ** 2, (4, 5)), shape, cv2.INTER_CUBIC)
    colour = (mottle[..., None] * tint * (5 + 190 * random.random() ** 2.5)).astype(np.float32)
    return Occluder(BLIND, lambda _image, _time: (colour, alpha))


def _mist(random: Random, shape: Shape) -> Occluder:
    alpha = _region(random, shape) if random.random() < 0.5 else np.ones(shape, np.float32)
    sigma = np.exp(random.uniform(1.2, 2.7))
    veil = random.uniform(0.1, 0.75)
    glow = random.uniform(0.9, 1.4)

    def paint(image: Array, _time: float) -> tuple[Array, Array]:
        return (1 - veil) * _blurred(image, sigma) + np.float32(veil * glow * image.mean()), alpha

    return Occluder(BLIND, paint)


def _drops(random: Random, shape: Shape) -> Occluder:
    """Each is a small lens with a dark rim, or else a speck of mud. Some run down."""
    count = int(np.exp(random.uniform(0.7, 3.4)))
    radii = np.exp(random.uniform(1.5, 3.2 - 0.2 * np.log(count))) * random.uniform(0.5, 1.5, count)
    centres = random.uniform(0, shape[::-1], (count, 2))
    tall = random.uniform(0.9, 1.5)
    speeds = random.uniform(5, 70, count) * (random.random(count) < random.choice([0, 0.4]))
    power, soft, rim, edge = random.uniform((-4, 0.7, 0, 0.1), (-0.5, 4, 0.5, 0.6))
    mud = random.uniform(20, 120, 3).astype(np.float32) if random.random() < 0.15 else None

    def paint(image: Array, time: float) -> tuple[Array, Array]:
        source = pixel_grid(shape).copy()
        away = np.full(shape, 9, np.float32)
        for (x, y), radius, speed in zip(centres, radii, speeds, strict=True):
            centre = np.array([x, y + speed * time], np.float32)[:, None, None]
            left, top = np.maximum(centre.ravel() - 2 * radius, 0).astype(int)
            part = np.s_[top : top + int(4 * radius), left : left + int(4 * radius)]
            offset = pixel_grid(shape)[:, part[0], part[1]] - centre
            distance = np.hypot(offset[0], offset[1] / tall) / radius
            np.copyto(
                source[:, part[0], part[1]], centre + power * offset, where=distance < away[part]
            )
            away[part] = np.minimum(away[part], distance)
        shade = 1.05 - np.float32(rim) * np.minimum(away, 1.1)[..., None] ** 3
        shown = warp(_blurred(image, soft), source) if mud is None else mud
        return shown * shade, ramp(-away, -1 - edge / 2, -1 + edge / 2).astype(np.float32)

    return Occluder(DIRT, paint)


def _thread(random: Random, shape: Shape) -> Occluder:
    """A hair, a web or a blade of grass, out of focus, in the wind."""
    angle = random.normal(0, random.choice([0.4, 2]))
    x, y = pixel_grid(shape)
    x, y = x - random.uniform(0.1, 0.9) * shape[1], y - random.uniform(0.3, 0.7) * shape[0]
    across, along = x * np.cos(angle) + y * np.sin(angle), y * np.cos(angle) - x * np.sin(angle)
    across = across + random.normal(0, 0.002) * along**2
    bow = np.cos(along * random.uniform(0.004, 0.02) + random.normal(0, 0.6))
    sway, rate, phase = random.uniform((0, 3, 0), (14, 18, 7))
    width = np.exp(random.uniform(0, 1.8))
    colour = np.float32(random.choice([15, 90, 200, 250]))

    def paint(_image: Array, time: float) -> tuple[Array, Array]:
        offset = (across + sway * bow * np.sin(rate * time + phase)) / width
        return np.full(3, colour), np.exp(-offset * offset).astype(np.float32)

    return Occluder(DIRT, paint, random.uniform(0.3, 0.9))


def _attached_part(random: Random, shape: Shape) -> Occluder:
    """A dashboard, an arm or a carton, which may rock or be raised."""
    outline = np.zeros(shape, np.uint8)
    if random.random() < 0.35:
        x, y = pixel_grid(shape) / np.array(shape[::-1])[:, None, None]
        outline[y > random.uniform(0.65, 0.93) + random.random() * (x - random.random()) ** 2] = 1
    for _ in range(0 if outline.any() else random.choice([1, 1, 1, 2, 3])):
        middle, half, top, taper = random.uniform((0.15, 0.06, 0.55, 0.6), (0.85, 0.45, 0.88, 1.2))
        corners = np.c_[
            middle + half * np.array([-1, -min(taper, 1), min(taper, 1), 1]), [1, top, top, 1]
        ]
        corners = corners[:, ::-1] if random.random() < 0.1 else corners
        corners = 1 - corners if random.random() < 0.1 else corners
        cv2.fillPoly(outline, [(corners * shape[::-1]).astype(np.int32)], (1,))
    pattern = resize(textures.pattern(random), (shape[1], shape[1]))[: shape[0]]
    skin: Array = random.uniform(20, 190) * np.exp(random.normal(0, 0.25, 3))
    skin = (skin * (1 + 10 ** random.uniform(-1.7, -0.4) * pattern)).astype(np.float32)
    for _ in range(random.choice([0, 2, 6])):
        at = random.integers((0, shape[0] // 2), shape[::-1]).tolist()
        _write(random, skin, at, random.choice([20.0, 230.0]))
    layers = _blurred(np.dstack([skin, outline]), random.uniform(0.4, 1.8))
    rock = random.normal(0, 2.5, 2) * (random.random() < 0.4)
    rate = random.uniform(5, 30)
    rise = random.uniform(0, 15) * (random.random() < 0.1)

    def paint(_image: Array, time: float) -> tuple[Array, Array]:
        shift = rock * np.sin(rate * time) + (0, rise * time)
        moved = warp(layers, pixel_grid(shape) + shift.astype(np.float32)[:, None, None])
        return moved[..., :3], moved[..., 3]

    return Occluder(ATTACHED, paint)


def _text(random: Random, shape: Shape) -> Occluder:
    ink = np.zeros(shape, np.uint8)
    _write(
        random,
        ink,
        [int(random.integers(shape[1] // 2)), int(random.choice([16, shape[0] - 8]))],
        255,
    )
    return Occluder(
        ATTACHED, lambda _image, _time: (np.full(3, np.float32(255)), ink / np.float32(255))
    )


def _write(random: Random, image: Array, at: list[int], grey: float) -> None:
    """OpenCV writes only on bytes."""
    ink = np.zeros(image.shape[:2], np.uint8)
    letters = random.integers(48, 91, 14)
    size = random.uniform(0.3, 0.6)
    thick = int(random.integers(1, 3))
    cv2.putText(ink, "".join(map(chr, letters)), at, 0, size, (255,), thick)
    image[ink > 127] = grey
