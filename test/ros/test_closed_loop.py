"""A rendered robot whose brakes listen to the live node."""

import signal
import sys
import time
from functools import partial

import numpy as np
import pytest

pytest.importorskip("rclpy")

from benchmarks.closed_loop import MONITORS, unaided
from benchmarks.encounters import Robot, encounter, gaps
from live import SIMULATED, connect, frame, reported, send, send_on_time, set_clock
from motion_seg_ros.avoidance.scan import WALL
from motion_seg_ros.offline.harness.peer import running_node
from motion_seg_ros.offline.sim.render import render
from motion_seg_ros.offline.sim.sensors import OPTICAL, Sensors, stamp_in
from motion_seg_ros.outputs.fields import header
from motion_seg_ros.sensors.stamps import SECOND, stamp_of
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
    values = {**sensors.extrinsics(), "field_of_view": 73, "weights": red_weights}
    with running_node(values | SIMULATED) as harness:
        overlays, guards = connect(harness, "guard")
        for index in range(75):
            *_, (_, image) = sensors.messages(index, render(sensors.scene, index))
            send_on_time(harness, overlays, image)
            if index:
                own = partial(stamped, guards, stamp_in(image))
                harness.wait_for(own, "the guard")
                fractions.append(
                    MONITORS["mover_monitor"].fraction({"guard": (0, points(own()[-1]))}, 1)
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


def drive_on(harness, overlays, name="empty", frames=3):
    """The stamp of the last frame."""
    for index, view in enumerate(red_views(name)[:frames]):
        send_on_time(harness, overlays, last := frame(index, view.image))
    return stamp_in(last)


def test_the_speed_limit_is_none_while_the_way_is_clear_and_a_crawl_without_images(red_weights):
    pytest.importorskip("nav2_msgs")
    values = {**EXTRINSICS, **SIMULATED, "weights": red_weights, "top_speed": 0.5}
    with running_node(values) as harness:
        overlays, limits, percents = connect(harness, "speed_limit", "speed_limit_percent")
        last = drive_on(harness, overlays, frames=10)
        harness.wait_for(lambda: stamped(limits, last), "the frame's limit")
        assert stamped(limits, last)[0].speed_limit == 0
        harness.wait_for(lambda: any(not item.speed_limit for item in percents), "no limit")
        set_clock(harness, last + SECOND)
        harness.wait_for(lambda: limits[-1].speed_limit * percents[-1].speed_limit, "a crawl")
        assert reported(harness, "limit_reason", "no image")["speed_limit"] == "0.10"
    assert (limits[-1].speed_limit, limits[-1].percentage) == (0.1, False)
    assert (percents[-1].speed_limit, percents[-1].percentage) == (20, True)


@pytest.mark.parametrize("lag", [3, -5])
def test_frames_that_are_not_of_now_mean_a_crawl_and_a_warning(red_weights, lag):
    pytest.importorskip("nav2_msgs")
    with running_node({**EXTRINSICS, "weights": red_weights}) as harness:
        overlays, limits, guards = connect(harness, "speed_limit", "guard")
        start = time.time_ns() - lag * SECOND
        for index in range(300):
            fields = frame(0, red_views("empty")[abs(index % 18 - 9)].image)
            send(harness, overlays, fields | {"header": header(start + index * 10**6, OPTICAL)})
            if "than this node's clock" in harness.health["message"]:
                break
        assert "than this node's clock" in harness.health["message"]
    assert {limit.speed_limit for limit in limits} == {0.1}
    assert all(np.allclose(guard.ranges, WALL) for guard in guards)


def test_a_clean_exit_lifts_the_limit_and_says_so():
    pytest.importorskip("nav2_msgs")
    with running_node({}) as harness:
        percents = harness.listen("speed_limit_percent")
        harness.wait_for(lambda: percents, "a crawl")
        harness.process.send_signal(signal.SIGINT)
        assert harness.process.wait(30) == 0
        deadline = time.monotonic() + 30
        while percents[-1].speed_limit and time.monotonic() < deadline:
            time.sleep(0.01)
        assert "the speed limit is lifted" in harness.log
    assert (percents[0].speed_limit > 0, percents[-1].speed_limit) == (True, 0)


def test_a_robot_that_crawls_for_want_of_extrinsics_is_told_so():
    with running_node(SIMULATED) as harness:
        overlays, _ = connect(harness, "guard")
        for index in range(300):
            send_on_time(harness, overlays, frame(index))
            if "the robot crawls" in harness.health["message"]:
                break
        assert "camera_position" in harness.health["message"]


def test_an_error_in_a_timer_does_not_end_the_node():
    broken = (
        "import sys; from motion_seg_ros.ros import main, silence;"
        "silence.SilenceTimer.has_expired = lambda _: 1 / 0; sys.exit(main.main())"
    )
    with running_node({}, command=(sys.executable, "-c", broken)) as harness:
        harness.wait_for(lambda: int(harness.health.get("internal_errors", 0)) > 3, "the errors")
        assert "ZeroDivisionError" in harness.log


def test_a_rear_camera_that_never_starts_guards_the_rear():
    with running_node({}, "rear") as harness:
        guards = harness.listen("guard")
        harness.wait_for(lambda: guards, "a guard")
    assert (points(guards[0]).real < 0).all()


def test_simulated_time_without_a_clock_still_gives_a_wall():
    with running_node(SIMULATED) as harness:
        guards = harness.listen("guard")
        harness.wait_for(lambda: guards, "a guard")
    assert np.allclose(guards[0].ranges, WALL)


def test_a_camera_that_falls_silent_leaves_a_stopped_robot_stopped(red_weights):
    pytest.importorskip("nav2_msgs")
    # With so large a robot, anyone in view is in its way.
    with running_node(
        {**EXTRINSICS, "robot_radius": 8.0, "weights": red_weights} | SIMULATED
    ) as harness:
        overlays, limits = connect(harness, "speed_limit")
        last = drive_on(harness, overlays, "crossing", 10)
        harness.wait_for(lambda: stamped(limits, last), "the frame's limit")
        assert stamped(limits, last)[-1].speed_limit == 0.01
        set_clock(harness, last + SECOND)
        limits.clear()
        harness.wait_for(lambda: len(limits) >= 5, "limits without images")
    assert {limit.speed_limit for limit in limits} == {0.01}
