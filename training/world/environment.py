"""The static part of a world: the floor, walls, light and furniture."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from training.world import bodies, furniture
from training.world.parts import Material, Part, Thing, block, colour, material, placed
from training.world.textures import Random, layer
from training.world.world import World

BELOW = 8.0  # m by which walls reach under the floor, for where that falls away


def add_environment(world: World, indoors: bool) -> None:
    random = world.random
    if world.kind == "vehicle":
        world.walls = -random.uniform(4, 18), random.uniform(4, 18)
    elif world.kind != "filming" and world.chance(0.85 if indoors else 0.6):
        width = np.exp(
            random.uniform(
                *np.log(
                    (1.1, random.choice([2, 2.5 if world.scenario == "lane" else 8]))
                    if indoors
                    else (2, 8)
                )
            )
        )
        world.walls = -width * random.uniform(0.8, 1.3), width * random.uniform(0.8, 1.3)
    bearing = random.uniform(0, 2 * np.pi)
    high = random.uniform(0.25, 1.3)
    world.sun = np.array(
        [np.cos(bearing) * np.cos(high), np.sin(bearing) * np.cos(high), np.sin(high)]
    )
    world.shadows = world.chance(0.25 if indoors else 0.9)
    world.light = (
        random.uniform(0.35, 0.8),
        random.uniform(0.3, 0.9) if world.shadows else random.uniform(0.1, 0.6),
    )
    world.sky = tuple(
        np.array([1, random.uniform(0.75, 1), random.uniform(0.55, 1)]) * random.uniform(0.7, 1.2)
    )
    world.roughness = 0.012 * random.random() ** 2
    end = world.reach * (random.uniform(9, 30) if indoors else random.uniform(14, 45))
    parts = [*_floor(world, indoors), *_backdrop(world, end, indoors), *_markings(world)]
    if world.walls[1] < end:
        parts += _walls(world, end, indoors)
    if indoors and not world.shadows:
        parts += _ceiling(world, end)
    world.add(Thing(parts), on_floor=False)


def _floor(world: World, indoors: bool) -> list[Part]:
    random = world.random
    start, end, slope = world.ramp
    grain = 2.5 * world.reach**0.5 * min(0.2 + 2 * world.camera_path.height, 1)
    surface = replace(material(random, grain, 0.3 if world.kind == "handheld" else 0.12), shine=0)
    surface = replace(
        surface,
        contrast=surface.contrast * random.uniform(0.4, 1),
        colour=tuple(0.15 + 0.75 * np.array(surface.colour)),
    )
    world.floor = surface
    if slope:
        rise = slope * (end - start)
        slant = np.eye(3, 4)
        slant[[0, 1, 2, 2, 0, 2], [0, 1, 0, 2, 3, 3]] = (
            end - start,
            400,
            rise,
            0.01,
            (start + end) / 2,
            rise / 2 - 0.005,
        )
        levels = (start - 100, 0, -0.5), (end + 100, 0, rise - 0.5)
        return [
            Part("box", slant, surface),
            *(block("box", at, (200, 400, 1), surface) for at in levels),
        ]
    if world.chance(0.6 if indoors else 0.04):
        world.mirror = np.array([0, 0, 1.0, 0])
        surface = replace(surface, mirror=random.uniform(0.08, 0.45))
    if world.kind == "filming" and world.chance(0.1):  # water
        surface = replace(surface, layer=layer(random, "clouds"), ripple=random.uniform(0.01, 0.08))
    return [block("box", (0, 0, -0.5), (400, 400, 1), surface)]


def _markings(world: World) -> list[Part]:
    """The lines of a road or a court."""
    random = world.random
    parts = []
    paint = Material((random.uniform(0.6, 1),) * 3, 0, 1, 0)
    yaw = random.uniform(0, 7) * (world.kind == "filming")
    for _ in range(
        random.integers(3, 14)
        * world.chance((0.5 if world.reach > 1 else 0.12) * (not world.ramp[2]))
    ):
        x, y = world.spot(1.5 * world.reach, 8 * world.reach)
        size = random.uniform(0.5, 5) * world.reach, 0.05 * world.reach**0.5, 0.01, 1
        parts.append(Part("box", placed(x, y, yaw + np.pi / 2 * world.chance(0.25)) * size, paint))
    return parts


def _backdrop(world: World, end: float, indoors: bool) -> list[Part]:
    random = world.random
    parts = []
    count = 4 if indoors else 22
    below = BELOW * bool(world.ramp[2])
    for bearing in np.arange(count) * 2 * np.pi / count:
        distance = end * (1 if indoors else random.uniform(0.8, 1.5))
        height = 12 if indoors else distance * random.uniform(0.05, 0.55)
        surface = material(random, distance / 4, 0.3 if indoors else 0.08)
        surface = replace(surface, holes=0.42 * (not indoors and world.chance(0.25)), shine=0)
        width = distance * (2.1 if indoors else 0.45)
        pose = placed(
            distance * np.cos(bearing), distance * np.sin(bearing), bearing, (height - below) / 2
        )
        parts.append(Part("card", pose * [1, width, height + below, 1], surface))
    return parts


def _walls(world: World, end: float, indoors: bool) -> list[Part]:
    """With doors, posters and shop windows."""
    random = world.random
    parts = []
    scale = max(world.reach, 1)
    below = BELOW * bool(world.ramp[2])
    for y in world.walls:
        plain = random.choice([0.7 if world.scenario == "lane" else 0.1, 0.9])
        x = -8.0 * scale
        out = np.sign(y)
        glass = world.mirror is None and world.chance(0.6 if world.scenario == "fences" else 0.15)
        if glass:
            world.mirror = np.array([0, -out, 0, abs(y)])
        while x < end:
            length = scale * np.exp(random.uniform(0.5, 2.8))
            height = 6 if indoors else random.uniform(3, 14)
            surface = replace(
                material(random, 3 * scale**0.5, plain), mirror=glass * random.uniform(0, 0.7)
            )
            parts.append(
                block(
                    "box",
                    (x + length / 2, y + out, (height - below) / 2),
                    (length, 2, height + below),
                    surface,
                )
            )
            x += length
        door = material(random, plain=0.7)
        for x in random.uniform(
            0,
            12,
            random.integers(2, 8)
            * (indoors and world.chance(0.9 if world.scenario == "lane" else 0.6)),
        ):
            parts.append(block("box", (x, y, 1), (random.uniform(0.6, 1), 0.06, 2), door))
        for _ in range(
            random.integers(0, 26) // random.choice([3 if world.scenario == "lane" else 1, 4])
        ):
            size = random.uniform((0.15, 0.03, 0.2), (1.2, 0.15 if world.chance(0.7) else 1, 2.4))
            level = size[2] / 2 + random.uniform(0, 2) * world.chance(0.5)
            parts.append(
                block("box", (random.uniform(-1, 14) * scale, y, level), size, material(random))
            )
    return parts


def _ceiling(world: World, end: float) -> list[Part]:
    random = world.random
    height = max(random.uniform(2.5, 5.5), world.camera_path.height + 1)
    parts = [block("box", (0, 0, height + 0.5), (400, 400, 1), material(random, 3, 0.6))]
    lamp = Material((random.uniform(2, 6),) * 3, 0, 1, 0)
    size = (*random.uniform(0.15, 1.2, 2), 0.05)
    for _ in range(random.choice([0, 5, 16])):
        parts.append(
            block("box", (random.uniform(0, end), random.uniform(-4, 4), height), size, lamp)
        )
    return parts


def furnish(world: World, indoors: bool) -> None:
    random = world.random
    close = world.kind == "handheld"
    makers = furniture.INDOORS if indoors else furniture.OUTDOORS
    if world.kind == "robot" and world.chance(0.22):  # an aisle
        maker = furniture.IN_AISLES[random.integers(len(furniture.IN_AISLES))]
        gap = random.uniform(0.9, 2)
        for side in -1, 1:
            parts = maker(random)
            y = side * random.uniform(0.85, 1.6)
            for x in np.arange(random.uniform(-1, 1), 9, gap):
                world.add(Thing(parts if world.chance(0.6) else maker(random), placed(x, y, 0)))
    lane = random.uniform(0.7, 2.2) * world.reach * (world.kind != "handheld")
    bare = world.kind == "robot" and world.chance(0.35)
    for _ in range(random.integers(14 if close else 3, 32) // (8 if bare else 1)):
        maker = makers[random.integers(len(makers))]
        near = 1.1 if world.kind != "filming" or world.chance(0.1) else 2.6
        position = world.spot(near * world.reach + 0.3, (6 if close else 14) * world.reach, 1.5)
        in_lane = abs(position[1]) < lane and world.chance(0.88)
        in_lane &= world.kind != "filming" or position[0] < 3.5 * world.reach
        if maker is furniture.litter or (world.is_clear(position, 0.85) and not in_lane):
            yaw = random.uniform(0, 7) if world.chance(0.5) else random.integers(4) * np.pi / 2
            scale = random.uniform(0.8, 1.25) * max(np.hypot(*position) / 20, 1)
            world.add(Thing(maker(random), placed(position[0], position[1], yaw, scale=scale)))


def add_close_objects(world: World) -> None:
    """What the camera nearly touches, so that its parallax is far beyond the floor's."""
    random = world.random
    camera_position, rotation = world.camera_path.at(world.camera_path.middle)
    for _ in range(random.integers(1, 5)):
        distance = random.uniform(0.4, 1.5)
        x, y, z = camera_position + distance * rotation @ (
            *random.uniform(-0.6, 0.6, 2) * world.view,
            1,
        )
        size = distance * np.exp(random.uniform(-2.4, -0.6))
        if world.chance(0.45):
            maker = furniture.CLOSE[random.integers(len(furniture.CLOSE))]
            position = np.array([x, y]) * (1 + 0.5 / np.hypot(x, y))
            if world.is_clear(position, 0.75):
                world.add(
                    Thing(maker(random), placed(position[0], position[1], random.uniform(0, 7)))
                )
        elif z > 0 and world.is_clear(np.array([x, y]), 0.15 + size):
            thick = random.uniform(0.05, 0.6) * world.chance(0.75) + 1e-3
            stand = block("drum", (0, 0, -z / size / 2), (thick, thick, z / size), material(random))
            pose = placed(x, y, random.uniform(0, 7), z, size)
            world.add(Thing([*furniture.heap(random), stand], pose))


def add_blank_wall(world: World) -> None:
    random = world.random
    y = random.choice([-1, 1]) * random.uniform(0.5, 1.5)
    paint = material(random, plain=1)
    paint = replace(paint, contrast=paint.contrast * random.random(), shine=0)
    world.add(Thing([block("box", (0, y, 2), (random.uniform(4, 30), 0.1, 8), paint)]))
    world.walls = (y, world.walls[1]) if y < 0 else (world.walls[0], y)


def add_own_shadow(world: World) -> None:
    """The robot, or whoever pushes it, with the sun behind the camera: only the shadow shows."""
    random = world.random
    camera_path = world.camera_path
    bearing = np.pi + camera_path.aim[0] + random.normal(0, 0.35)
    high = random.uniform(0.15, 0.55)
    world.sun = np.array(
        [np.cos(bearing) * np.cos(high), np.sin(bearing) * np.cos(high), np.sin(high)]
    )
    camera_positions, rotations = map(np.array, zip(*map(camera_path.at, world.times), strict=True))
    yaw = np.arctan2(rotations[:, 1, 2], rotations[:, 0, 2])
    if world.chance(0.5):
        world.add(
            Thing(
                _mast(random, camera_path.height),
                placed(camera_positions[:, 0], camera_positions[:, 1], yaw),
            )
        )
        return
    x, y = camera_positions[:, 0] - 0.9 * np.cos(yaw), camera_positions[:, 1] - 0.9 * np.sin(yaw)
    travelled = np.linalg.norm(camera_positions - camera_positions[0], axis=1)
    world.add(
        Thing(bodies.person(random, travelled, 0.35), placed(x, y + random.normal(0, 0.3), yaw))
    )


def _mast(random: Random, camera_height: float) -> list[Part]:
    surface = Material(colour(random), 0, 1, 0)
    mast = camera_height + random.uniform(0.1, 0.9)
    head = str(random.choice(["box", "ball"]))
    return [
        block("box", (-0.6, 0, mast * 0.35), (0.5, random.uniform(0.3, 0.8), mast * 0.7), surface),
        block("box", (-0.5, 0, mast / 2), (0.1, random.uniform(0.05, 0.3), mast), surface),
        block(head, (-0.5, 0, mast), random.uniform(0.1, 0.35, 3), surface),
    ]
