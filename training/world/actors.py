"""Who is in a world. Those who stand are put where those who move are."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from training.world import bodies, paths
from training.world.parts import Material, Thing, block, placed
from training.world.textures import Random
from training.world.world import World, draw

# Bodies, with their probabilities.
CROSSERS = {
    "person": 0.5,
    "plain_cart": 0.2,
    "cart": 0.06,
    "forklift": 0.06,
    "wheelchair": 0.06,
    "child": 0.06,
    "animal": 0.06,
}
SLOW_TRAFFIC = {
    "child": 0.2,
    "wheelchair": 0.15,
    "cart": 0.2,
    "plain_cart": 0.15,
    "forklift": 0.1,
    "pet": 0.2,
}
SMALL = {"child": 0.4, "pet": 0.4, "cart": 0.2}
SCALES = {"animal": (0.4, 1.9), "pet": (0.25, 0.7), "cart": (0.43, 1.74)}
UNKNOWN_TO_DETECTORS = ("cart", "plain_cart", "forklift")
CLEARANCES = {
    "person": 0.5,
    "child": 0.45,
    "pet": 0.5,
    "forklift": 2.0,
}  # m from the camera; else 1


def populate(world: World) -> None:
    random = world.random
    kind = world.kind
    busy = world.chance({"robot": 0.85, "vehicle": 0.9, "filming": 0.35, "handheld": 0.25}[kind])
    busy &= world.camera_path.height > 0.3 or world.chance(0.6)
    if (
        kind == "robot"
        and world.scenario != "halts"
        and world.chance(0.8 if world.scenario == "lane" else 0.42)
    ):
        _in_the_lane(world, moves=world.chance(0.8 if world.scenario == "lane" else 0.72))
        busy = world.chance(0.2)
    for _ in range(random.integers(2, 8) * (kind == "vehicle")):
        _traffic(world, moves=busy and world.chance(0.6))
    groups = random.choice([1, 1, 2, 3, 4, 6]) * busy // (1 + (kind == "vehicle"))
    for moves in [True] * groups + [False] * random.choice([0, 0, 0, 0, 1, 1, 2]):
        _group(world, moves)


def _in_the_lane(world: World, moves: bool) -> None:
    """What matters most to a robot and shows least: someone straight ahead, or brushing past."""
    random = world.random
    body = "person" if world.chance(0.85) else "cart"
    toward = world.chance(0.55)
    passing = world.chance(0.1 if world.scenario == "lane" else 0.3)
    speed = random.uniform(0.6, 1.6) if toward else random.uniform(0.3, 1.4)
    x = np.exp(random.uniform(*np.log((0.9, 3) if passing else (1.8, 8))))
    y = random.choice([-1, 1]) * random.uniform(0.55, 1) if passing else random.normal(0, 0.3)
    route = paths.walk(random, world.times, np.array([x, y]), np.pi * toward, speed * moves)
    if world.is_clear(route.position, 0.45 if body == "person" else 1):
        world.add(_mover(random, body, route, speed, world.times))
        if passing and world.chance(0.2):  # with a pram or a trolley
            ahead = 0.8 * np.array([np.cos(route.heading), np.sin(route.heading)])
            pushed = placed(
                route.position[0] + ahead[0], route.position[1] + ahead[1], route.heading, 0, 0.7
            )
            world.add(Thing(bodies.cart(random, route.travelled), pushed, route.moves))


def add_slow_leads(world: World) -> None:
    """Up to three abreast, close ahead, who go our way more slowly. Or they stand."""
    random = world.random
    moves = world.chance(0.68)
    speed = world.camera_path.velocity[0] * random.uniform(0.25, 1)
    x, y = np.exp(random.uniform(*np.log((1.0, 3 if moves else 4.5)))), random.normal(0, 0.25)
    for beside in (0, 0.65, -0.65)[: random.choice([1, 2, 3, 3])]:
        position = np.array([x + random.normal(0, 0.25), y + beside])
        route = paths.walk(random, world.times, position, 0, speed * moves)
        if world.is_clear(route.position, 0.45):
            world.add(_mover(random, "person", route, speed * random.random(), world.times))


def add_gaitless(world: World) -> None:
    """Up to three abreast along our lane, with little gait or none. Or they stand."""
    random = world.random
    moves = world.chance(0.62)
    toward = world.chance(0.5)
    camera_speed = world.camera_path.velocity[0]
    speed = (
        random.uniform(0.5, 1.6) if toward else max(camera_speed * random.uniform(0.3, 0.9), 0.25)
    )
    x = np.exp(random.uniform(*np.log((1.8, 6) if toward else (1.1, 4))))
    y = random.normal(0, 0.45)
    gait = random.uniform(0, random.choice([0.15, 0.5, 1]))
    body = "person" if world.chance(0.85) else "cart"
    for beside in (0, 0.65, -0.65)[: random.choice([1, 1, 2, 3]) if body == "person" else 1]:
        position = np.array([x + random.normal(0, 0.25), y + beside])
        route = paths.walk(random, world.times, position, np.pi * toward, speed * moves)
        if world.is_clear(route.position, 0.45 if body == "person" else 1):
            world.add(_mover(random, body, route, speed, world.times, gait=gait))


def add_crosser(world: World) -> None:
    """It crosses the view, or stands where it would."""
    random = world.random
    body = draw(random, CROSSERS)
    heading = random.choice([-1, 1]) * random.normal(np.pi / 2, 0.4)
    speed = _speed(random, body) * world.chance(0.85)
    _add_on_route(world, body, world.spot(1.5, 7, 0.8), heading, speed)


def add_slow_traffic(world: World) -> None:
    """One in the lane and perhaps one beside it. Either may stand, so only motion tells."""
    random = world.random
    body = draw(random, SLOW_TRAFFIC)
    distance = np.exp(random.uniform(*np.log((1.1, 4.5)))) + 1.5 * (body == "forklift")
    lane = random.normal(0, 0.25)
    beside = lane + random.choice([-1, 1]) * random.uniform(1.3, 1.8) * CLEARANCES.get(body, 1)
    for y, moving_chance in [(lane, 0.65), (beside, 0.2)][: random.choice([1, 2])]:
        heading = np.pi * world.chance(0.7) + random.normal(0, 0.08)
        speed = np.exp(random.uniform(*np.log((0.15, 1.2)))) * world.chance(moving_chance)
        _add_on_route(world, body, np.array([distance + random.normal(0, 0.2), y]), heading, speed)


def add_crowd(world: World) -> None:
    random = world.random
    for _ in range(random.integers(5, 13)):
        speed = _speed(random, "person") * world.chance(0.9)
        _add_on_route(world, "person", world.spot(2.5, 9), random.uniform(0, 7), speed)
    body = draw(random, SMALL)
    _add_on_route(world, body, world.spot(1.5, 4, 0.6), random.uniform(0, 7), _speed(random, body))


def _add_on_route(world: World, body: str, middle: Array, heading: float, speed: float) -> None:
    route = paths.walk(world.random, world.times, middle, heading, speed)
    if world.is_clear(route.position, CLEARANCES.get(body, 1)):
        world.add(_mover(world.random, body, route, speed, world.times))


def _traffic(world: World, moves: bool) -> None:
    """A car that leads, overtakes or comes the other way; or one that is parked, mostly aside."""
    random = world.random
    camera_speed = world.camera_path.velocity[0]
    lane = random.choice([-1, 0, 1] if moves else [-1.7, -1.2, -1.2, 0, 1.2, 1.2, 1.7])
    toward = bool(lane) and world.chance(0.55)
    speed = random.uniform(3, 12) if toward else max(camera_speed * random.uniform(0.6, 1.6), 2)
    position = (
        np.exp(random.uniform(np.log(3.5 if lane else 7), np.log(28))),
        3 * lane + random.normal(0, 0.3),
    )
    route = paths.walk(random, world.times, np.array(position), np.pi * toward, speed * moves)
    if world.is_clear(route.position, 2.4 if lane else 5):
        world.add(_mover(random, "car", route, speed, world.times))


def _group(world: World, moves: bool) -> None:
    random = world.random
    road = world.kind == "vehicle"
    probabilities = [0.45, 0.3, 0, 0.25, 0] if road else [0.72, 0.03, 0.05, 0.02, 0.18]
    body = str(random.choice(["person", "cyclist", "animal", "car", "cart"], p=probabilities))
    speed = _speed(random, body)
    camera_speed = world.camera_path.velocity[0]
    near = 0.8 if world.chance(0.2) and world.kind != "filming" else 2.2
    position = world.spot(
        near * world.reach + 3 * (body == "car"), 11 * world.reach, random.choice([0.35, 1.1])
    )
    heading = random.uniform(0, 2 * np.pi)
    if world.kind in ("robot", "vehicle") and world.chance(0.8 if road else 0.62):
        heading = random.choice([0, np.pi]) + random.normal(0, random.choice([0.01, 0.12]))
        if (
            abs(heading) < 1
            and camera_speed > 0.4
            and world.chance(0.5)
            and (not road or body != "person")
        ):
            speed = camera_speed * random.uniform(0.8, 1.2)
    elif camera_speed > 0.3 and not road and world.chance(0.2):  # at a constant bearing
        x, y = np.array([camera_speed, 0]) - position / max(
            position[0], 1
        ) * camera_speed * random.uniform(0.7, 1.3)
        heading = np.arctan2(y, x)
        speed = float(np.clip(np.hypot(x, y), 0.3, 2))
    for member in range(random.choice([1, 1, 1, 2, 2, 3]) if body == "person" else 1):
        beside = member * random.uniform(0.55, 0.8) * np.array([-np.sin(heading), np.cos(heading)])
        route = paths.walk(
            random,
            world.times,
            position + beside + random.normal(0, 0.1, 2),
            heading,
            speed * moves,
            world.scenario == "halts" and world.chance(0.6),
        )
        if world.is_clear(
            route.position, 2.4 if body == "car" else 0.55 if body == "person" else 1
        ):
            lively = random.random() * (world.kind == "filming")
            world.add(_mover(random, body, route, speed, world.times, lively))


def _speed(random: Random, body: str) -> float:
    low, high = {"car": (1.5, 12), "cyclist": (2, 6), "person": (0.6, 1.7)}.get(body, (0.3, 1.8))
    return float(
        random.uniform(low, high) * (random.uniform(0.15, 0.6) if random.random() < 0.13 else 1)
    )


def _mover(
    random: Random,
    body: str,
    route: paths.Route,
    speed: float,
    times: Array,
    lively: float = 0,
    gait: float = 1,
) -> Thing:
    scale = 1.0
    position = route.position
    heading = route.heading
    if body in ("person", "child"):
        stands = not route.moves.any()
        swing = min(0.17 + 0.17 * speed, 0.7) * (0.1 if stands and random.random() < 0.65 else 1)
        is_child = body == "child" or random.random() < 0.05
        scale = random.uniform(0.45, 0.75) if is_child else random.uniform(0.88, 1.1)
        parts = bodies.person(random, route.travelled / scale, gait * swing, lively)
        if stands:  # nobody stands quite still
            fidget = (
                np.sin(random.uniform(1, 3) * times + random.uniform(0, 7)) * random.random() ** 2
            )
            position = position + random.normal(0, 0.012, (2, 1)) * fidget
            heading = heading + 0.08 * fidget
    else:
        scale = np.exp(random.uniform(*np.log(SCALES.get(body, (1, 1)))))
        maker = bodies.animal if body == "pet" else getattr(bodies, body)
        parts = maker(random, route.travelled / scale)
    pose = placed(position[0], position[1], heading, scale=scale)
    return Thing(parts, pose, route.moves, body not in UNKNOWN_TO_DETECTORS)


def add_camouflaged(world: World, ground: Material) -> None:
    """A slow lump with the ground's own pattern, which no single frame shows. Some lie still."""
    random = world.random
    camera_position, rotation = world.camera_path.at(world.camera_path.middle)
    ray = rotation @ (*random.normal(0, (0.17, 0.12)) * world.view, 1)
    distance = camera_position[2] / max(-ray[2], 0.3)
    width = distance * world.view  # of the view there
    speed = width * np.exp(random.uniform(-4.6, -1.7)) * world.chance(0.85)
    position = (camera_position + distance * ray)[:2]
    route = paths.walk(random, world.times, position, random.uniform(0, 7), speed)
    size = width * random.uniform(0.07, 0.25)
    high = random.choice([0.03, 0.03, 0.4])
    lumps = [
        block(
            "slab" if world.chance(0.15) else "ball",
            (*random.normal(0, 0.3 * size, 2), 0),
            size * random.uniform(0.4, 1.3, 3) * (1, 1, high),
            replace(ground, mirror=0),
        )
        for _ in range(random.integers(1, 6))
    ]
    world.add(
        Thing(lumps, placed(route.position[0], route.position[1], route.heading), route.moves)
    )


def add_subject(world: World) -> None:
    """Someone films one thing, which fills much of the view."""
    random = world.random
    body = str(
        random.choice(["person", "cyclist", "animal", "car", "cart"], p=[0.36, 0.1, 0.2, 0.2, 0.14])
    )
    lively = random.random() * world.chance(0.65)
    speed = _speed(random, body) * (1 + lively * (body != "car")) * world.chance(0.94)
    heading = (
        random.uniform(0, 7)
        if world.chance(0.5)
        else random.choice([-1, 1]) * random.normal(1.57, 0.3)
    )
    size = {"car": 2.8, "animal": 1.5, "cart": 1.3}.get(body, 1.8)
    distance = size / world.view * np.exp(random.uniform(0.45, 2)) + 0.3 * speed * world.times[-1]
    route = paths.walk(random, world.times, np.array([distance, 0]), heading, speed)
    thing = _mover(random, body, route, speed, world.times, lively)
    if speed and world.chance(0.12):  # it jumps or flies
        thing.pose[:, 2, 3] = random.uniform(0.1, 1) * np.abs(
            np.sin(route.travelled / speed * random.uniform(1, 4) + 1)
        )
    world.camera_path = paths.filming(random, world.times, route, 0.8, world.view)
    world.reach = distance / 3
    world.add(thing)
