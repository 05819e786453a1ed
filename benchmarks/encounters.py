"""The worlds of the closed loop: a furnished hall, a robot, and people who get in its way."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.sim.scenes import FIELD_OF_VIEW, hall, person, table
from motion_seg_ros.sim.world import Box, Path, Scene, fixed, straight

KINDS = ("crosses", "head-on", "ahead", "stops", "group")
MEETING = 3.5  # s from the start, for a robot that drives on
AFTER = 1.5  # s for which the run goes on, since a robot that slows meets them later
BRAKING, SPEEDING_UP = 1.5, 0.8  # m/s^2
STANDING = 0.02  # m/s
WIDE = 150.0  # degrees, of an equidistant lens
TOUCH = 0.6  # m between the centres of the robot and the person


@dataclass(frozen=True)
class Encounter:
    seed: int
    cruise: float  # m/s
    rate: float  # Hz
    frames: int
    camera: Camera
    boxes: list[Box]
    walks: list[Path]

    def scene(self, robot: Path) -> Scene:
        return Scene(self.boxes, robot, self.camera, self.rate, seed=self.seed)


class Robot:
    """It drives along x, swaying a little. Its path is known a frame ahead, for its gyro."""

    def __init__(self, world: Encounter) -> None:
        self.cruise = self.speed = world.cruise
        self._dt = 1 / world.rate
        self._xs = [step * world.cruise * self._dt for step in range(-2, 2)]

    def __call__(self, seconds: float) -> tuple[float, float, float]:
        x = float(np.interp(seconds / self._dt + 2, range(len(self._xs)), self._xs))
        return x, -0.06 / 1.5 * math.cos(1.5 * x), 0.06 * math.sin(1.5 * x)

    @property
    def planned(self) -> float:
        """The time from which `advance` takes effect."""
        return (len(self._xs) - 3) * self._dt

    def advance(self, share: float) -> None:
        """One frame further, toward this share of its cruising speed."""
        change = share * self.cruise - self.speed
        self.speed += min(max(change, -BRAKING * self._dt), SPEEDING_UP * self._dt)
        self._xs.append(self._xs[-1] + self.speed * self._dt)


def encounter(kind: str, seed: int, width: int, rate: float = 15) -> Encounter:
    """`kind` is one of KINDS, or "empty"."""
    random = np.random.default_rng([seed, len(kind)])
    pace, side = random.uniform(0.8, 1.5), random.choice((-1, 1))
    cruise = pace + 0.7 if kind == "ahead" else random.uniform(0.8, 1.2)
    spot, offset, jitter = cruise * MEETING, random.uniform(-0.25, 0.25), random.uniform(-0.2, 0.2)
    walks: dict[str, Path] = {
        "crosses": lambda t: (spot, side * pace * (t - MEETING - jitter)),
        "head-on": lambda t: (spot - pace * (t - MEETING), offset),
        "ahead": lambda t: (spot + pace * (t - MEETING), offset),
        "stops": lambda t: (spot, offset + side * pace * min(t - 1.3, 0)),
    }
    # Whoever crosses on a collision course keeps a bearing that is outside an ordinary lens.
    camera = _lens(width, wide=kind == "crosses")
    paths = [walks[kind]] if kind in walks else []
    if kind == "group":  # three abreast, who come at the robot or whom it catches up
        speed, lags = -pace if seed % 2 else 0.4 * cruise, random.normal(0, 0.25, 3)
        paths = [
            straight((spot - speed * MEETING + lag, offset + 0.65 * place), (speed, 0))
            for place, lag in zip((0, -1, 1), lags, strict=True)
        ]
    boxes = hall(random, obstacles=0, length=30) + _furniture(
        random, spot if kind in ("crosses", "stops") else -9
    )
    boxes += [box for number, path in enumerate(paths, 1) for box in person(path, random, number)]
    frames = round(rate * (MEETING + AFTER if paths else 10))
    return Encounter(seed, cruise, rate, frames, camera, boxes, paths)


def gaps(world: Encounter, robot: Robot) -> tuple[float, float]:
    """The least gap to anyone while the robot moved, and while it stood. Below 0 they touch.

    Whoever has walked into a robot that stood is beyond what braking can avoid, from then on.
    """
    least = [math.inf, math.inf]
    for time in np.arange(0, world.frames / world.rate, 0.02).tolist():
        stands = robot(time + 0.02)[0] - robot(time)[0] < 0.02 * STANDING
        for walk in world.walks if min(least) >= 0 else ():
            least[stands] = min(least[stands], math.dist(robot(time)[:2], walk(time)) - TOUCH)
    return least[0], least[1]


def _lens(width: int, wide: bool) -> Camera:
    height = width * 3 // 4
    if not wide:
        return Camera.from_field_of_view(width, height, FIELD_OF_VIEW)
    focal = width / math.radians(WIDE)
    return Camera(width, height, focal, focal, (width - 1) / 2, (height - 1) / 2, "equidistant")


def _furniture(random: np.random.Generator, crossing: float) -> list[Box]:
    """Tables, benches and cabinets along both sides of the lane, with a gap for a crosser."""
    boxes = []
    for x, side in itertools.product(np.arange(2, 17, 3.0), (-1, 1)):
        x, y = x + random.uniform(-1, 1), side * random.uniform(1.3, 2.2)
        size = random.uniform((0.4, 0.4, 0.4), (0.8, 0.8, 1.9))
        colour = tuple(random.uniform(0.55, 1.3, 3))
        if abs(x - crossing) < 1.2 or (x < crossing and size[2] > 0.9):
            continue
        if size[2] < 0.9:
            boxes += table(x, y, size[2], colour)
        else:
            boxes.append(Box(fixed(x, y, size[2] / 2), tuple(size), colour, grain=2))
    return boxes
