"""The training mixture: one table of scenarios, which is the same for every seed."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from training.world import layout
from training.world.textures import Random
from training.world.world import World, draw

# Kinds of camera, with their probabilities.
ROBOT = {"robot": 1.0}
FILMING = {"filming": 1.0}
ANY = {"robot": 0.4, "vehicle": 0.25, "filming": 0.1, "handheld": 0.25}

VIEWS = {"robot": (50, 95), "vehicle": (45, 90), "filming": (22, 68), "handheld": (45, 90)}  # deg
WIDE_CHANCE = {"robot": 0.15, "vehicle": 0.08, "filming": 0.0, "handheld": 0.08}
RATES = {5: 0.05, 8: 0.09, 10: 0.22, 15: 0.45, 20: 0.07, 30: 0.11, 60: 0.01}  # Hz: probability


@dataclass(frozen=True)
class Scenario:
    probability: float
    cameras: Mapping[str, float]
    layout: Callable[[World], World]
    duration: int = 1  # in units of about a second; a gait shows only over a whole stride


SCENARIOS = {
    "general": Scenario(0.19, ANY, layout.general),
    "subject": Scenario(0.13, FILMING, layout.general),
    "occluded_subject": Scenario(0.07, FILMING, layout.occluded_subject),
    "crossing": Scenario(0.08, ROBOT, layout.crossing),
    "crowd": Scenario(0.03, ROBOT, layout.crowd),
    "lane": Scenario(0.07, ROBOT, layout.corridor, duration=2),
    "slow_lead": Scenario(0.03, ROBOT, layout.slow_lead),
    "no_gait": Scenario(0.06, ROBOT, layout.no_gait),
    "slow_traffic": Scenario(0.08, ROBOT, layout.slow_traffic),
    "hidden_feet": Scenario(0.03, ROBOT, layout.hidden_feet),
    "halts": Scenario(0.03, ROBOT, layout.general),  # most movers stop early on
    "fences": Scenario(0.04, {"robot": 0.6, "handheld": 0.4}, layout.fences),
    "clutter": Scenario(0.03, {"robot": 0.35, "handheld": 0.65}, layout.clutter),
    "ledge": Scenario(0.04, {"handheld": 1.0}, layout.ledge),
    "low_camera": Scenario(0.02, ROBOT, layout.low_camera),
    "occluders": Scenario(0.05, ROBOT, layout.general),  # on the lens; and blank walls
    "darkness": Scenario(0.02, ROBOT, layout.general),
}


def draw_scenario(random: Random) -> str:
    return draw(random, {name: item.probability for name, item in SCENARIOS.items()})


def make_world(random: Random, name: str) -> World:
    scenario = SCENARIOS[name]
    kind = draw(random, scenario.cameras)
    degrees = layout.WIDE_VIEWS if random.random() < WIDE_CHANCE[kind] else VIEWS[kind]
    times = _times(random, kind, scenario.duration)
    return scenario.layout(World(random, kind, times, np.radians(random.uniform(*degrees)), name))


def _times(random: Random, kind: str, duration: int) -> Array:
    rate = random.choice(list(RATES), p=list(RATES.values()))
    if kind != "robot":  # these would be a blur at a robot's slowest rates
        rate = max(rate, 8 if kind != "filming" else 10 if random.random() < 0.55 else 24)
    return np.arange(duration * (9 if rate < 10 else 13 if rate < 24 else 16)) / rate
