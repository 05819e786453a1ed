"""A rendered robot whose brakes listen to the live node."""

from functools import partial

import numpy as np
import pytest

pytest.importorskip("rclpy")

from benchmarks.closed_loop import MONITORS, unaided
from benchmarks.encounters import Robot, encounter, gaps
from live import connect, frame, reported, send
from motion_seg_ros.obstacles.scan import WALL
from motion_seg_ros.rig.peer import running_node
from motion_seg_ros.sensors.stamps import stamp_of
from motion_seg_ros.sim.render import render
from motion_seg_ros.sim.sensors import Sensors, stamp_in
from support import WIDTH


def points(scan):
    angles = scan.angle_min + scan.angle_increment * np.arange(len(scan.ranges))
    hit = np.isfinite(scan.ranges)
    return np.array(scan.ranges)[hit] * np.array([np.cos(angles), np.sin(angles)])[:, hit]


def stamped(messages, stamp):
    return [message for message in messages if stamp_of(message) == stamp]


def test_the_node_lets_a_robot_drive_until_someone_is_in_its_way():
    world = encounter("stops", 1, WIDTH)
    robot, shares = Robot(world), []
    sensors = Sensors(world.scene(robot))
    with running_node({**sensors.mounting(), "field_of_view": 73}) as rig:
        overlays, guards = connect(rig, "guard")
        for index in range(world.frames):
            *_, (_, image) = sensors.messages(index, render(sensors.scene, index))
            send(rig, overlays, image)
            if index:
                own = partial(stamped, guards, stamp_in(image))
                rig.wait_for(own, "the guard")
                shares.append(MONITORS["jazzy"].share({"guard": (0, points(own()[0]))}, 1))
            robot.advance(shares[-1] if shares else 1)
    assert (shares[0], min(shares)) == (1, 0)
    assert unaided(world).gaps[0] < 0 < gaps(world, robot)[0]


def test_a_frozen_camera_and_a_silent_one_put_a_wall_on_the_guard_and_nothing_on_the_scan():
    with running_node({"camera_position": [0.2, 0.0, 0.6]}) as rig:
        overlays, guards, scans = connect(rig, "guard", "scan")
        for index in range(12):
            send(
                rig,
                overlays,
                frame(index, None if index < 5 else frame(4)["data"].reshape(-1, WIDTH, 3)),
            )
        assert "camera is frozen" in reported(rig, "state", "frozen")["message"]
        assert stamp_of(scans[-1]) == stamp_in(frame(7))
        guards.clear()
        rig.wait_for(lambda: guards, "a guard without images")
    assert np.allclose(guards[-1].ranges, WALL)
