"""The files for Nav2, under its collision monitor's rules."""

import re

import numpy as np
import pytest
import yaml

from benchmarks.closed_loop import DRIVERS, MONITORS, drive, unaided
from benchmarks.encounters import LONGEST, PLANNED, encounter
from benchmarks.monitor import CollisionMonitor
from motion_seg_ros import MotionSegError, Params
from motion_seg_ros.outputs.messages import TOPICS, output_messages
from motion_seg_ros.settings.monitor_file import for_cameras, monitor_file, monitor_values
from stand_ins import with_red_movers
from support import HEIGHT, ROOT, WIDTH, stream

SHIPPED = ROOT / "config/mover_monitor.yaml"
EVERY = {**MONITORS, "before 1.3.12": CollisionMonitor("mover_monitor", signed=True)}
each_monitor = pytest.mark.parametrize("monitor", EVERY.values(), ids=EVERY)


def someone(x, y=0.0):
    return dict.fromkeys(("guard", "keep_clear"), (0.05, x + 1j * (y + np.linspace(-0.2, 0.2, 9))))


@each_monitor
def test_it_slows_then_stops_and_can_still_turn_and_reverse(monitor):
    far, nearer, near = (monitor.fraction(someone(x), 1) for x in (6, 2.8, 0.75))
    assert 1 == far > nearer > near == 0
    assert min(monitor.fraction(someone(0.75), speed) for speed in (0, -0.3)) >= 0.5


@each_monitor
def test_facing_a_plain_wall_it_may_turn_and_reverse_but_not_go_on(monitor):
    outputs, _ = stream([np.full((HEIGHT, WIDTH), 128, np.uint8)] * 6, np.arange(6) / 15)
    assert not any(output.scan for output in outputs)
    assert dict(output_messages(outputs[-1], "base", lambda _: True))["keep_clear"]["width"] > 90
    received = dict.fromkeys(("guard", "keep_clear"), (0.05, [1, 1j] @ outputs[-1].guard.points))
    assert monitor.fraction(received, 0.3) == 0
    assert min(monitor.fraction(received, speed) for speed in (0, -0.3)) >= 0.5


@each_monitor
def test_the_files_name_our_topics_and_nothing_deprecated(monitor):
    assert set(monitor.topics) <= set(TOPICS)
    assert "max_points" not in str(monitor.values)


def test_the_usual_monitor_lets_a_passer_by_cost_nothing_unless_it_turns_toward_them():
    monitor = MONITORS["forecast_monitor"]
    passer = someone(1.5, 1.2)
    assert monitor.fraction(passer, 1) == monitor.fraction(passer, 1, yaw_rate=-0.6) == 1
    assert monitor.fraction(passer, 1, yaw_rate=0.6) < 0.6


@each_monitor
def test_it_does_not_back_into_someone(monitor):
    assert monitor.fraction(someone(-0.72), -0.3) == 0


def test_each_camera_gets_sources_of_its_own():
    values = monitor_values(SHIPPED.with_name("forecast_monitor.yaml"), "", "jazzy")
    added = for_cameras(values | {"MoverApproach.sources_names": ["movers"]}, ["front", "/rear"])
    topics = [added[f"{name}.topic"] for name in added["observation_sources"]]
    assert topics == ["front/motion_seg/keep_clear", "/rear/motion_seg/keep_clear"]
    assert [added[f"{name}.type"] for name in added["observation_sources"]] == ["pointcloud"] * 2
    assert added["MoverApproach.sources_names"] == added["observation_sources"]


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
        (("/**:", "mover_monitor:"), "no polygons"),
        (("radius: 3.5", "radius: 3"), "3 as MoverSlow.radius"),
        (("action_type: stop", "action_type: Stop"), "'Stop' as MoverStop.action_type"),
    ],
)
def test_a_wrong_params_file_is_named(tmp_path, change, cause):
    if change:
        (tmp_path / "mine.yaml").write_text(SHIPPED.read_text().replace(*change))
    with pytest.raises(MotionSegError, match=cause):
        monitor_values(tmp_path / "mine.yaml", "robot", "jazzy")


@pytest.mark.parametrize("driver", DRIVERS)
def test_each_driver_stops_a_robot_that_would_collide_but_only_for_the_person(driver, red_weights):
    world = with_red_movers(encounter("stops", 1, WIDTH, rate=10))
    outcome = drive(world, 0.05, driver, weights=red_weights)
    assert unaided(world).gaps[0] < 0 < outcome.gaps[0]
    assert outcome.progress * world.cruise * LONGEST > 1.5


@pytest.mark.parametrize("page", ["README.md", "docs/obstacle_avoidance.md"])
def test_no_snippet_in_the_manual_repeats_a_section_of_nav2s_file(page):
    """Pasted into that file, a second section would silently replace the first."""
    text = (ROOT / page).read_text()
    snippets = re.findall(r"```yaml\n(.*?)```", text, re.DOTALL)
    sections = {key for snippet in snippets for key in yaml.safe_load(snippet)}
    assert "speed_limit_topic" in text
    assert not sections & {"controller_server", "collision_monitor", "local_costmap"}


@pytest.mark.parametrize("kind", PLANNED)
def test_a_robot_whose_plan_turns_or_ends_short_of_someone_is_not_slowed(kind, red_weights):
    world = with_red_movers(encounter(kind, 1, WIDTH, rate=10))
    outcome = drive(world, 0.05, "limit", weights=red_weights)
    assert outcome.gaps[0] > 0.3
    assert (outcome.stops, outcome.progress > 0.85) == (0, True)
