"""The worlds of the closed loop: a furnished hall, a robot, and people in its way or beside it.

Positions are complex. Those along the lane are m along it, plus m to its left.
"""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.pose import Pose, camera_pose
from motion_seg_ros.offline.sim.scenes import FIELD_OF_VIEW, crate, hall, person, table
from motion_seg_ros.offline.sim.world import MOUNT, Box, Path, Scene, fixed

SLOW = ("slow", "child", "cart")  # by turns, they come head-on, go ahead, or cross
IN_THE_WAY = ("crosses", "head-on", "ahead", "stops", "group", "arc", *SLOW)
PLANNED = ("corner", "goal")  # the lane turns, or ends, short of someone who paces about
HARMLESS = ("passers", "alongside", "follower", "empty", *PLANNED)
MEETING = 3.5  # s from the start, for a robot that drives on
LONGEST = 10.0  # s
BRAKING = 1.5  # m/s^2
SPEEDING_UP = 0.8  # m/s^2
STANDING = 0.02  # m/s
WIDE = 150.0  # degrees, of an equidistant lens
TOUCH = 0.6  # m between the centres of the robot and the person
ASIDE = 1.2  # m
CORNER_RADIUS = 0.8  # m
PASSING_EVERY = 1.5  # s, so 40 a minute
REAR = camera_pose((-0.2, 0.0, 0.6), (0.0, 0.14, math.pi))

Walk = Callable[[float], complex]  # from seconds to a place along the lane


@dataclass(frozen=True)
class Lane:
    curvature: float = 0.0  # 1/m
    corner: float = math.inf  # m along it, from which a straight one turns left by a right angle
    end: float = math.inf

    @property
    def is_planned(self) -> bool:
        return min(self.corner, self.end) < math.inf

    def pose(self, distance: float) -> tuple[complex, float]:
        """The position in the hall, and the yaw."""
        if distance <= self.corner:
            return complex(*_in_hall(self.curvature, distance)), self.curvature * distance
        yaw = min((distance - self.corner) / CORNER_RADIUS, math.pi / 2)
        beyond = distance - self.corner - CORNER_RADIUS * yaw
        return self.corner + 1j * (CORNER_RADIUS * (1 - cmath.exp(1j * yaw)) + beyond), yaw


@dataclass(frozen=True)
class Encounter:
    seed: int
    cruise: float  # m/s
    lane: Lane
    rate: float  # Hz
    camera: Camera
    mount: Pose
    boxes: list[Box]
    walks: list[Walk]

    @property
    def frames(self) -> int:
        return round(LONGEST * self.rate)

    def scene(self, robot: Path) -> Scene:
        return Scene(self.boxes, robot, self.camera, self.rate, self.mount, seed=self.seed)


class Robot:
    """It drives along its lane, swaying a little. Its path is known a frame ahead, for its gyro."""

    def __init__(self, world: Encounter) -> None:
        self.cruise = self.speed = world.cruise
        self._dt = 1 / world.rate
        self._lane = world.lane
        self._distances = [step * world.cruise * self._dt for step in range(-2, 2)]

    def __call__(self, seconds: float) -> tuple[float, float, float]:
        distance = self.distance(seconds)
        position, yaw = self._lane.pose(distance)
        position -= 0.04j * math.cos(1.5 * distance) * cmath.exp(1j * yaw)
        return position.real, position.imag, yaw + 0.06 * math.sin(1.5 * distance)

    def distance(self, seconds: float) -> float:
        return float(
            np.interp(seconds / self._dt + 2, range(len(self._distances)), self._distances)
        )

    @property
    def planned(self) -> float:
        """The time from which `advance` takes effect."""
        return (len(self._distances) - 3) * self._dt

    def advance(self, fraction: float) -> None:
        """One frame further, toward this fraction of its cruising speed. So its turns slow too."""
        remaining = max(self._lane.end - self._distances[-1], 0)
        change = min(fraction * self.cruise, math.sqrt(BRAKING * remaining)) - self.speed
        self.speed += min(max(change, -BRAKING * self._dt), SPEEDING_UP * self._dt)
        self._distances.append(self._distances[-1] + self.speed * self._dt)


def encounter(kind: str, seed: int, width: int, rate: float = 15) -> Encounter:
    """`kind` is one of IN_THE_WAY or HARMLESS."""
    random = np.random.default_rng([seed, len(kind)])
    walking_speed = random.uniform(*((0.2, 0.6) if kind in SLOW else (0.8, 1.5)))
    side = int(random.choice((-1, 1)))
    cruise = walking_speed + 0.7 if kind == "ahead" else random.uniform(0.8, 1.2)
    walks = _walks(kind, random, cruise, walking_speed, side, seed)
    curvature = 0.1 * side * (kind == "arc")
    spot = cruise * MEETING
    ends = {"corner": {"corner": spot - CORNER_RADIUS, "end": spot + 2.5}, "goal": {"end": spot}}
    lane = Lane(curvature, **ends.get(kind, {}))
    boxes = hall(random, obstacles=0, length=30)
    if kind not in ("passers", "alongside", "corner"):
        boxes += _furniture(random, spot if kind in ("crosses", "stops", *SLOW) else -9, curvature)
    for number, walk in enumerate(walks, 1):
        boxes += _body(kind, partial(_walked, curvature, walk), random, number)
    # Whoever crosses on a collision course, or stays beside us, is outside an ordinary lens.
    camera = _lens(width, kind in ("crosses", "alongside"))
    mount = REAR if kind == "follower" else MOUNT
    return Encounter(seed, cruise, lane, rate, camera, mount, boxes, walks)


def _body(kind: str, path: Path, random: np.random.Generator, number: int) -> list[Box]:
    if kind == "cart":
        return [crate(path, (0.6, 0.6, 0.9), random, number)]
    return person(path, random, number, 0.6 if kind == "child" else 1)


def _walks(
    kind: str,
    random: np.random.Generator,
    cruise: float,
    walking_speed: float,
    side: int,
    seed: int,
) -> list[Walk]:
    spot = cruise * MEETING
    offset = 1j * random.uniform(-0.25, 0.25)
    jitter = random.uniform(-0.2, 0.2)

    def through(position: complex, velocity: complex, until: float = math.inf) -> Walk:
        return lambda time: position + velocity * (min(time, until) - MEETING)

    if kind == "group":  # three abreast, who come at the robot or whom it catches up
        speed = -walking_speed if seed % 2 else 0.4 * cruise
        lags = random.normal(0, 0.25, 3)
        return [through(spot + lag + offset + 0.65j * n, speed) for n, lag in enumerate(lags, -1)]
    if kind == "passers":
        apart = PASSING_EVERY * (cruise + walking_speed)
        return [
            through(spot + n * apart + ASIDE * 1j * side * (-1) ** n, -walking_speed)
            for n in range(-1, 6)
        ]
    across = 1j * side * walking_speed
    if kind in SLOW:
        return [through(spot + offset, (-walking_speed, walking_speed, across)[seed % 3])]
    if kind in PLANNED:
        return [lambda time: spot + ASIDE + 0.3j * math.sin(2.5 * time)]
    return {
        "crosses": [through(spot - across * jitter, across)],
        "head-on": [through(spot + offset, -walking_speed)],
        "ahead": [through(spot + offset, walking_speed)],
        "stops": [through(spot + offset + across * (MEETING - 1.3), across, until=1.3)],
        "arc": [through(spot + offset, -walking_speed if seed % 2 else 0.4 * cruise)],
        "alongside": [through(spot + 1 + ASIDE * 1j * side, cruise)],
        "follower": [through(spot - 2 + offset, cruise)],
    }.get(kind, [])


def gap(world: Encounter, robot: Robot, walk: Walk, time: float) -> float:
    position, _ = world.lane.pose(robot.distance(time))
    return abs(complex(*_walked(world.lane.curvature, walk, time)) - position) - TOUCH


def gaps(world: Encounter, robot: Robot) -> tuple[float, float]:
    """The least gap to anyone while the robot moved, and while it stood. Below 0 they touch.

    Whoever has walked into a robot that stood is beyond what braking can avoid, from then on.
    """
    least = [math.inf, math.inf]
    for time in np.arange(0, robot.planned, 0.02).tolist():
        stands = robot.distance(time + 0.02) - robot.distance(time) < 0.02 * STANDING
        for walk in world.walks if min(least) >= 0 else ():
            least[stands] = min(least[stands], gap(world, robot, walk, time))
    return least[0], least[1]


def _in_hall(curvature: float, position: complex) -> tuple[float, float]:
    at = (
        (1 - (1 - curvature * position.imag) * cmath.exp(1j * curvature * position.real))
        * 1j
        / curvature
        if curvature
        else position
    )
    return at.real, at.imag


def _walked(curvature: float, walk: Walk, time: float) -> tuple[float, float]:
    return _in_hall(curvature, walk(time))


def _lens(width: int, wide: bool) -> Camera:
    height = width * 3 // 4
    if not wide:
        return Camera.from_field_of_view(width, height, FIELD_OF_VIEW)
    focal = width / math.radians(WIDE)
    return Camera(width, height, focal, focal, (width - 1) / 2, (height - 1) / 2, "equidistant")


def _furniture(random: np.random.Generator, crossing: float, curvature: float) -> list[Box]:
    """Tables, benches and cabinets along both sides of the lane, with a gap for a crosser."""
    boxes = []
    for start, side in itertools.product(np.arange(2, 17, 3.0), (-1, 1)):
        distance = start + random.uniform(-1, 1)
        x, y = _in_hall(curvature, complex(distance, side * random.uniform(1.3, 2.2)))
        size = random.uniform((0.4, 0.4, 0.4), (0.8, 0.8, 1.9))
        colour = tuple(random.uniform(0.55, 1.3, 3))
        if abs(distance - crossing) < 1.2 or (distance < crossing and size[2] > 0.9):
            continue
        if size[2] < 0.9:
            boxes += table(x, y, size[2], colour)
        else:
            boxes.append(Box(fixed(x, y, size[2] / 2), tuple(size), colour, grain=2))
    return boxes
