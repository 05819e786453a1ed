"""A lidar gives the movers' ranges, and a faulty one is never worse than none."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.lidar import ANGLES, LEVEL, REACH, ranges_of, sweep
from benchmarks.rendered import feed
from benchmarks.true_masks import StandIn, TrueMaskModel
from billboard import Bench, Board
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.offline.replay.bag_writer import bag_writer
from motion_seg_ros.offline.sim.recording import movers_in
from motion_seg_ros.offline.sim.scenes import person
from motion_seg_ros.offline.sim.sensors import BASE, OPTICAL, TYPES, Sensors, link, stamp_in
from motion_seg_ros.offline.sim.world import MOUNT, Box, fixed, straight
from motion_seg_ros.outputs.messages import SCAN, output_messages
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.pipeline import Pipeline
from motion_seg_ros.tracking.legs import centre_range, own_returns
from stand_ins import run
from support import scene, views_of, with_walkers

TURNED, HANGING = (Pose.from_rpy((0.1, 0, 0.2), rpy) for rpy in ((0, 0, 2), (math.pi, 0, 0.5)))


@cache
def clip():
    """Someone crosses just in front of a wall."""
    world = scene("stop_go")
    random = np.random.default_rng(4)
    boxes = [*world.boxes[:6], Box(fixed(4.6, 0, 1), (0.2, 6, 2))]
    return views_of(replace(world, boxes=boxes + person(straight((3.8, 1), (0, -1)), random)), 24)


def with_lidar(pose=LEVEL, stated=None, nothing=np.inf, height=0.6, change=lambda r: r, lag=0):
    coming = iter(enumerate(clip()))
    camera = link(BASE, OPTICAL, replace(MOUNT, position=np.array([0.2, 0, height])))

    def added(messages):
        number, view = next(coming)
        *others, image = messages
        yield from others
        yield "tf_static", {"transforms": [link(BASE, "laser", stated or pose), camera]}
        if number % 2 == 0:
            ranges = ranges_of(view, pose)
            ranges = change(np.where(ranges < REACH, ranges, nothing))
            yield "lidar", sweep(stamp_in(image[1]) - lag, ranges)
        yield image

    return added


def errors(outcome):
    pairs = zip(outcome.outputs[12:], clip()[12:], strict=True)
    return [math.dist(o.obstacles.movers[0].position, movers_in(v)[0][1:3]) for o, v in pairs]


@pytest.mark.parametrize(("pose", "nothing"), [(LEVEL, np.inf), (TURNED, 0), (HANGING, np.nan)])
def test_it_places_a_walker_and_not_the_wall_behind(pose, nothing):
    outcome = run(clip(), with_lidar(pose, nothing=nothing), odometry=True)
    assert np.median(errors(outcome)) < 0.1
    assert outcome.outputs[-1].obstacles.movers[0].range_source == "lidar"
    assert not outcome.warnings


def test_legs_behind_the_robots_own_post_are_no_fault_of_the_lidar():
    def with_post(ranges):
        return np.where(abs(ANGLES) < 0.3, 0.16, ranges)

    assert not run(clip(), with_lidar(change=with_post), odometry=True).warnings


@pytest.mark.parametrize(("height", "uncorrected"), [(0.4, 0.7), (0.8, 0.4)])
def test_it_corrects_the_cameras_height(height, uncorrected):
    without, outcome = (
        run(clip(), with_lidar(height=height), use_lidar=on) for on in (False, True)
    )
    assert np.median(errors(without)) > uncorrected
    assert np.median(errors(outcome)) < 0.12
    assert height - outcome.outputs[-1].obstacles.floor == pytest.approx(0.6, abs=0.07)
    assert any("fix its extrinsics" in warning for warning in outcome.warnings)


@cache
def unaided():
    return np.median(errors(run(clip(), odometry=True)))


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"stated": TURNED}, "no legs"),
        ({"change": lambda ranges: ranges[::-1] / 3}, "no legs"),
        ({"change": lambda ranges: np.full_like(ranges, 3.0)}, "lidar not used"),
        ({"change": lambda ranges: ranges[:0]}, "no legs"),
        ({"lag": 10**9}, "from the image"),
        ({"stated": Pose.from_rpy((0, 0, 0.2), (0, 1, 0))}, "tilted"),
    ],
)
def test_a_faulty_one_is_named_and_costs_nothing(fault, cause):
    outcome = run(clip(), with_lidar(**fault), odometry=True)
    assert any(cause in warning for warning in outcome.warnings), outcome.warnings
    assert np.median(errors(outcome)) <= unaided() + 0.01


def test_replay_finds_it_by_type_and_never_takes_our_own_scan(cli, tmp_path):
    sensors = Sensors(clip()[0].scene)
    alter = with_lidar()
    with bag_writer(tmp_path / "bag") as write:
        for number, view in enumerate(clip()[:4]):
            for role, fields in alter(sensors.messages(number, view)):
                write(f"/{role}", TYPES[role], sensors.stamp(number), fields)
                for topic in ("/s/scan", "/s/guard") * (role == "lidar"):
                    write(topic, SCAN, sensors.stamp(number), fields)
    checked = cli("check", tmp_path / "bag").out
    assert ("/lidar:" in checked, "/s/" in checked) == (True, False)
    assert "lidar" not in cli("check", tmp_path / "bag", "--no-lidar").out


FRONT, REAR = (Pose.from_rpy((x, 0, 0.2), (0, 0, yaw)) for x, yaw in ((0.3, 0), (-0.3, math.pi)))


def with_two_lidars(half_span):
    """Each sees so many rad to either side. The rear one's scans are the nearer in time."""
    coming = iter(clip())
    links = [link(BASE, "front", FRONT), link(BASE, "back", REAR)]

    def added(messages):
        view = next(coming)
        *others, image = messages
        yield from others
        yield "tf_static", {"transforms": links}
        for frame, pose, lag in ("front", FRONT, 20_000_000), ("back", REAR, 0):
            beams = np.abs(ANGLES) < half_span
            ranges = ranges_of(view, pose)[beams] + 10 * (pose is REAR)  # the robot is in its way
            fields = sweep(stamp_in(image[1]) - lag, ranges)
            fields["header"]["frame_id"] = frame
            yield "lidar", fields | {"angle_min": float(ANGLES[beams][0])}
        yield image

    return added


@pytest.mark.parametrize("half_span", [1.6, 4])
def test_of_two_lidars_on_one_topic_the_one_on_the_cameras_side_is_used(half_span):
    outcome = run(clip(), with_two_lidars(half_span), odometry=True)
    assert {o.obstacles.movers[0].range_source for o in outcome.outputs[12:]} == {"lidar"}
    assert np.median(errors(outcome)) < 0.1
    assert not outcome.warnings


def test_a_lidar_whose_frame_is_renamed_is_still_used():
    def renamed(messages):
        number = next(numbers)
        for role, fields in alter(messages):
            if role == "lidar" and number > 4:
                yield "tf_static", {"transforms": [link(BASE, "renamed", LEVEL)]}
                fields["header"]["frame_id"] = "renamed"
            yield role, fields

    alter = with_lidar()
    numbers = iter(range(len(clip())))
    outcome = run(clip(), renamed, odometry=True)
    assert outcome.outputs[-1].obstacles.movers[0].range_source == "lidar"


def test_of_two_lidar_topics_replay_takes_the_one_that_faces_the_view(cli, tmp_path):
    sensors = Sensors(clip()[0].scene)
    alter = with_two_lidars(1.6)
    topics = {"front": "/scanner_front", "back": "/scan"}
    with bag_writer(tmp_path / "bag") as write:
        for number, view in enumerate(clip()[:4]):
            for role, fields in alter(sensors.messages(number, view)):
                topic = topics[fields["header"]["frame_id"]] if role == "lidar" else f"/{role}"
                write(topic, TYPES[role], sensors.stamp(number), fields)
    checked = cli("check", tmp_path / "bag").out
    assert "/scanner_front: 4 messages" in checked
    assert "--lidar-topic" not in checked


def test_check_says_how_to_use_a_lidar_that_gives_only_a_point_cloud(cli, tmp_path):
    sensors = Sensors(clip()[0].scene)
    (output,) = run(clip()[:2]).outputs[1:]
    cloud = dict(output_messages(output, BASE, lambda _: False))["forecast"]
    with bag_writer(tmp_path / "bag") as write:
        for number, view in enumerate(clip()[:3]):
            for role, fields in sensors.messages(number, view):
                write(f"/{role}", TYPES[role], sensors.stamp(number), fields)
            for topic in "/points", "/motion_seg/forecast":
                write(topic, "sensor_msgs/msg/PointCloud2", sensors.stamp(number), cloud)
    checked = " ".join(cli("check", tmp_path / "bag").out.split())
    assert "as /points is a PointCloud2" in checked
    assert "pointcloud_to_laserscan" in checked


@pytest.mark.parametrize("speed", [0, 0.5])
def test_equal_scans_are_a_frozen_lidar_only_if_the_scene_changes(speed):
    still = views_of(replace(scene("empty"), robot=lambda t: (speed * t, 0, 0)), 18)
    ranges = ranges_of(still[0])

    def added(messages):
        *others, image = messages
        yield from others
        yield "tf_static", {"transforms": [link(BASE, "laser", LEVEL)]}
        yield "lidar", sweep(stamp_in(image[1]), ranges)
        yield image

    warnings = run(still, added, odometry=True).warnings
    assert ["one scan under new stamps" in text for text in warnings] == [True] * bool(speed)


@pytest.mark.parametrize("change", ["reset", "camera_position"])
def test_its_correction_of_the_height_is_forgotten(change):
    pipeline = Pipeline(Params(), lambda _: None, TrueMaskModel(clip(), StandIn()))
    sensors = Sensors(clip()[0].scene)
    alter = with_lidar(height=0.4)
    for number, view in enumerate(clip()):
        list(feed(pipeline, alter(sensors.messages(number, view))))
    assert pipeline.extrinsics.height_factor > 1.3
    if change == "reset":
        pipeline.reset()
    else:
        pipeline.configure(Params(**sensors.extrinsics()), pipeline.resources)
    assert pipeline.extrinsics.height_factor == 1


def test_it_never_overrules_a_height_that_the_odometry_confirms():
    outcome = run(clip(), with_lidar(change=lambda ranges: 1.4 * ranges), odometry=True)
    assert outcome.outputs[-1].obstacles.floor == 0
    assert np.median(errors(outcome)) <= unaided() + 0.01
    assert not any("odometry not used" in text for text in outcome.warnings)


def test_the_odometry_confirms_no_new_height_by_what_it_saw_of_the_old():
    pipeline = Pipeline(Params(), lambda _: None, TrueMaskModel(clip(), StandIn()))
    sensors = Sensors(clip()[0].scene, with_odometry=True)
    too_high = Params(**sensors.extrinsics() | {"camera_position": [0.2, 0.0, 0.9]})
    confirmed = []
    for number, view in enumerate(clip()):
        if number == 16:
            pipeline.configure(too_high, pipeline.resources)
        list(feed(pipeline, iter(sensors.messages(number, view))))
        confirmed.append(pipeline.extrinsics.height_confirmed)
    assert confirmed[15]
    assert not any(confirmed[16:])


@cache
def oncoming():
    return with_walkers(straight((5.5, 0.2), (-1.2, 0)), frames=27)


@pytest.mark.parametrize("delay", [0, 0.2], ids=["stamped at its start", "stamped at its end"])
def test_a_slow_lidar_is_used_whichever_end_of_a_scan_it_stamps(delay):
    def added(messages):
        """At 5 Hz, each scan comes when its last beam is done, and the middle one looks ahead."""
        number = next(numbers)
        *others, image = messages
        yield from others
        yield "tf_static", {"transforms": [link(BASE, "laser", LEVEL)]}
        if number % 3 == 2:
            stamp = stamp_in(image[1]) + round((delay - 1 / 15 - 0.1) * 1e9)
            fields = sweep(stamp, ranges_of(oncoming()[number - 1]))
            yield "lidar", fields | {"time_increment": 0.2 / len(ANGLES)}
        yield image

    numbers = iter(range(27))
    outcome = run(oncoming(), added, odometry=True)
    pairs = list(zip(outcome.outputs, oncoming(), strict=True))[20:]
    assert {output.obstacles.movers[0].range_source for output, _ in pairs} == {"lidar"}
    offsets = [o.obstacles.movers[0].position[0] - movers_in(view)[0][1] for o, view in pairs]
    assert abs(np.median(offsets)) < 0.12
    assert not outcome.warnings


def board(height=1.7, width=0.44):
    found = []
    Bench(with_ranges=lambda detections, _: found.extend(detections) or []).show(
        Board(3, height=height, width=width)
    )
    return found[0]


@pytest.mark.parametrize(("likeliest", "expected"), [(2, 3), (4, 4.2)])
def test_of_two_in_line_the_one_at_the_likelier_range_is_taken(likeliest, expected):
    legs = np.concatenate([x + 1j * np.linspace(y, y + 0.1, 4) for x, y in ((3, -0.1), (4.2, 0))])
    assert own_returns(board(), legs, 0.25, (2, likeliest, 6)).real == pytest.approx(expected)


@pytest.mark.parametrize(("height", "expected"), [(1.7, 3.05), (0.8, 3.26)])
def test_a_long_stride_is_a_walkers_middle_and_a_carts_side_is_not(height, expected):
    own = 3 + 1j * np.linspace(-0.35, 0.35, 25)
    assert centre_range(board(height, 0.7), own) == pytest.approx(expected, abs=0.02)
