"""The layouts of the scenarios. Each gives a world its camera path and fills it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from training.world import furniture, paths
from training.world.actors import (
    add_camouflaged,
    add_crosser,
    add_crowd,
    add_gaitless,
    add_slow_leads,
    add_slow_traffic,
    add_subject,
    populate,
)
from training.world.environment import (
    add_blank_wall,
    add_close_objects,
    add_environment,
    add_own_shadow,
    furnish,
)
from training.world.parts import Part, Thing, block, material, placed
from training.world.textures import Random, layer
from training.world.world import World

WIDE_VIEWS = (98, 125)  # deg


def general(world: World) -> World:
    """Any place, with anyone in it."""
    random = world.random
    kind = world.kind
    if kind == "filming":
        add_subject(world)
    else:
        world.camera_path = default_path(world)
        world.reach = {"robot": 1.0, "vehicle": 3.0, "handheld": 0.55}[kind]
    if kind == "handheld" and world.chance(0.24):
        return _camouflage(world)
    if kind == "robot" and world.chance(0.09):
        start = random.uniform(1.2, 5)
        length = np.exp(random.uniform(-1, 2.8))
        world.ramp = start, start + length, random.choice([-1, -1, 1]) * random.uniform(0.04, 0.2)
    indoors = world.chance({"robot": 0.7, "vehicle": 0, "filming": 0.25, "handheld": 0.9}[kind])
    add_environment(world, indoors)
    furnish(world, indoors)
    if world.chance({"robot": 0.22, "vehicle": 0, "filming": 0.05, "handheld": 0.75}[kind]):
        add_close_objects(world)
    if world.scenario == "occluders" and world.chance(0.35):
        add_blank_wall(world)
    populate(world)
    if kind == "robot" and world.shadows and world.chance(0.65):
        add_own_shadow(world)
    return world


def occluded_subject(world: World) -> World:
    """A filmed subject passes behind posts, bushes and fences."""
    random = world.random
    general(world)
    subject = world.things[0].pose[len(world.times) // 2, :2, 3]
    makers = furniture.post, furniture.post, furniture.plant, furniture.fence, furniture.crate
    for _ in range(random.integers(1, 5)):
        x, y = subject * random.uniform(0.5, 0.85) + (0, random.normal(0, 0.8))
        if world.is_clear(np.array([x, y]), 1.5):
            maker = makers[random.integers(len(makers))]
            world.add(Thing(maker(random), placed(x, y, random.normal(0, 0.4))))
    return world


def crossing(world: World) -> World:
    """People, large plain carts and others cross the robot's path."""
    _furnished_hall(world)
    for _ in range(world.random.choice([1, 1, 2, 3])):
        add_crosser(world)
    return world


def slow_traffic(world: World) -> World:
    """Something small or slow comes head-on or creeps ahead, and one of its kind may stand by."""
    _drive_straight(world, (0.25, 0.7, 1.3), speeds=(0.2, 1.2), pitches=(0, 0.25))
    add_environment(world, indoors := world.chance(0.8))
    add_slow_traffic(world)
    if world.chance(0.6):
        furnish(world, indoors)
    return _simulated(world) if world.chance(0.25) else world


def crowd(world: World) -> World:
    """One small mover among many large ones."""
    _furnished_hall(world)
    add_crowd(world)
    return world


def hidden_feet(world: World) -> World:
    """Shoes, and often shins, have the floor's own colour."""
    layouts = corridor, crossing, slow_lead
    layouts[world.random.integers(len(layouts))](world)
    height = world.random.choice([0.12, 0.12, 0.4])
    paint = replace(world.floor, mirror=0, ripple=0)
    for thing in (thing for thing in world.things if thing.has_class):
        thing.parts = [
            replace(part, material=paint) if part.matrix[..., 2, 3].mean() < height else part
            for part in thing.parts
        ]
    return world


def fences(world: World) -> World:
    """Fences, slats and glass walls show two depths in one place. Some have movers behind them."""
    random = world.random
    _furnished_hall(world)
    for _ in range(random.integers(2, 7)):
        position = world.spot(1.2, 6)
        choices = furniture.fence(random), furniture.slats(random), furniture.chair(random, 0.9)
        parts = choices[random.choice([0, 0, 1, 2])]
        if world.is_clear(position, 1.0):
            world.add(Thing(parts, placed(position[0], position[1], random.uniform(0, 7))))
    if world.chance(0.5):
        populate(world)
    return world


def _drive_straight(
    world: World,
    heights: tuple[float, float, float],
    speeds: tuple[float, float],
    pitches: tuple[float, float],
) -> None:
    """`heights` are the camera's least, its usual greatest, and that of a tall robot."""
    random = world.random
    camera_path = default_path(world)
    least, usual, tall = heights
    world.camera_path = replace(
        camera_path,
        height=random.uniform(least, random.choice([usual, usual, tall])),
        velocity=np.array([random.uniform(*speeds), 0, 0]),
        aim=np.array([random.normal(0, 0.06), random.uniform(*pitches), 0]),
        angular_velocity=0.3 * camera_path.angular_velocity,
    )


def _furnished_hall(world: World) -> None:
    world.camera_path = default_path(world)
    add_environment(world, indoors := world.chance(0.7))
    furnish(world, indoors)


def default_path(world: World) -> paths.CameraPath:
    """As a camera of its kind goes."""
    return getattr(paths, world.kind)(world.random, float(world.times[len(world.times) // 2]))


def corridor(world: World) -> World:
    random = world.random
    camera_path = default_path(world)
    speed = random.uniform(0.3, 1.4)
    aim = np.array([random.normal(0, 0.06), *camera_path.aim[1:]])
    world.camera_path = replace(
        camera_path,
        velocity=np.array([speed, 0, 0]),
        aim=aim,
        angular_velocity=0.2 * camera_path.angular_velocity,
    )
    add_environment(world, indoors=True)
    if world.chance(0.35):
        furnish(world, indoors=True)
    populate(world)
    return world


def slow_lead(world: World) -> World:
    """Their feet seem sunk in the floor, as the reflections of posts do."""
    random = world.random
    camera_path = default_path(world)
    world.camera_path = replace(
        camera_path,
        height=random.uniform(0.3, 0.9),
        velocity=np.array([random.uniform(0.4, 1.3), 0, 0]),
        aim=np.array([random.normal(0, 0.06), random.uniform(0, 0.22), 0]),
        angular_velocity=0.2 * camera_path.angular_velocity,
        waves=camera_path.waves[:2],
    )
    add_environment(world, indoors=True)
    if world.chance(0.7):
        furnish(world, indoors=True)
    add_slow_leads(world)
    return _simulated(world) if world.chance(0.5) else world


def no_gait(world: World) -> World:
    """A long coat, a wheelchair or another robot has no gait. Only its flow at the floor tells."""
    random = world.random
    _drive_straight(world, (0.3, 0.8, 1.5), speeds=(0.4, 1.5), pitches=(-0.03, 0.22))
    add_environment(world, indoors := world.chance(0.75))
    for _ in range(random.choice([1, 2])):
        add_gaitless(world)
    if world.chance(0.7):
        furnish(world, indoors)
    return _simulated(world) if world.chance(0.35) else world


def _simulated(world: World) -> World:
    """All is boxes, in bold patterns."""
    for thing in world.things:
        thing.parts = [_blocky(part, world.random) for part in thing.parts]
    return world


def _blocky(part: Part, random: Random) -> Part:
    bold = replace(part.material, contrast=random.uniform(0.3, 0.8), mirror=0, holes=0, ripple=0)
    bold = replace(bold, layer=layer(random, "clouds", "leaves"), metres=random.uniform(0.7, 2.5))
    return Part("card" if part.mesh == "card" else "box", part.matrix, bold)


def clutter(world: World) -> World:
    """Bags and coats on furniture look like people who brush past, but flow as if they stood."""
    random = world.random
    camera_path = default_path(world)
    speed = random.choice([-1, 1]) * random.uniform(0.2, 1.3)
    world.camera_path = replace(
        camera_path,
        velocity=0.5 * camera_path.velocity * (world.kind == "handheld") + (speed, 0, 0),
    )
    world.reach = 0.55
    add_environment(world, indoors=True)
    if world.chance(0.25):
        furnish(world, indoors=True)
    add_close_objects(world)
    for _ in range(random.integers(3, 9)):
        size = random.uniform(0.3, 0.9)
        level = random.uniform(0.2, 1.2)
        x, y = (
            random.uniform(0, 2.5),
            random.choice([-1, 1]) * (0.6 * size + random.uniform(0.15, 0.8)),
        )
        thick = random.uniform(0.03, 0.5)
        shade = random.choice([0.25, 1])
        stand = block(
            "box", (0, 0, -level / size / 2), (thick, thick, level / size), material(random)
        )
        parts = furniture.shaded(furniture.heap(random), shade)
        world.add(Thing([*parts, stand], placed(x, y, random.uniform(0, 7), level, size)))
    if world.chance(0.35):
        populate(world)
    return world


def ledge(world: World) -> World:
    """What shows past a near top, or through its gaps, lags as a subject that is followed does."""
    random = world.random
    camera_path = default_path(world)
    level = random.uniform(0.5, 1.3)
    above = random.uniform(0.3, 0.9)
    aim = np.array([0, random.uniform(0.2, 0.9), random.normal(0, 0.25)])
    world.camera_path = replace(camera_path, height=level + above, aim=aim)
    world.reach = 0.9
    add_environment(world, indoors=True)
    furnish(world, indoors=True)
    ahead = above / np.tan(aim[1] + 0.25)
    top = furniture.slats(random) if world.chance(0.4) else furniture.table(random)
    tall = max(part.matrix[2, 3] for part in top[:5])
    position = random.normal((ahead, 0), 0.3)
    world.add(Thing(top, placed(position[0], position[1], random.uniform(0, 7), level - tall)))
    for _ in range(random.integers(1, 6)):
        x, y = random.normal((1.3 * ahead, 0), (0.35, 0.7))
        if np.hypot(x, y) > 0.55 and world.chance(0.6):
            chair = furniture.chair(random, level + random.uniform(-0.1, 0.25))
            world.add(Thing(chair, placed(x, y, random.uniform(0, 7))))
        elif np.hypot(x, y) > 0.55:
            size = random.uniform(0.1, 0.5)
            world.add(Thing(furniture.heap(random), placed(x, y, 0, level + size / 4, size)))
    if world.chance(0.15):
        populate(world)
    return world


def low_camera(world: World) -> World:
    """Through a lens that is far from the guessed one, a sofa on a bright floor is like a car."""
    random = world.random
    camera_path = default_path(world)
    speed = random.normal(0.15, 0.3)
    spin = random.normal(0, 0.8) * world.chance(0.6)
    world.camera_path = replace(
        camera_path,
        height=random.uniform(0.06, 0.35),
        velocity=np.array([speed, 0, 0]),
        angular_velocity=np.array([spin, 0, 0]),
    )
    world.view = np.radians(random.uniform(75, WIDE_VIEWS[1]))
    world.reach = 0.5
    add_environment(world, indoors=True)
    for _ in range(random.integers(3, 10)):
        maker = furniture.CLOSE[random.integers(len(furniture.CLOSE))]
        position = world.spot(1.3, 5)
        parts = furniture.shaded(maker(random), random.choice([0.15, 0.4, 1]))
        world.add(Thing(parts, placed(position[0], position[1], random.uniform(0, 7))))
    if world.chance(0.25):
        populate(world)
    return world


def _camouflage(world: World) -> World:
    """A hand that hardly moves, over rich ground in which something creeps."""
    random = world.random
    camera_path = world.camera_path
    calm = 10 ** random.uniform(-1.3, -0.3)
    world.camera_path = replace(
        camera_path,
        velocity=camera_path.velocity * calm * world.chance(0.7),
        angular_velocity=camera_path.angular_velocity * calm,
        waves=camera_path.waves * [[calm], [1], [1]],
        aim=np.array([0, random.uniform(0.6, 1.5), 0]),
    )
    world.sun = np.array([0.6, 0, 0.8])
    world.light = (0.9, 0.3 * random.random() ** 2)
    ground = replace(material(random, 1.2 * camera_path.height, 0.05), shine=0)
    patches = [
        block(
            "ball",
            (*random.normal((0.5, 0), 0.8), 0),
            (*random.uniform(0.2, 1.5, 2), 0.004),
            surface,
        )
        for surface in [material(random, camera_path.height)] * random.choice([0, 0, 3, 8])
    ]
    world.add(Thing([block("box", (0, 0, -0.5), (400, 400, 1), ground), *patches]))
    for _ in range(random.choice([1, 1, 2])):
        add_camouflaged(world, ground)
    return world
