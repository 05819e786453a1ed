"""The worlds of the closed loop: a furnished hall, and someone who gets in the robot's way."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.sim.scenes import FIELD_OF_VIEW, hall, person, table
from motion_seg_ros.sim.world import Box, Path, fixed

KINDS = ("crosses", "head-on", "ahead", "stops")
MEETING = 3.5  # s from the start, for a robot that drives on
WIDE = 150.0  # degrees, of an equidistant lens
TOUCH = 0.6  # m between the centres of the robot and the person


@dataclass(frozen=True)
class Encounter:
    kind: str  # or "empty"
    seed: int
    cruise: float  # m/s
    seconds: float
    camera: Camera
    boxes: list[Box]
    walk: Path | None


def encounter(kind: str, seed: int, width: int) -> Encounter:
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
    walk, seconds = walks.get(kind), MEETING + 0.7 if kind in walks else 10
    boxes = hall(random, obstacles=0, length=30) + _furniture(
        random, spot if kind in ("crosses", "stops") else -9
    )
    return Encounter(
        kind, seed, cruise, seconds, camera, boxes + (person(walk, random) if walk else []), walk
    )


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
