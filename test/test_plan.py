"""The robot's plan, from its topic to the speed limit."""

import math
from functools import cache

import numpy as np
import pytest

from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.offline.replay.bag_writer import bag_writer
from motion_seg_ros.offline.sim.sensors import BASE, START, TYPES, Sensors, link, path, stamp_in
from motion_seg_ros.offline.sim.world import straight
from motion_seg_ros.outputs.fields import header
from motion_seg_ros.sensors.stamps import SECOND
from stand_ins import run
from support import with_walkers

ODOM = Pose.from_rpy((30, -20, 0), (0, 0, 2))  # in the map
TURNS_AWAY = [0, 0.9, 0.9 + 4j]


@cache
def clip():
    return with_walkers(straight((2.9, 0), (-0.3, 0)), frames=12)


def with_plan(corners, frame="map", age=0):
    """`corners` are in the frame in which the robot starts. The plan is sent once."""
    coming = iter(clip())

    def added(messages):
        view = next(coming)
        *others, image = messages
        yield from others
        x, y, yaw = view.scene.robot(view.time)
        links = [
            link("map", "odom", ODOM),
            link("odom", BASE, Pose.from_rpy((x, y, 0), (0, 0, yaw))),
        ]
        for item in links:
            item["header"] = header(stamp_in(image[1]), item["header"]["frame_id"])
        yield "tf", {"transforms": links}
        if view is clip()[0]:
            positions = np.array(corners, complex) * np.exp(2j) + 30 - 20j
            yield "plan", path(header(START - age * SECOND, frame), positions)
        yield image

    return added


def last_limit(*plan, age=0, **values):
    outcome = run(clip(), with_plan(*plan, age=age), odometry=True, **values)
    return outcome.outputs[-1].limit.speed, " ".join(outcome.warnings)


@pytest.mark.parametrize("corners", [TURNS_AWAY, [0, 0.9]], ids=["turns", "ends"])
def test_a_plan_that_avoids_someone_frees_the_robot(corners):
    assert last_limit(corners) == (math.inf, "")
    assert last_limit(corners, use_plan=False)[0] < 1


@pytest.mark.parametrize("corners", [[0, 6], [], [-2, 6, 6 + 1j, -2 + 1j, -2, 0.4]])
def test_one_that_leads_to_them_or_is_empty_does_not(corners):
    assert last_limit(corners)[0] < 1


@pytest.mark.parametrize(
    ("plan", "age", "cause"),
    [
        ((TURNS_AWAY,), 30, "no new one"),
        ((TURNS_AWAY, "elsewhere"), 0, "'elsewhere'"),
        (([3j, 1 + 5j],), 0, "not on it"),
        (([0, math.nan],), 0, "not numbers"),
    ],
)
def test_one_that_cannot_be_used_is_named_and_the_arc_stands_in(plan, age, cause):
    speed, warnings = last_limit(*plan, age=age)
    assert speed < 1
    assert cause in warnings


@pytest.mark.parametrize(
    ("topic", "flags", "used"),
    [
        ("/plan", [], True),
        ("/plan", ["--no-plan"], False),
        ("/trajectory", [], False),
        ("/trajectory", ["--plan-topic", "/trajectory"], True),
    ],
)
def test_replay_takes_only_a_path_that_is_named_a_plan(cli, tmp_path, topic, flags, used):
    sensors = Sensors(clip()[0].scene)
    alter = with_plan(TURNS_AWAY)
    with bag_writer(tmp_path / "bag") as write:
        for number, view in enumerate(clip()[:3]):
            for role, fields in alter(sensors.messages(number, view)):
                name = topic if role == "plan" else f"/{role}"
                write(name, TYPES[role], sensors.stamp(number), fields)
    checked = cli("check", tmp_path / "bag", *flags).out
    assert ("followed in 2 of 2 frames" in checked) == used
    assert "m along the robot's lane" in checked
