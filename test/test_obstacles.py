"""Head-on movers, depth, and the scan."""

from dataclasses import replace

import numpy as np
import pytest
import yaml

from benchmarks import monitor
from benchmarks.rendered import run
from motion_seg_ros import Params
from motion_seg_ros.outputs.messages import header, image_fields
from motion_seg_ros.pipeline.scan import INCREMENT
from motion_seg_ros.sim.scenes import crate
from motion_seg_ros.sim.sensors import Sensors
from motion_seg_ros.sim.world import fixed, straight
from support import ROOT, needs_ros, scene, views, views_of


def points(output):
    return monitor.scan_points(output.scan.ranges, output.scan.angle_min, INCREMENT)


def passing_crate(x, y=0.4):
    """A crate whose near face is `x` ahead of a parked robot."""
    world = scene("empty")
    box = crate(
        straight((x + 0.1, y), (0, -0.5 * min(x / 2, 1))), (0.2, 0.4, 1), np.random.default_rng(0)
    )
    return views_of(replace(world, boxes=[*world.boxes, box], robot=fixed(0, 0, 0)), 6)


def spoilt_depth(change):
    def spoilt(fields):
        depth = fields["data"].view(np.uint16).reshape(fields["height"], -1)
        return image_fields(fields["header"], change(depth).astype(np.uint16))

    return lambda all_: ((role, spoilt(it) if role == "depth" else it) for role, it in all_)


def test_depth_or_the_floor_finds_someone_who_walks_at_the_camera():
    shown = views("head_on", 14, start=20, seed=3)
    mounting = Sensors(shown[0].scene).mounting()
    camera_only = run(shown, **mounting).scores["mcc"]
    assert run(shown, depth=True, **mounting).scores["mcc"] > 0.8 > camera_only
    assert run(shown, floor_contact=True, **mounting).scores["mcc"] > camera_only + 0.2


def test_depth_makes_no_false_movers():
    assert run(views("furnished", 12, start=20), depth=True).scores["false_pixels"] < 0.003


@pytest.mark.parametrize(
    "change",
    [
        np.zeros_like,
        np.flipud,
        lambda depth: np.roll(depth, 12, axis=1),
        lambda depth: depth * 0 + 2000,
        lambda depth: depth // 10,
        lambda depth: depth[:100],
        lambda depth: np.random.default_rng(int(depth.sum())).integers(0, 8000, depth.shape),
        lambda _: np.nan_to_num(views("crossing")[0].depth * 1000).clip(0, 8000),
    ],
    ids=["empty", "flipped", "shifted", "flat", "centimetres", "cropped", "noise", "frozen"],
)
def test_faulty_depth_is_no_worse_than_none(change):
    shown = views("crossing")
    assert run(shown, spoilt_depth(change), True).scores["mcc"] > run(shown).scores["mcc"] - 0.03


def test_depth_from_another_time_is_not_used_and_is_named():
    def old(all_):
        return [(r, {**it, "header": header(0, "")} if r == "depth" else it) for r, it in all_]

    assert "synchronise" in run(views("crossing")[:3], old, depth=True).warnings[0]


@pytest.mark.parametrize(("depth", "tolerance"), [(False, 0.25), (True, 0.08)])
def test_the_scan_puts_a_mover_where_it_is(depth, tolerance):
    x, y = points(run(passing_crate(2.5, 0.8), depth=depth).outputs[-1])
    assert np.median(x) == pytest.approx(2.5, abs=tolerance)
    assert np.median(y) == pytest.approx(0.63, abs=0.1)


def test_feet_below_the_image_mean_near():
    ranges = np.hypot(*points(run(passing_crate(0.85, 0.2)).outputs[-1]))
    assert len(ranges) > 20
    assert ranges.max() < 1.0


def test_the_scan_is_infinite_where_nothing_moves_and_absent_when_it_cannot_tell():
    first, *rest = run(views("empty")).outputs
    assert first.scan is None
    assert all(np.isposinf(output.scan.ranges).all() for output in rest)


def test_without_a_mounting_there_is_no_scan_and_one_line_says_what_to_set():
    found = run(views("crossing")[:4], lambda all_: [m for m in all_ if m[0] == "image"])
    assert not any(output.scan for output in found.outputs)
    assert len(found.warnings) == 1
    assert "camera_position" in found.warnings[0]


def test_the_nav2_example_fits_the_scan_and_the_closed_loop():
    example = yaml.safe_load((ROOT / "config/nav2_example.yaml").read_text())
    stop = yaml.safe_load((ROOT / "config/mover_monitor.yaml").read_text())["/**"][
        "ros__parameters"
    ]
    zone = stop["MoverStop"]
    rule = zone["radius"], zone["max_points"] + 1, stop["source_timeout"]
    assert rule == (monitor.RADIUS, monitor.MIN_POINTS, monitor.SOURCE_TIMEOUT)
    source = example["local_costmap"]["local_costmap"]["ros__parameters"]["mover_layer"]["movers"]
    assert source["obstacle_max_range"] < Params().scan_range


@needs_ros
def test_the_nodes_scan_stops_a_robot_that_would_collide():
    from benchmarks.closed_loop import closed_loop

    with closed_loop(width=320) as loop:
        outcome = loop.drive(seed=0, crossing=True)
    assert outcome.unaided_margin < 0 < outcome.margin
    assert outcome.travelled > 2
