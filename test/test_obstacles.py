"""The scan, the tracks and the forecast, on true masks."""

import math
from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest

from motion_seg_ros.core.geometry.pose import camera_pose
from motion_seg_ros.offline.sim.recording import movers_in
from motion_seg_ros.offline.sim.scenes import crate, person, weaving
from motion_seg_ros.offline.sim.world import Box, fixed, straight
from motion_seg_ros.outputs.messages import output_messages
from motion_seg_ros.outputs.movers import OBJECT, POINT
from motion_seg_ros.tracking.contact import time_to_contact
from stand_ins import run
from support import scene, views, views_of, with_walkers


def passing_crate(x, y=0.4):
    """A crate whose near face is `x` ahead of a parked robot."""
    world = scene("empty")
    box = crate(
        straight((x + 0.1, y), (0, -0.5 * min(x / 2, 1))), (0.2, 0.4, 1), np.random.default_rng(0)
    )
    return views_of(replace(world, boxes=[*world.boxes, box], robot=fixed(0, 0, 0)), 6)


@cache
def crossing(depth):
    return run(views("crossing", 14, seed=3), depth=depth, odometry=True)


@pytest.mark.parametrize(("depth", "tolerance"), [(False, 0.25), (True, 0.08)])
def test_the_scan_puts_a_mover_where_it_is(depth, tolerance):
    x, y = run(passing_crate(2.5, 0.8), depth=depth).outputs[-1].scan.points
    assert np.median(x) == pytest.approx(2.5, abs=tolerance)
    assert np.median(y) == pytest.approx(0.63, abs=0.1)


def test_feet_below_the_image_mean_near():
    ranges = np.hypot(*run(passing_crate(0.85, 0.2)).outputs[-1].scan.points)
    assert len(ranges) > 20
    assert ranges.max() < 1.0


def test_scan_and_clouds_are_empty_where_nothing_moves_and_absent_when_it_is_unknown():
    first, *rest = (
        dict(output_messages(o, "base", lambda _: False)) for o in run(views("empty")).outputs
    )
    assert set(first) == {"guard", "speed_limit", "speed_limit_percent"}
    assert all(np.isposinf(topics["scan"]["ranges"]).all() for topics in rest)
    assert {topics[name]["width"] for topics in rest for name in ("objects", "forecast")} == {0}


def test_without_extrinsics_there_is_no_scan_and_one_line_says_what_to_set():
    outcome = run(views("crossing")[:4], lambda all_: [m for m in all_ if m[0] == "image"])
    assert not any(output.scan for output in outcome.outputs)
    assert len(outcome.warnings) == 1
    assert "camera_position" in outcome.warnings[0]


# Without depth, the allowance for toes puts the crate at 5.3 m, which has none, 8% too near.
@pytest.mark.parametrize(("depth", "metres", "speed"), [(False, 0.45, 0.2), (True, 0.06, 0.1)])
def test_each_mover_has_a_track_with_the_id_of_its_label(depth, metres, speed):
    view = views("crossing", 14, seed=3)[-1]
    output = crossing(depth).outputs[-1]
    fields = dict(output_messages(output, "base", lambda _: False))["objects"]
    tracks = {int(row["id"]): row for row in fields["data"].view(OBJECT)}
    assert len(tracks) == 2
    for number, x, y, vx, vy, _ in movers_in(view):
        track = tracks[np.bincount(output.result.labels[view.labels == number]).argmax()]
        assert math.dist((track["x"], track["y"]), (x, y)) < metres
        assert math.dist((track["vx"], track["vy"]), (vx, vy)) < speed


def test_the_forecast_covers_every_cell_of_the_way_and_little_else():
    fields = dict(output_messages(crossing(True).outputs[-1], "base", lambda _: False))["forecast"]
    points = fields["data"].view(POINT)
    cells = set(zip(points["x"] // 0.05, points["y"] // 0.05, strict=True))
    assert 0.05 < points["z"].min() <= points["z"].max() < 0.5
    ways = [
        np.array([x, y]) + np.outer(np.linspace(0, 1, 50), [vx, vy])
        for _, x, y, vx, vy, _ in movers_in(views("crossing", 14, seed=3)[-1])
    ]
    assert (
        np.mean(
            [(np.float32(x) // 0.05, np.float32(y) // 0.05) in cells for x, y in np.vstack(ways)]
        )
        > 0.9
    )
    assert len(cells) * 0.05**2 < 4


@pytest.mark.parametrize(
    ("velocity", "seconds"),
    [((-1, 0), 3), ((-1, 1), math.inf), ((1, 0), math.inf), ((0, 0), math.inf)],
)
def test_time_to_contact(velocity, seconds):
    assert time_to_contact(np.array([4.0, 0]), np.array(velocity, float), 1) == seconds
    assert time_to_contact(np.array([0.5, 0]), np.array(velocity, float), 1) == 0


def ids_on(outcome, clip, mover):
    labels = (
        output.result.labels[view.labels == mover]
        for output, view in zip(outcome.outputs[4:], clip[4:], strict=True)
    )
    return [int(np.bincount(own).argmax()) for own in labels if len(own) > 300]


def test_ids_survive_a_crossing():
    clip = with_walkers(straight((4, 1.2), (0, -1.1)), straight((4.9, -1.4), (0, 1.2)), frames=30)
    outcome = run(clip, depth=True, odometry=True)
    one, other = (ids_on(outcome, clip, mover) for mover in (1, 2))
    assert one[0] == one[-1] != other[0] == other[-1] != 0


def test_an_id_survives_half_a_second_behind_something():
    pillar = Box(fixed(3, 0, 1), (0.2, 0.62, 2))
    clip = with_walkers(straight((4.2, 1.4), (0, -1.1)), frames=36, extra=[pillar])
    ids = ids_on(run(clip, depth=True, odometry=True), clip, 1)
    assert sum(view.labels.sum() < 100 for view in clip) >= 6
    assert ids[0] == ids[-1] != 0


@pytest.mark.parametrize("hold_time", [0, 1.2])
def test_someone_who_stops_leaves_the_mask_and_stays_on_the_ground_for_hold_time(hold_time):
    walk = straight((4.2, 1.2), (0, -1.1))
    clip = with_walkers(lambda t: walk(min(t, 1)), frames=42)
    outputs = run(clip, odometry=True, hold_time=hold_time).outputs
    standing = outputs[30]
    _, x, y, *_ = movers_in(clip[30])[0]
    assert not standing.result.mask.any()
    assert [mover.range_source for mover in standing.obstacles.movers] == ["held"] * bool(hold_time)
    assert np.count_nonzero(np.hypot(*standing.scan.points - [[x], [y]]) < 0.6) >= 4 * bool(
        hold_time
    )
    assert not outputs[-1].obstacles.movers
    assert not outputs[-1].scan.points.size


def test_a_mover_of_unknown_range_gets_a_cautious_one_in_the_scan_and_the_forecast():
    world = scene("empty")
    hanging = Box(lambda t: (2.5, 0.4 - 0.6 * t, 1.1), (0.2, 0.45, 0.6), mover=1)
    clip = views_of(replace(world, boxes=[*world.boxes, hanging], robot=fixed(0, 0, 0)), 6)
    obstacles = run(clip, votes=False).outputs[-1].obstacles
    assert [mover.range_source for mover in obstacles.movers] == [""]
    for points in obstacles.scan.points, obstacles.forecast:
        assert points.shape[1] >= 4
        assert 1 < np.median(np.hypot(*points)) < 2.5


def test_a_passer_by_whose_feet_leave_the_image_keeps_their_range_and_their_way():
    world = scene("empty")
    body = person(straight((5.2, 0.85), (-1.2, 0)), np.random.default_rng(4))
    high = camera_pose((0.2, 0, 1.3), (0, 0.05, 0))
    clip = views_of(
        replace(world, boxes=[*world.boxes[:6], *body], mount=high, robot=weaving(0.5, 0)), 42
    )
    outputs = run(clip, odometry=True).outputs
    footless = 0
    for output, view in zip(outputs[8:], clip[8:], strict=True):
        _, x, y, *_ = movers_in(view)[0]
        returns = output.scan.points if output.scan else np.zeros((2, 0))
        footless += bool(view.mask[-1].any() and returns.size)
        assert np.all(np.hypot(*returns - [[x], [y]]) < 0.75)
        assert output.limit.speed > 1
    assert footless > 5


def test_two_who_walk_side_by_side_get_a_track_each():
    clip = with_walkers(*(straight((4, y), (0.9, 0)) for y in (0.5, 1.05)), frames=9)
    output = run(clip, odometry=True).outputs[-1]
    assert cv2.connectedComponents(cv2.dilate(output.result.mask, np.ones((1, 5))))[0] == 2
    offsets = sorted(mover.position[1] for mover in output.obstacles.movers)
    assert offsets == pytest.approx(sorted(row[2] for row in movers_in(clip[-1])), abs=0.2)


@pytest.mark.parametrize(
    ("path", "frames"),
    [(lambda t: (4, min(t, 0.15)), 16), (straight((2.5, 0.6), (0, 1.4)), 30)],
    ids=["moved for two frames", "walked out of view"],
)
def test_a_brief_mover_and_one_that_has_left_are_not_held(path, frames):
    outputs = run(with_walkers(path, frames=frames), odometry=True).outputs
    assert any(output.obstacles.movers for output in outputs[1:])
    assert not outputs[-1].obstacles.movers
