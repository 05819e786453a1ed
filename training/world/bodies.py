"""Things that can move, facing x. Each takes the metres that it has gone by each frame.

The same bodies stand still, so that only motion tells the two apart.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from training.world.parts import Material, Part, block, cloth, colour, limb, material
from training.world.textures import Random, layer

X, Y, Z = np.eye(3)
THIGH = 0.44  # m, of someone 1.72 m tall
SHIN = 0.43  # m, of someone 1.72 m tall


def _hanging(angle: Array) -> Array:
    """Unit vectors, swung forward from straight down."""
    return np.sin(angle)[:, None] * X - np.cos(angle)[:, None] * Z


def _skin(random: Random) -> Material:
    tone = np.array([0.5, 0.62, 0.85]) * random.uniform(0.25, 1)
    return Material(tuple(tone), layer(random, "leaves"), 0.6, random.uniform(0.02, 0.2))


def person(random: Random, travelled: Array, swing: float, lively: float = 0.0) -> list[Part]:
    """`swing` is that of the thighs, in rad. A `lively` one also leans and throws its arms."""
    stride = 4 * 0.87 * np.sin(max(swing, 0.15)) * random.uniform(0.9, 1.15)
    phase = random.uniform(0, 7) + 2 * np.pi * travelled / stride
    stiff = random.random() < 0.33  # a dummy, which neither bobs nor bends its knees
    mesh = "box" if stiff and random.random() < 0.35 else "pill"
    top, low, shoes = (cloth(random) for _ in range(3))
    skin = _skin(random)
    fat = random.uniform(0.85, 1.35)
    low = top if random.random() < 0.15 else low
    legs = []
    for leg_phase in phase, phase + np.pi:
        hip = swing * np.sin(leg_phase) + 0.08 * (not stiff)
        bend = (0.1 + 2.2 * swing * np.maximum(np.cos(leg_phase + 0.5), 0) ** 2) * (not stiff)
        legs.append((THIGH * _hanging(hip), THIGH * _hanging(hip) + SHIN * _hanging(hip - bend)))
    bob = random.uniform(0.01, 0.025) * np.cos(2 * phase) * swing / 0.35
    pelvis = 0.9 * Z + (not stiff) * (np.outer(bob, Z) + np.outer(0.02 * np.cos(phase), Y))
    lean = random.normal(0.03, 0.04 + 0.3 * lively) + 0.3 * lively * np.sin(phase / 2)
    neck = pelvis + 0.56 * _hanging(np.pi - lean)
    parts = _trunk(random, mesh, pelvis, neck, fat, (top, low, skin))
    calves, sleeves = (
        skin if random.random() < probability else fabric
        for probability, fabric in ((0.15, low), (0.3, top))
    )
    spread = random.uniform(0.07, 0.12)
    arms = random.uniform(0, 1.1) + lively
    for side, (knee, ankle) in zip((-1, 1), legs, strict=True):
        hip = pelvis + side * spread * Y
        shoulder = neck + side * 0.2 * fat * Y - 0.09 * Z
        angle = side * arms * swing * np.sin(phase) + lively * random.normal(0, 0.8)
        elbow = (
            shoulder + 0.28 * _hanging(angle) + side * (0.04 + 0.2 * lively * random.random()) * Y
        )
        hand = elbow + 0.28 * _hanging(1.3 * angle + random.choice([0.2, 0.3, 1.4]) * (not stiff))
        parts += [
            limb(mesh, hip, hip + knee, (0.17 * fat, 0.17 * fat), low),
            limb(mesh, hip + knee, hip + ankle, (0.125 * fat, 0.12 * fat), calves),
            block(
                mesh,
                hip + ankle + 0.05 * X,
                (0.15 if stiff else 0.26, 0.1, 0.09),
                low if stiff else shoes,
            ),
            limb(mesh, shoulder, elbow, (0.11 * fat, 0.1 * fat), top),
            limb(mesh, elbow, hand, (0.085, 0.085), sleeves),
        ]
    return parts


def _trunk(
    random: Random, mesh: str, pelvis: Array, neck: Array, fat: float, looks: tuple[Material, ...]
) -> list[Part]:
    top, low, skin = looks
    top = replace(top, ripple=random.uniform(0, 0.012))
    hem = random.choice([0.1, 0, -0.3], p=[0.55, 0.3, 0.15])
    head = neck + 0.14 * Z + 0.02 * X
    parts = [
        limb(mesh, pelvis + hem * Z, neck - 0.08 * Z, (0.25 * fat, 0.39 * fat), top),
        block(mesh, pelvis, (0.23 * fat, 0.35 * fat, 0.28), low),
        block("ball" if mesh == "pill" else mesh, head, (0.2, 0.18, 0.26), skin),
    ]
    if random.random() < 0.75:
        hair = replace(cloth(random), colour=tuple(np.array(colour(random)) * 0.4))
        parts.append(
            block("pill", head + 0.03 * (Z - X), (0.21, 0.2, random.uniform(0.2, 0.3)), hair)
        )
    if random.random() < 0.3:
        at = neck - 0.3 * Z - 0.18 * X if random.random() < 0.5 else pelvis + 0.28 * Y - 0.2 * Z
        parts.append(
            block("pill", at, random.uniform((0.15, 0.15, 0.25), (0.35, 0.3, 0.5)), cloth(random))
        )
    return parts


def cyclist(random: Random, travelled: Array) -> list[Part]:
    body = person(random, travelled / 4, 0.4, 0.3)
    for part in body:
        part.matrix[..., 2, 3] += 0.15
    paint = material(random)
    frame = limb(
        "pill", -0.5 * X + 0.4 * Z, 0.5 * X + 0.85 * Z, (random.uniform(0.06, 0.45),) * 2, paint
    )
    wheels = [
        _wheel(random, travelled, x * X, 0.68, random.uniform(0.05, 0.14)) for x in (-0.55, 0.55)
    ]
    return [*body, frame, *wheels]


def _wheel(random: Random, travelled: Array, at: Array, size: float, width: float) -> Part:
    spoke = _hanging(-2 * travelled / size) * size
    axes = spoke, np.cross(Y, spoke), 0 * spoke + width * Y, 0 * spoke + at + size / 2 * Z
    tyre = Material(
        (random.uniform(0.03, 0.2),) * 3, layer(random, "leaves"), 1.5, random.uniform(0.1, 0.8)
    )
    return Part("drum", np.stack([axes[1], axes[0], *axes[2:]], axis=-1), tyre)


def animal(random: Random, travelled: Array) -> list[Part]:
    """About 1 m high."""
    fur = replace(cloth(random), ripple=0.006)
    half = random.uniform(0.3, 0.6)
    girth = random.uniform(0.3, 0.6)
    swing = random.uniform(0.2, 0.6)
    height = random.uniform(0.4, 0.8)
    phase = random.uniform(0, 7) + 2 * np.pi * travelled / (4 * height * np.sin(swing))
    back = np.outer(height + 0.015 * np.sin(2 * phase), Z)
    head = (
        back
        + (half + random.uniform(0.15, 0.4)) * X
        + np.outer(random.normal(0.2, 0.2) + 0.04 * np.sin(phase), Z)
    )
    parts = [
        limb("pill", back - half * X, back + half * X, (girth, 0.85 * girth), fur),
        limb("pill", back + half * X, head, (girth * random.uniform(0.25, 0.7),) * 2, fur),
        block(
            "ball",
            head + 0.08 * X,
            np.array([0.8, 0.5, 0.55]) * girth,
            fur if random.random() < 0.6 else cloth(random),
        ),
    ]
    thick = (girth * random.uniform(0.15, 0.45),) * 2
    for number, (x, y) in enumerate([(1, 1), (-1, -1), (1, -1), (-1, 1)]):
        hip = back + 0.8 * half * x * X + girth / 4 * y * Y
        leg_phase = phase + number * np.pi / 2
        knee = hip + 0.55 * height * _hanging(swing * np.sin(leg_phase))
        foot = knee + 0.45 * height * _hanging(
            swing * (np.sin(leg_phase) - np.maximum(np.cos(leg_phase), 0))
        )
        parts += [limb("pill", hip, knee, thick, fur), limb("pill", knee, foot, thick, fur)]
    return parts


def car(random: Random, travelled: Array) -> list[Part]:
    large = random.random() < 0.2
    low, high = ((5, 2, 2.2), (10, 2.5, 3.2)) if large else ((3.5, 1.6, 1.35), (4.8, 1.9, 1.8))
    length, width, height = map(float, random.uniform(low, high))
    paint = replace(material(random, 3, 0.5), shine=random.uniform(0.05, 0.45))
    glass = Material(
        (random.uniform(0.04, 0.3),) * 3, layer(random, "panels"), 4, 0.4, random.uniform(0.05, 0.4)
    )
    waist = 0.58 * height
    cabin = length * (0.97 if large else random.uniform(0.5, 0.72))
    back = (cabin - length) * random.uniform(0.1, 0.4) * X
    parts = [
        block("slab", (waist + 0.2) / 2 * Z, (length, width, waist - 0.2), paint),
        block(
            "slab",
            back + (height + waist - 0.2) / 2 * Z,
            (cabin, 0.9 * width, height - waist + 0.15),
            glass,
        ),
        block("slab", back + (height - 0.03) * Z, (0.85 * cabin, 0.82 * width, 0.12), paint),
        block("box", 0.4 * Z, (0.99 * length, 0.6 * width, 0.2), material(random)),
    ]
    parts.append(
        block("box", 0.14 * Z, (0.8 * length, 0.8 * width, 0.2), Material((0.03,) * 3, 0, 1, 0))
    )
    lamps = material(random, 0.5)
    for y in -1, 1:
        parts.append(
            block("box", 0.3 * y * width * Y + 0.75 * waist * Z, (0.98 * length, 0.3, 0.15), lamps)
        )
        parts += [
            _wheel(random, travelled, x * length * X + y * (width / 2 - 0.1) * Y, 0.66, 0.24)
            for x in (-0.3, 0.3)
        ]
    return parts


def cart(random: Random, _: Array) -> list[Part]:
    """Whatever has no class: a trolley, another robot, a crate or a ball."""
    size = random.uniform((0.3, 0.3, 0.25), (1.4, 1.1, 1.5))
    clearance = random.choice([0, 0, 0.1, 0.3])
    mesh = str(random.choice(["box", "slab", "ball", "drum"], p=[0.55, 0.15, 0.2, 0.1]))
    parts = [block(mesh, (clearance + size[2] / 2) * Z, size, material(random, 1.5, 0.35))]
    if clearance or random.random() < 0.3:
        parts.append(
            block(
                "box",
                (clearance + 0.08) / 2 * Z,
                (*size[:2] * random.uniform(0.5, 1.05), clearance + 0.08),
                material(random),
            )
        )
    for _count in range(random.choice([0, 0, 1, 3])):
        at = random.uniform(-0.4, 0.4, 3) * size + (clearance + 0.8 * size[2]) * Z
        parts.append(
            block(
                str(random.choice(["box", "ball"])),
                at,
                size * random.uniform(0.1, 0.8, 3),
                material(random),
            )
        )
    return parts


def plain_cart(random: Random, travelled: Array) -> list[Part]:
    """A large box on castors, whose faces give the flow nothing to hold."""
    size = random.uniform((0.7, 0.5, 0.8), (1.8, 1.0, 1.9))
    wheel = random.uniform(0.06, 0.2)
    parts = [block("box", (wheel + size[2] / 2) * Z, size, material(random, 2, plain=1))]
    for x, y in product((-0.4, 0.4), repeat=2):
        parts.append(_wheel(random, travelled, size * (x, y, 0), wheel, 0.05))
    return parts


def wheelchair(random: Random, travelled: Array) -> list[Part]:
    """With someone seated, who has no gait."""
    top, low, shoes = (cloth(random) for _ in range(3))
    frame = material(random, plain=0.6)
    pelvis = np.tile(0.6 * Z - 0.1 * X, (len(travelled), 1))
    neck = pelvis + 0.52 * Z + random.normal(0, 0.06) * X
    parts = _trunk(
        random, "pill", pelvis, neck, random.uniform(0.85, 1.3), (top, low, _skin(random))
    )
    parts.append(block("box", 0.47 * Z, (0.5, 0.48, 0.07), frame))
    parts.append(block("box", 0.72 * Z - 0.27 * X, (0.05, 0.46, 0.5), frame))
    powered = random.random() < 0.4
    if powered:
        parts.append(block("slab", 0.26 * Z, (0.6, 0.45, 0.36), frame))
    for side in -Y, Y:
        hip = pelvis + 0.1 * side
        knee = hip + 0.44 * X
        ankle = knee + 0.1 * X - 0.43 * Z
        parts += [
            limb("pill", hip, knee, (0.17, 0.17), low),
            limb("pill", knee, ankle, (0.12, 0.12), low),
            block("pill", ankle + 0.05 * X, (0.26, 0.1, 0.09), shoes),
            limb(
                "pill", neck + 0.21 * side - 0.09 * Z, hip + 0.2 * (side + Z + X), (0.1, 0.1), top
            ),
            _wheel(random, travelled, 0.31 * side - 0.12 * X, 0.33 if powered else 0.6, 0.05),
            _wheel(random, travelled, 0.24 * side + 0.35 * X, 0.15, 0.04),
        ]
    return parts


def forklift(random: Random, travelled: Array) -> list[Part]:
    """With its forks ahead, and often a load on them."""
    paint = material(random, 2, plain=0.6)
    steel = material(random, plain=0.7)
    width, roof, lift = random.uniform((0.9, 1.9, 0.08), (1.3, 2.3, 0.5))
    parts = [
        block("slab", 0.62 * Z - 0.3 * X, (1.8, width, 0.9), paint),
        block("box", roof * Z - 0.2 * X, (1.1, 0.9 * width, 0.06), steel),
    ]
    for side in -width * Y, width * Y:
        parts.append(block("box", 0.3 * side + 1.25 * X + lift * Z, (1.1, 0.12, 0.05), steel))
        for x in -0.7, 0.3, 0.7:  # the cage and the mast
            parts.append(
                block(
                    "box",
                    0.4 * side + x * X + (roof + 0.2) / 2 * Z,
                    (0.08, 0.08, roof - 0.2),
                    steel,
                )
            )
        parts += [_wheel(random, travelled, 0.45 * side + x * X, 0.5, 0.2) for x in (-0.85, 0.35)]
    if random.random() < 0.5:
        height = random.uniform(0.3, 1.3)
        parts.append(
            block("box", 1.3 * X + (lift + height / 2) * Z, (1, 1.1, height), material(random))
        )
    return parts
