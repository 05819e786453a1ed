"""A rendered robot whose brakes listen to the live node."""

from functools import partial

import numpy as np
import pytest

pytest.importorskip("rclpy")

from benchmarks.closed_loop import MONITORS, unaided
from benchmarks.encounters import Robot, encounter, gaps
from live import connect, frame, reported, send
from motion_seg_ros.avoidance.scan import WALL
from motion_seg_ros.offline.harness.peer import running_node
from motion_seg_ros.offline.sim.render import render
from motion_seg_ros.offline.sim.sensors import Sensors, stamp_in
from motion_seg_ros.sensors.stamps import stamp_of
from stand_ins import red_views, with_red_movers
from support import WIDTH

EXTRINSICS = {"camera_position": [0.2, 0.0, 0.6], "camera_rpy": [0.0, 0.14, 0.0]}


def points(scan):
    angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
    hit = np.isfinite(scan.ranges)
    return np.array(scan.ranges)[hit] * np.exp(1j * angles[hit])


def stamped(messages, stamp):
    return [message for message in messages if stamp_of(message) == stamp]


def test_the_node_lets_a_robot_drive_until_someone_is_in_its_way(red_weights):
    world = with_red_movers(encounter("stops", 1, WIDTH))
    robot = Robot(world)
    fractions = []
    sensors = Sensors(world.scene(robot))
    with running_node(
        {**sensors.extrinsics(), "field_of_view": 73, "weights": red_weights}
    ) as harness:
        overlays, guards = connect(harness, "guard")
        for index in range(75):
            *_, (_, image) = sensors.messages(index, render(sensors.scene, index))
            send(harness, overlays, image)
            if index:
                own = partial(stamped, guards, stamp_in(image))
                harness.wait_for(own, "the guard")
                fractions.append(
                    MONITORS["mover_monitor"].fraction({"guard": (0, points(own()[0]))}, 1)
                )
            robot.advance(fractions[-1] if fractions else 1)
    assert (fractions[0], min(fractions)) == (1, 0)
    assert unaided(world).gaps[0] < 0 < gaps(world, robot)[0]


def test_a_frozen_camera_and_a_silent_one_put_a_wall_on_the_guard_and_nothing_on_the_scan():
    with running_node({"camera_position": [0.2, 0.0, 0.6]}) as harness:
        overlays, guards, scans = connect(harness, "guard", "scan")
        for index in range(12):
            send(
                harness,
                overlays,
                frame(index, None if index < 5 else frame(4)["data"].reshape(-1, WIDTH, 3)),
            )
        assert "camera is frozen" in reported(harness, "state", "frozen")["message"]
        assert stamp_of(scans[-1]) == stamp_in(frame(7))
        guards.clear()
        harness.wait_for(lambda: guards, "a guard without images")
    assert np.allclose(guards[-1].ranges, WALL)


def test_the_speed_limit_is_none_while_the_way_is_clear_and_a_crawl_without_images(red_weights):
    pytest.importorskip("nav2_msgs")
    with running_node({**EXTRINSICS, "weights": red_weights}) as harness:
        overlays, limits = connect(harness, "speed_limit")
        for index, view in enumerate(red_views("empty")[:3]):
            send(harness, overlays, last := frame(index, view.image))
        harness.wait_for(lambda: stamped(limits, stamp_in(last)), "the frame's limit")
        assert stamped(limits, stamp_in(last))[0].speed_limit == 0
        harness.wait_for(lambda: limits[-1].speed_limit, "a limit without images")
    assert (limits[-1].speed_limit, limits[-1].percentage) == (0.1, False)


def test_a_rear_camera_that_never_starts_guards_the_rear():
    with running_node({}, "rear") as harness:
        guards = harness.listen("guard")
        harness.wait_for(lambda: guards, "a guard")
    assert (points(guards[0]).real < 0).all()


def test_the_guard_goes_by_the_nodes_clock_and_late_scans_are_named():
    with running_node({"use_sim_time": True, "camera_position": [0.2, 0.0, 0.6]}) as harness:
        overlays, guards = connect(harness, "guard")
        harness.settle()
        assert not guards  # a simulator that stands still has missed no image
        harness.advertise("/clock", "rosgraph_msgs/msg/Clock")
        for index in range(6):
            harness.publish("/clock", {"clock": frame(index + 12)["header"]["stamp"]})
            send(harness, overlays, frame(index))
        harness.wait_for(
            lambda: "too late for a collision" in harness.health["message"], "the warning"
        )


def test_a_camera_that_falls_silent_leaves_a_stopped_robot_stopped(red_weights):
    pytest.importorskip("nav2_msgs")
    # With so large a robot, anyone in view is in its way.
    with running_node({**EXTRINSICS, "robot_radius": 8.0, "weights": red_weights}) as harness:
        overlays, limits = connect(harness, "speed_limit")
        for index, view in enumerate(red_views("crossing")):
            send(harness, overlays, last := frame(index, view.image))
        harness.wait_for(lambda: stamped(limits, stamp_in(last)), "the frame's limit")
        assert stamped(limits, stamp_in(last))[0].speed_limit == 0.01
        limits.clear()
        harness.wait_for(lambda: len(limits) >= 5, "limits without images")
    assert {limit.speed_limit for limit in limits} == {0.01}
