"""Static objects, above all those that cause false positives: thin, overhanging or shiny."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from training.world.parts import Part, block, cloth, material
from training.world.textures import Random, layer


def crate(random: Random) -> list[Part]:
    size = random.uniform((0.2, 0.2, 0.2), (1.1, 1.1, 2.4 if random.random() < 0.5 else 1))
    mesh = str(random.choice(["box", "box", "box", "drum", "slab"]))
    return [block(mesh, (0, 0, size[2] / 2), size, material(random, 1.5))]


def sofa(random: Random) -> list[Part]:
    """Or a bed or a counter: long, often plain, and with a gap beneath."""
    x, y, z, gap = random.uniform((0.6, 1.2, 0.3, 0), (1.2, 2.6, 0.6, 0.2))
    mesh = str(random.choice(["box", "slab"]))
    cover = cloth(random)
    return [
        block(mesh, (0, 0, gap + z / 2), (x, y, z), cover),
        block(mesh, (0.4 * x, 0, gap + z), (0.25, y, random.uniform(0.1, 1)), cover),
        block("box", (0, 0, gap / 2), (0.5 * x, 0.8 * y, gap + 0.01), material(random)),
    ]


def heap(random: Random) -> list[Part]:
    """A bag, a coat or a gadget, about 1 m across, around its own middle."""
    surfaces = [cloth(random), material(random)]
    meshes = ["pill", "pill", "ball", "slab", "drum", "box"]
    return [
        block(
            str(random.choice(meshes)),
            random.normal(0, 0.2, 3),
            random.uniform(0.15, 0.9, 3),
            surfaces[random.random() < 0.3],
        )
        for _ in range(random.integers(1, 6))
    ]


def table(random: Random) -> list[Part]:
    """Or a chair or a bench."""
    x, y, z = random.uniform((0.4, 0.4, 0.35), (0.9, 1.6, 1.1))
    top = material(random)
    legs = material(random, plain=0.6)
    thick = random.uniform(0.02, 0.07)
    feet = itertools.product((-0.45 * x, 0.45 * x), (-0.45 * y, 0.45 * y))
    parts = [
        block("box", (*at, z / 2), (thick, thick, z), legs)
        for at in ([(0, 0)] if random.random() < 0.15 else feet)
    ]
    parts.append(block("box", (0, 0, z), (x, y, random.uniform(0.02, 0.14)), top))
    if random.random() < 0.3:
        back = replace(top, layer=layer(random, "stripes"), holes=0.55 * (random.random() < 0.6))
        return [*parts, block("card", (x / 2, 0, z + 0.3), (1, y, 0.5), back)]
    return parts + _goods(random, (x, y), z, random.choice([0, 0, 2, 6]))


def chair(random: Random, height: float) -> list[Part]:
    """The floor shows between the bars of its back, which are nearly too fine for the camera."""
    wood = material(random, plain=0.5)
    pitch = random.uniform(0.02, 0.08)
    across = random.random() < 0.5
    bar = np.array([0.015, 0.42, pitch * random.uniform(0.4, 0.8)])
    parts = [block("box", (0, 0, height - 0.45), (0.42, 0.42, 0.04), wood)]
    parts += [block("box", (0.2, y, height / 2), (0.04, 0.05, height), wood) for y in (-0.2, 0.2)]
    parts.append(block("box", (0.2, 0, height), (0.03, 0.45, 0.07), wood))
    for offset in np.arange(-0.18, 0.18, pitch):
        at = (0.2, 0, height - 0.22 + offset) if across else (0.2, offset, height - 0.22)
        parts.append(block("box", at, bar if across else bar[[0, 2, 1]], wood))
    return parts


def shaded(parts: list[Part], shade: float) -> list[Part]:
    return [
        replace(
            part,
            material=replace(part.material, colour=tuple(shade * np.array(part.material.colour))),
        )
        for part in parts
    ]


def shelves(random: Random) -> list[Part]:
    x, y, z = random.uniform((0.9, 0.3, 1.2), (2.2, 0.8, 2.6))
    steel = material(random, plain=0.6)
    boards = material(random, plain=0.6)
    thick = random.uniform(0.03, 0.08)
    parts = [
        block("box", (a * x / 2, b * y / 2, z / 2), (thick, thick, z), steel)
        for a in (-1, 1)
        for b in (-1, 1)
    ]
    for level in np.arange(random.uniform(0.1, 0.5), z, random.uniform(0.4, 0.7)):
        parts.append(block("box", (0, 0, level), (x, y, 0.04), boards))
        parts += _goods(random, (x, y), level, int(random.integers(0, 4)))
    return parts


def _goods(random: Random, area: tuple[float, float], level: float, count: int) -> list[Part]:
    sizes = random.uniform(0.06, 0.4, (count, 3))
    meshes = random.choice(["box", "box", "drum"], count)
    return [
        block(
            str(mesh),
            (*random.uniform(-0.4, 0.4, 2) * area, level + size[2] / 2),
            size,
            material(random, 0.6, 0.1),
        )
        for mesh, size in zip(meshes, sizes, strict=True)
    ]


def slats(random: Random) -> list[Part]:
    """A pallet or a bench. What shows through its gaps lies behind the plane of the scene."""
    pitch = random.uniform(0.12, 0.35)
    height = random.uniform(0.15, 0.8)
    wood = material(random, 1, 0.1)
    size = (random.uniform(1, 3), pitch * random.uniform(0.5, 0.85), 0.03)
    count = random.integers(4, 12)
    parts = [block("box", (0, (n - count / 2) * pitch, height), size, wood) for n in range(count)]
    beam = (0.1, count * pitch, height * random.uniform(0.3, 1))
    return parts + [
        block("box", (x * size[0], 0, height - beam[2] / 2), beam, wood) for x in (-0.4, 0, 0.4)
    ]


def post(random: Random) -> list[Part]:
    thick = 10 ** random.uniform(-1.5, -0.3)
    height = random.uniform(0.8, 4)
    parts = [
        block(
            str(random.choice(["box", "drum"])),
            (0, 0, height / 2),
            (thick, thick, height),
            material(random, plain=0.5),
        )
    ]
    if random.random() < 0.5:
        parts.append(
            block(
                "box",
                (0, random.normal(0, 0.2), height),
                (0.05, *random.uniform(0.25, 0.9, 2)),
                material(random),
            )
        )
    return parts


def plant(random: Random) -> list[Part]:
    trunk = random.choice([0, 0.4, 2.2])
    size = random.uniform(0.6, 1.8)
    size *= 1 + trunk / 1.5
    green = replace(
        material(random, 1.5 * size, 0), layer=layer(random, "leaves", "clouds"), shine=0
    )
    green = replace(green, holes=random.uniform(0.35, 0.6), ripple=0.008 * random.random() ** 3)
    stem = block(
        "drum", (0, 0, trunk / 2 + 0.2), (0.1 + trunk / 9,) * 2 + (trunk + 0.4,), material(random)
    )
    return [stem, block("ball", (0, 0, trunk + size / 2.5), (size, size, size), green)]


def fence(random: Random) -> list[Part]:
    length = random.uniform(1, 5)
    height = random.uniform(0.7, 2)
    bars = replace(material(random, 2), layer=layer(random, "stripes", "grid"), holes=0.55)
    rail = block("box", (0, 0, height), (0.05, length, 0.05), material(random))
    return [block("card", (0, 0, height / 2), (1, length, height), bars), rail]


def hanging(random: Random) -> list[Part]:
    """A sign or a lamp."""
    size = random.uniform((0.05, 0.3, 0.1), (0.6, 1.8, 0.7))
    return [block("box", (0, 0, random.uniform(2.1, 3.2)), size, material(random))]


def litter(random: Random) -> list[Part]:
    """A mark or a mat on the floor."""
    size = (*10 ** random.uniform(-1.2, 0.5, 2), random.uniform(0.004, 0.012))
    return [block("box", (0, 0, 0), size, material(random))]


Maker = Callable[[Random], list[Part]]
INDOORS: list[Maker] = [
    sofa,
    slats,
    crate,
    crate,
    table,
    table,
    shelves,
    post,
    hanging,
    litter,
    plant,
    fence,
]
OUTDOORS: list[Maker] = [
    slats,
    crate,
    table,
    post,
    post,
    plant,
    plant,
    plant,
    fence,
    litter,
    litter,
]
IN_AISLES: list[Maker] = [shelves, shelves, table, post]
CLOSE: list[Maker] = [sofa, table, table, crate, post]
