"""What things are made of. World axes: x ahead, y left, z up, with the floor at z = 0."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from motion_seg_ros.core.common.arrays import Array
from training.world.textures import Random, layer


@dataclass(frozen=True)
class Material:
    colour: tuple[float, ...]  # BGR, 0 to 1
    layer: int
    metres: float  # that its pattern spans
    contrast: float
    shine: float = 0.0  # highlights that slide with the view
    mirror: float = 0.0  # fraction of its light that comes from the world's mirror plane
    ripple: float = 0.0  # m by which its pattern wanders, as on cloth or water
    holes: float = 0.0  # above 0 it is cut out by its pattern, as a bush or a fence is


@dataclass(frozen=True)
class Part:
    mesh: str  # box, pill, ball, drum or card, each 1 m every way
    matrix: Array  # (3, 4) in the thing's frame, or (T, 3, 4) for each frame
    material: Material


@dataclass
class Thing:
    parts: list[Part]
    pose: Array = field(default_factory=lambda: np.eye(3, 4))  # (3, 4), or (T, 3, 4)
    moves: Array | bool = False  # in each frame
    has_class: bool = False  # a detector knows its kind


def colour(random: Random) -> tuple[float, ...]:
    tint = random.normal(0, random.choice([0.04, 0.15, 0.5], p=[0.4, 0.38, 0.22]), 3)
    return tuple(np.clip(random.uniform(0.25, 0.95) ** 1.6 * np.exp(tint), 0.02, 1))


def material(random: Random, metres: float = 1.0, plain: float = 0.25) -> Material:
    """Any surface. `plain` is the chance that it is nearly blank."""
    contrast = 10 ** random.uniform(*((-2.2, -1.2) if random.random() < plain else (-1.0, -0.1)))
    shine = random.uniform(0.05, 0.35) * (random.random() < 0.15)
    return Material(
        colour(random), layer(random), metres * 2 ** random.uniform(-1, 1.5), contrast, shine
    )


def cloth(random: Random) -> Material:
    if random.random() < 0.35:
        return replace(material(random, 0.8, 0), shine=0)
    shade = np.array(colour(random)) * random.choice([0.25, 1, 1.3], p=[0.3, 0.55, 0.15])
    folds = layer(random, "clouds", "clouds", "leaves", "stripes")
    return Material(tuple(shade), folds, random.uniform(0.6, 2.5), 10 ** random.uniform(-1.6, -0.6))


def block(mesh: str, centre: ArrayLike, size: ArrayLike, surface: Material) -> Part:
    matrix = np.zeros((*np.shape(centre)[:-1], 3, 4))
    matrix[..., :3] = np.diag(size)
    matrix[..., 3] = centre
    return Part(mesh, matrix, surface)


def limb(
    mesh: str, start: Array, end: Array, girth: tuple[float, float], surface: Material
) -> Part:
    """From `start` to `end` and a little past both. `girth` is its depth and its width."""
    axis = end - start
    size = np.linalg.norm(axis, axis=-1, keepdims=True)
    axis = axis / size
    side = np.array([0, 1, 0]) - axis * axis[..., 1:2] * 0.999
    side = side / np.linalg.norm(side, axis=-1, keepdims=True)
    ahead = (
        side[..., [1, 2, 0]] * axis[..., [2, 0, 1]] - side[..., [2, 0, 1]] * axis[..., [1, 2, 0]]
    )
    length = size + 0.8 * min(girth) * (mesh == "pill")
    columns = ahead * girth[0], side * girth[1], axis * length, (start + end) / 2
    return Part(mesh, np.stack(columns, axis=-1), surface)


def placed(x: ArrayLike, y: ArrayLike, yaw: ArrayLike, z: ArrayLike = 0, scale: float = 1) -> Array:
    """(3, 4), or (T, 3, 4) if any of them is given for each frame."""
    x, y, yaw, z = np.broadcast_arrays(x, y, yaw, z)
    cos, sin, zero = scale * np.cos(yaw), scale * np.sin(yaw), np.zeros(np.shape(x))
    rows = [[cos, -sin, zero, x], [sin, cos, zero, y], [zero, zero, zero + scale, z]]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))
