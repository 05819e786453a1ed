"""A place with a camera in it, while it is being filled."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from training.world import paths
from training.world.parts import Material, Thing
from training.world.textures import Random

MAX_THINGS = 255  # their numbers must fit a byte


def draw(random: Random, probabilities: Mapping[str, float]) -> str:
    return str(random.choice(list(probabilities), p=list(probabilities.values())))


@dataclass
class World:
    random: Random
    kind: str
    times: Array
    view: float  # rad, across the image
    scenario: str  # its name in SCENARIOS
    camera_path: paths.CameraPath = field(init=False)
    things: list[Thing] = field(default_factory=list)
    floor: Material = field(init=False)
    walls: tuple[float, float] = (-80.0, 80.0)  # y
    reach: float = 1.0  # m: the scale of what the camera looks at
    mirror: Array | None = None  # the plane n . p + d = 0 that reflects
    roughness: float = 0.0  # of that mirror, as a fraction of the image
    sun: Array = field(init=False)  # toward it
    light: tuple[float, float] = (0.7, 0.4)  # from all round, and from the sun
    shadows: bool = False
    sky: tuple[float, ...] = (1.0, 0.9, 0.8)
    ramp: tuple[float, float, float] = (0.0, 1.0, 0.0)  # its first x, its last, and its slope

    def add(self, thing: Thing, on_floor: bool = True) -> None:
        start, end, slope = self.ramp
        if on_floor:
            thing.pose[..., 2, 3] += slope * (thing.pose[..., 0, 3].clip(start, end) - start)
        if len(self.things) < MAX_THINGS:
            self.things.append(thing)

    def chance(self, probability: float) -> bool:
        return bool(self.random.random() < probability)

    def spot(self, near: float, far: float, spread: float = 1.0) -> Array:
        """A place in view between the walls, as likely at one distance as at twice that."""
        axis = self.camera_path.at(self.camera_path.middle)[1][:, 2]
        bearing = np.arctan2(axis[1], axis[0]) + self.random.uniform(-0.5, 0.5) * self.view * spread
        distance = np.exp(self.random.uniform(np.log(near), np.log(far)))
        x, y = distance * np.cos(bearing), distance * np.sin(bearing)
        low, high = self.walls[0] + 0.35, self.walls[1] - 0.35
        return np.array([x, y if low < y < high else self.random.uniform(low, high)])

    def is_clear(self, position: Array, radius: float) -> bool:
        """Whether the camera keeps this far from a place, or from (2, T) places."""
        camera_positions = self.camera_path.velocity[:2, None] * (
            self.times - self.camera_path.middle
        )
        return bool(np.hypot(*(np.reshape(position, (2, -1)) - camera_positions)).min() > radius)
