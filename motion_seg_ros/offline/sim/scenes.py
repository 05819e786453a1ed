"""Ready-made scenes: a hall with obstacles at many depths, people, carts and a robot's path."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.offline.sim.world import Box, Path, Scene, fixed, straight

Random = np.random.Generator
FIELD_OF_VIEW = 73.0


def hall(random: Random, obstacles: int = 10, length: float = 16) -> list[Box]:
    """A floor, four walls, a plain ceiling, and boxes on both sides of a clear lane along x."""
    boxes = [
        Box(fixed(5, 0, -0.5), (2 * length - 2, 20, 1), _colour(random), grain=1.5),
        Box(fixed(5, 0, 4.5), (2 * length - 2, 20, 1), contrast=0.05),
        Box(fixed(length, 0, 2), (1, 20, 4), _colour(random), grain=5),
        Box(fixed(-6, 0, 2), (1, 20, 4), _colour(random), grain=4),
        Box(fixed(5, 7.5, 2), (2 * length - 2, 1, 4), _colour(random), grain=4),
        Box(
            fixed(5, -7.5, 2),
            (2 * length - 2, 1, 4),
            _colour(random),
            random.uniform(0.1, 1),
            grain=4,
        ),
    ]
    for index in range(obstacles):
        depth, width, height = random.uniform((0.3, 0.3, 0.3), (0.9, 0.9, 2.2))
        x = random.uniform(1.5, 3) if index < 2 else random.uniform(6.5, 14)
        y = (-1) ** index * (random.uniform(1.6, 2.4) if index < 2 else random.uniform(1.2, 6))
        look = _colour(random), random.uniform(0.3, 1), random.uniform(1, 3)
        boxes.append(Box(fixed(x, y, height / 2), (depth, width, height), *look))
    return boxes


def person(path: Path, random: Random, mover: int = 1, stature: float = 1) -> list[Box]:
    """Legs, a trunk and a head, walking along `path`, which gives x and y."""

    def part(height: float, swing: float) -> Path:
        def centre(time: float) -> tuple[float, float, float]:
            x, y = path(time)
            ahead, aside = (stature * swing * math.sin(4 * way / stature) for way in (x, y))
            return x + ahead, y + aside + 0.6 * swing * stature, height * stature

        return centre

    trousers = _colour(random)
    shirt = _colour(random)
    adult = [
        Box(part(0.42, 0.12), (0.16, 0.16, 0.84), trousers, 0.7, mover=mover),
        Box(part(0.42, -0.12), (0.16, 0.16, 0.84), trousers, 0.7, mover=mover),
        Box(part(1.14, 0), (0.3, 0.44, 0.6), shirt, mover=mover),
        Box(part(1.56, 0), (0.2, 0.2, 0.24), (0.8, 1.1, 1.5), 0.5, mover=mover),
    ]
    return [replace(box, size=tuple(stature * side for side in box.size)) for box in adult]


def crate(path: Path, size: tuple[float, float, float], random: Random, mover: int = 1) -> Box:
    return Box(
        lambda time: (*path(time), size[2] / 2), size, _colour(random), grain=1.5, mover=mover
    )


def table(x: float, y: float, height: float, colour: tuple[float, ...]) -> list[Box]:
    """A top on four thin legs."""
    feet = itertools.product((x - 0.27, x + 0.27), (y - 0.57, y + 0.57))
    legs = [Box(fixed(*foot, height / 2), (0.05, 0.05, height), colour) for foot in feet]
    return [Box(fixed(x, y, height - 0.06), (0.6, 1.2, 0.12), colour), *legs]


def weaving(speed: float, sway: float = 0.12) -> Path:
    """Along x, turning gently from side to side."""
    return lambda t: (speed * t, -speed * sway / 1.5 * math.cos(1.5 * t), sway * math.sin(1.5 * t))


def _colour(random: Random) -> tuple[float, float, float]:
    blue, green, red = random.uniform(0.55, 1.3, 3)
    return blue, green, red


def _across(random: Random, x: float, speed: float = 1.0) -> Path:
    side = random.choice((-1, 1))
    return straight(
        (x + random.uniform(-0.4, 0.4), side * 1.5 * speed),
        (0, -side * speed * random.uniform(0.8, 1.2)),
    )


def _crossing(random: Random) -> tuple[Path, list[Box]]:
    cart = crate(_across(random, 5.6, 0.8), (0.5, 0.9, 0.7), random, mover=2)
    return weaving(0.6), [*person(_across(random, 4.5), random), cart]


def _stop_go(random: Random) -> tuple[Path, list[Box]]:
    walk = _across(random, 4.5)
    return weaving(0.4), person(lambda t: walk(min(t, 1) + max(t - 2.2, 0)), random)


def _crowd(random: Random) -> tuple[Path, list[Box]]:
    paths = [
        straight((5.5 + 0.1 * n, 0.75 * n - 3.4), (0, 0.3 if n < 5 else -0.3)) for n in range(10)
    ]
    return weaving(0.3), [b for n, path in enumerate(paths) for b in person(path, random, n + 1)]


def _wall_of_cargo(random: Random) -> tuple[Path, list[Box]]:
    """It slides in from the side until it covers about 70% of the view, and keeps sliding."""
    return weaving(0.1, 0.08), [crate(straight((1.95, 5.3), (0, -1.3)), (0.2, 8, 3), random)]


def _furnished(random: Random) -> tuple[Path, list[Box]]:
    """Nothing moves, but two tables and two benches hang over the floor on thin legs."""
    boxes = []
    for x, y, height in (3.6, 1.2, 0.75), (4.0, -1.2, 0.42), (5.5, 1.0, 0.42), (6.0, -0.9, 0.75):
        boxes += table(x + random.uniform(-0.3, 0.3), y, height, _colour(random))
    return weaving(0.7), boxes


def _blank_cart(random: Random) -> tuple[Path, list[Box]]:
    cart = crate(_across(random, 3.4, 0.7), (0.6, 1.2, 1.2), random)
    return weaving(0.4), [replace(cart, contrast=0, colour=(1.6, 1.7, 1.5))]


def _sunny(random: Random) -> tuple[Path, list[Box]]:
    walk = _across(random, 4)
    shadow = Box(lambda t: (walk(t)[0] - 0.7, walk(t)[1], 0), (1.4, 0.4, 0.01), shade=0.45)
    return weaving(0.5), [*person(walk, random), shadow]


SCENES: dict[str, Callable[[Random], tuple[Path, list[Box]]]] = {
    "crossing": _crossing,
    "parked": lambda r: (fixed(0, 0, 0), person(_across(r, 4), r)),
    "spin": lambda r: (lambda t: (0, 0, 0.35 * math.sin(2 * t)), person(_across(r, 4), r)),
    "large": lambda r: (weaving(0.2), [crate(_across(r, 2.6, 0.6), (0.5, 1.2, 1.6), r)]),
    "stop_go": _stop_go,
    "empty": lambda _: (weaving(0.9, 0.3), []),
    "head_on": lambda r: (weaving(0.5), person(straight((7, r.uniform(-0.4, 0.4)), (-1.1, 0)), r)),
    "slow": lambda r: (weaving(0.2), person(_across(r, 3.5, 0.15), r)),
    "crowd": _crowd,
    "fast_turn": lambda r: (
        lambda t: (0, 0, 0.45 * math.sin(t * 2 / 0.45)),
        person(_across(r, 4), r),
    ),
    "filled": _wall_of_cargo,
    "furnished": _furnished,
    "blank_cart": _blank_cart,
    "sunny": _sunny,
    "ahead": lambda r: (weaving(1.0, 0.05), person(straight((4, 0.15), (0.45, 0)), r)),
}


def make_scene(
    name: str, seed: int = 0, width: int = 640, height: int = 480, rate: float = 15
) -> Scene:
    """One of SCENES. The seed varies the layout, the colours and the movers' paths."""
    random = np.random.default_rng([seed, list(SCENES).index(name)])
    static = hall(random)
    robot, movers = SCENES[name](random)
    camera = Camera.from_field_of_view(width, height, FIELD_OF_VIEW)
    return Scene([*static, *movers], robot, camera, rate, seed=seed)
