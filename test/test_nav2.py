"""The files for Nav2, under its collision monitor's rules."""

import numpy as np
import pytest
import yaml

from benchmarks.closed_loop import MONITORS, drive, unaided
from benchmarks.encounters import encounter
from motion_seg_ros import MotionSegError, Params
from motion_seg_ros.outputs.messages import TOPICS
from motion_seg_ros.settings.monitor_file import monitor_file
from support import HEIGHT, ROOT, WIDTH, stream

SHIPPED = ROOT / "config/mover_monitor.yaml"
each_monitor = pytest.mark.parametrize("monitor", MONITORS.values(), ids=MONITORS)


def someone(x):
    return {"guard": (0.05, np.array([np.full(9, x), np.linspace(-0.2, 0.2, 9)]))}


@each_monitor
def test_it_slows_then_stops_and_can_still_turn_and_reverse(monitor):
    far, nearer, near = (monitor.share(someone(x), 1) for x in (6, 2.8, 0.75))
    assert 1 == far > nearer > near == 0
    assert min(monitor.share(someone(0.75), speed) for speed in (0, -0.3)) >= 0.5


@each_monitor
def test_facing_a_plain_wall_it_may_turn_and_reverse_but_not_go_on(monitor):
    outputs, _ = stream([np.full((HEIGHT, WIDTH), 128, np.uint8)] * 6, np.arange(6) / 15)
    assert not any(output.scan for output in outputs)
    heard = {"guard": (0.05, outputs[-1].guard.points)}
    assert monitor.share(heard, 0.3) == 0
    assert min(monitor.share(heard, speed) for speed in (0, -0.3)) >= 0.5


@each_monitor
def test_the_files_name_our_topics_and_nothing_deprecated(monitor):
    assert set(monitor.topics) <= set(TOPICS)
    assert "max_points" not in str(monitor.values)


def test_the_costmap_layer_clears_what_it_marks():
    example = yaml.safe_load((ROOT / "config/nav2_example.yaml").read_text())
    (layer,) = example["local_costmap"]["local_costmap"]["ros__parameters"].values()
    assert layer["movers"]["obstacle_max_range"] < Params().scan_range
    assert max(layer["min_obstacle_height"], layer["movers"]["min_obstacle_height"]) < 0


def test_humble_gets_a_file_that_it_can_read():
    assert monitor_file(SHIPPED, SHIPPED, "jazzy") == SHIPPED
    for_humble = monitor_file(SHIPPED, SHIPPED, "humble")
    assert "velocity_polygon" not in monitor_file(for_humble, SHIPPED, "humble").read_text()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (None, "mine.yaml"),
        (("/**:", "collision_monitor:"), "no polygons"),
        (("[MoverStop,", "[MoveStop,"), "MoveStop"),
    ],
)
def test_a_wrong_params_file_is_named(tmp_path, change, cause):
    if change:
        (tmp_path / "mine.yaml").write_text(SHIPPED.read_text().replace(*change))
    with pytest.raises(MotionSegError, match=cause):
        monitor_file(tmp_path / "mine.yaml", SHIPPED, "jazzy")


def test_each_monitor_stops_a_robot_that_would_collide_but_only_for_the_person():
    world = encounter("stops", 1, WIDTH)
    outcomes = drive(world, 0.05, [(distro, False) for distro in MONITORS]).values()
    assert unaided(world).gaps[0] < 0 < min(outcome.gaps[0] for outcome in outcomes)
    assert all(outcome.driven > 1.5 for outcome in outcomes)
