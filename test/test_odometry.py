"""Wheels: used when they are right, and named and left out when they are wrong."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.faults import WHEEL_FAULTS, wheels
from benchmarks.rendered import run
from support import scene, views, views_of

REASONS = {
    "slip": "slip",
    "wrong scale": "scale",
    "wrong sign": "sign",
    "wrong axes": "another frame",
    "unknown frame": "'trailer'",
    "jump": "jumped",
    "NaN": "NaN",
    "stops": "has stopped",
    "clock off by an epoch": "another clock",
}


def velocity(found):
    return min(found.outputs[-1].obstacles.movers, key=lambda mover: mover.position[0]).velocity


@pytest.mark.parametrize(
    "alter", [iter, wheels(None), wheels(lambda speeds, _: speeds)], ids=["both", "pose", "twist"]
)
def test_over_a_blank_floor_a_twist_or_a_pose_gives_velocities_over_the_ground(alter):
    world = scene("crossing")
    shown = views_of(
        replace(world, boxes=[replace(world.boxes[0], contrast=0), *world.boxes[1:]]), 16
    )
    found = run(shown, alter, wheels=True)
    assert not found.warnings
    assert np.allclose(velocity(found), velocity(run(views("crossing", 16), depth=True)), atol=0.3)


@pytest.mark.parametrize("fault", WHEEL_FAULTS)
def test_faulty_wheels_are_named_and_cost_nothing(fault):
    shown = views("crossing", 20)
    found, without = run(shown, WHEEL_FAULTS[fault], wheels=True), run(shown)
    assert any(REASONS[fault] in warning for warning in found.warnings)
    assert found.scores["mcc"] > without.scores["mcc"] - 0.005
    assert np.allclose(velocity(found), velocity(without), atol=0.1)
