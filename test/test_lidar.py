"""A lidar gives the movers' ranges, and a faulty one is never worse than none."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from stand_ins import run

from benchmarks.lidar import LEVEL, REACH, ranges_of, sweep
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.offline.replay.bag_writer import bag_writer
from motion_seg_ros.offline.sim.recording import movers_in
from motion_seg_ros.offline.sim.scenes import person
from motion_seg_ros.offline.sim.sensors import BASE, OPTICAL, TYPES, Sensors, link, stamp_in
from motion_seg_ros.offline.sim.world import MOUNT, Box, fixed, straight
from motion_seg_ros.outputs.messages import SCAN
from support import scene, views_of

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


@pytest.mark.parametrize("height", [0.4, 0.8])
def test_it_corrects_the_cameras_height(height):
    without, outcome = (
        run(clip(), with_lidar(height=height), use_lidar=on) for on in (False, True)
    )
    assert np.median(errors(without)) > 0.7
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
