"""Odometry is used when it is right, and named and left out when it is wrong."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.faults import ODOMETRY_FAULTS, each, odometry
from motion_seg_ros.core.geometry.pose import to_quaternion
from motion_seg_ros.offline.sim.recording import movers_in
from motion_seg_ros.offline.sim.sensors import OPTICAL, START, stamp_in
from motion_seg_ros.offline.sim.world import Box, fixed
from motion_seg_ros.outputs.fields import xyz_fields
from motion_seg_ros.sensors.stamps import SECOND
from stand_ins import run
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


def blank_floor():
    """With nothing on it that would give its flow away."""
    world = scene("crossing")
    walls = world.boxes[1:6]
    movers = [box for box in world.boxes if box.mover]
    signs = [Box(fixed(x, y, 1.7), (0.3, 0.8, 0.8)) for x in (3.5, 6) for y in (-1.6, 1.6)]
    return replace(world, boxes=[replace(world.boxes[0], contrast=0), *walls, *signs, *movers])


def velocity(outcome):
    return min(outcome.outputs[-1].obstacles.movers, key=lambda mover: mover.position[0]).velocity


@pytest.mark.parametrize(
    "alter",
    [iter, odometry(None), odometry(lambda speeds, _: speeds)],
    ids=["both", "pose", "twist"],
)
def test_over_a_blank_floor_a_twist_or_a_pose_gives_velocities_over_the_ground(alter):
    clip = views_of(blank_floor(), 16)
    outcome = run(clip, alter, odometry=True)
    assert not outcome.warnings
    assert np.allclose(velocity(outcome), movers_in(clip[-1])[0][3:5], atol=0.3)
    assert np.isnan(velocity(run(clip))).all()


def test_a_twist_of_rounding_errors_leaves_it_to_the_pose():
    def rounded(fields):
        return {**fields, "twist": {"twist": {"linear": xyz_fields([1e-9, 0, 0])}}}

    clip = views_of(blank_floor(), 16)
    outcome = run(clip, each("odom", rounded), odometry=True)
    assert not outcome.warnings
    assert np.allclose(velocity(outcome), movers_in(clip[-1])[0][3:5], atol=0.3)


@pytest.mark.parametrize("part", ["twist", "pose"])
def test_odometry_of_the_optical_frame_is_transformed_whole(part):
    def of_camera(fields):
        world = clip[0].scene
        time = (stamp_in(fields) - START) / SECOND
        pose = world.camera_at(time)
        step = world.camera_at(time - 0.01).inverse() @ world.camera_at(time)
        parts = {
            "twist": {
                "linear": xyz_fields(step.position / 0.01),
                "angular": xyz_fields(world.gyro(time)),
            },
            "pose": {
                "position": xyz_fields(pose.position),
                "orientation": xyz_fields(to_quaternion(pose.rotation)),
            },
        }
        return {"header": fields["header"], "child_frame_id": OPTICAL, part: {part: parts[part]}}

    clip = views_of(blank_floor(), 16)
    outcome = run(clip, each("odom", of_camera), odometry=True)
    assert not outcome.warnings
    assert np.allclose(velocity(outcome), movers_in(clip[-1])[0][3:5], atol=0.3)


@pytest.mark.parametrize("fault", ODOMETRY_FAULTS)
def test_faulty_odometry_is_named_and_costs_nothing(fault):
    clip = views("crossing", 20)
    outcome = run(clip, ODOMETRY_FAULTS[fault], odometry=True)
    without = run(clip)
    assert any(REASONS[fault] in warning for warning in outcome.warnings)
    assert np.allclose(velocity(outcome), velocity(without), atol=0.1)
