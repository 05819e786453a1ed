"""The unit shapes. A vertex is a position, a normal, and two vectors that give its place on the
pattern, in metres, when multiplied by the part's size."""

from __future__ import annotations

import numpy as np

from motion_seg_ros.core.common.arrays import Array

QUAD = np.array([0, 1, 2, 0, 2, 3])


def meshes() -> dict[str, tuple[Array, Array]]:
    """The vertices and the triangles' indices of each."""
    angles = np.linspace(0, np.pi, 8)
    rounded = [(-0.5, 0), (-0.5, 0.42), (-0.3, 0.5), (0.25, 0.5), (0.5, 0.42), (0.5, 0)]
    return {
        "box": _faces([(axis, sign, 0.5) for axis in range(3) for sign in (-1, 1)]),
        "card": _faces([(0, -1, 0), (0, 1, 0)]),
        "pill": _turned(
            [(-0.5, 0), (-0.42, 0.36), (-0.2, 0.5), (0.25, 0.47), (0.43, 0.33), (0.5, 0)], 8
        ),
        "ball": _turned(list(zip(-np.cos(angles) / 2, np.sin(angles) / 2, strict=True)), 12),
        "drum": _turned([(-0.5, 0), (-0.5, 0.5), (0.5, 0.5), (0.5, 0)], 12),
        "slab": _turned(rounded, 16, squareness=0.35),
    }


def _faces(faces: list[tuple[int, int, float]]) -> tuple[Array, Array]:
    vertices = []
    axes = np.eye(3)
    for axis, sign, offset in faces:
        normal = sign * axes[axis]
        first = sign * axes[axis - 2]
        second = axes[axis - 1]
        across, down = (axes[n] for n in range(3) if n != axis)
        for a, b in (-1, -1), (1, -1), (1, 1), (-1, 1):
            at = offset * normal + (a * first + b * second) / 2
            vertices.append([*at, *normal, *(at * across), *(at * down)])
    return np.array(vertices), np.concatenate([QUAD + 4 * n for n in range(len(faces))])


def _turned(
    profile: list[tuple[float, float]], sides: int, squareness: float = 1
) -> tuple[Array, Array]:
    """A profile of heights and radii, turned about z."""
    z, radius = np.transpose(profile)[:, :, None]
    angle = np.linspace(0, 2 * np.pi, sides + 1)
    x, y = (np.sign(c) * np.abs(c) ** squareness for c in (np.cos(angle), np.sin(angle)))
    rise = np.gradient(z, axis=0)
    widening = np.gradient(radius, axis=0)
    zero = 0 * z * angle
    # On the ends the pattern runs inward, so that it does not smear.
    inward = np.sign(z) * (0.5 - radius) / 2 + zero
    columns = [radius * x, radius * y, z + zero, rise * x, rise * y, zero - widening]
    columns += [angle / 4 + zero, angle / 4 + zero, zero, inward, inward, z + zero]
    corners = (np.arange(len(profile) - 1)[:, None] * (sides + 1) + np.arange(sides)).ravel()
    quads = corners[:, None] + np.array([0, 1, sides + 2, sides + 1])
    return np.stack(columns, axis=-1).reshape(-1, 12), quads[:, QUAD].ravel()
