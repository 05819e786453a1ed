"""The speed limit, on tracks that are given."""

import csv
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.faults import pixels
from motion_seg_ros import Params
from motion_seg_ros.avoidance.keep_clear import keep_clear
from motion_seg_ros.avoidance.limit import CRAWL, LEAST, LIFTING, SpeedLimit
from motion_seg_ros.avoidance.obstacles import Obstacles
from motion_seg_ros.avoidance.scan import INCREMENT, WALL, Scan
from motion_seg_ros.offline.sim.world import MOUNT
from motion_seg_ros.tracking.track import Mover
from stand_ins import run
from support import views

DT = 1 / 15
CLEAR = Scan(-0.6, 10, np.full(140, np.inf))


def walker(x, y, vx=0.0, vy=0.0):
    state = np.array([x, y, vx, vy], float)
    estimate = state, np.diag([0.1, 0.05, 0.2, 0.2]) ** 2
    return Mover(7, state[:2], state[2:], 0.25, math.inf, "floor", None, estimate)


def update(limiter, *movers, speed=1.0, yaw_rate=0.0, scan=CLEAR, **values):
    obstacles = Obstacles(
        list(movers), scan, MOUNT, yaw=yaw_rate * DT, velocity=np.array([speed, 0])
    )
    limiter.update(obstacles, DT, Params(**values))
    return limiter.limit


def limit(*movers, **more):
    return update(SpeedLimit(), *movers, **more).speed


@given(st.floats(0.3, 1.5), st.floats(-0.5, 0.5), st.floats(-1.5, 1.5), st.floats(0, 1.5))
def test_someone_in_the_lane_within_a_metre_and_a_half_stops_it(x, y, vx, speed):
    assert LEAST <= limit(walker(x, y, vx), speed=speed) <= 0.2


@given(st.floats(-3, 8), st.sampled_from([-1.2, 1.2]), st.floats(-1.5, 1.5), st.floats(-0.3, 0.3))
def test_someone_who_passes_clear_costs_nothing(x, y, vx, sway):
    assert limit(walker(x, y, vx, sway)) == math.inf


def test_it_can_stop_short_by_its_braking_and_sooner_for_someone_who_comes():
    ahead = limit(walker(2.6, 0, 0.7))
    weak = limit(walker(2.6, 0, 0.7), braking=0.5)
    assert limit(walker(2.6, 0, -1)) < weak < ahead
    assert 0.7 < ahead < math.sqrt(2 * 1.5 * (2.6 - 0.55))


def test_a_crosser_counts_only_on_the_way_in():
    assert limit(walker(2, 1.8, 0, -1.2)) < 0.7
    assert limit(walker(2, 1.2, 0, 1.2)) == math.inf


def test_it_goes_by_the_path_through_a_turn_and_in_reverse():
    inside = walker(1.6, 1.3)
    behind = walker(-1.5, 0, 1.2)
    assert limit(inside) == limit(inside, yaw_rate=-0.8) == limit(behind) == math.inf
    assert limit(inside, yaw_rate=0.8) < 1
    assert limit(behind, speed=-0.3) == LEAST


def test_one_bad_frame_does_not_lift_it_and_then_it_lifts_smoothly():
    limiter = SpeedLimit()
    assert update(limiter, walker(1.2, 0)).by == 7
    speeds = np.array([update(limiter).speed for _ in range(30)])
    assert (speeds[:3] == LEAST).all()
    assert speeds[-1] == math.inf
    assert np.diff(speeds[np.isfinite(speeds)]).max() < 0.11


def test_no_limit_is_above_the_controllers_own_speed():
    assert 0.5 < limit(walker(2.6, 0)) < 1.5
    assert limit(walker(2.6, 0), top_speed=0.5) == math.inf


def test_when_it_is_unknown_it_crawls():
    outputs = run(views("empty"), pixels(lambda image, n: image * (n < 4))).outputs
    assert [outputs[n].limit.speed for n in (3, 4, -1)] == [math.inf, math.inf, CRAWL]


def test_after_a_silent_camera_it_lifts_from_the_crawl_that_the_node_has_set():
    frames = views("empty", frames=20)
    outputs = run(frames[:4] + frames[10:]).outputs
    before, *after = (output.limit.speed for output in outputs[3:])
    assert before == math.inf
    assert outputs[4].scan
    assert after == pytest.approx(CRAWL + LIFTING * DT * np.arange(10))


def test_what_to_keep_clear_of_ends_before_the_robot_so_that_it_can_turn_and_reverse():
    reach = np.hypot(*keep_clear(CLEAR, Obstacles([walker(2, 0, -1.5)], forecast_time=1.5)))
    assert WALL < reach.min() < WALL + 0.15


def test_motion_csv_has_it(cli, recording, tmp_path):
    assert not cli("run", recording, "--out", tmp_path / "out").status
    with (tmp_path / "out/motion.csv").open() as file:
        first, *rest = (row["speed_limit"] for row in csv.DictReader(file))
    assert (float(first), rest[0]) == (CRAWL, "")


@pytest.mark.parametrize(("first", "expected"), [(-0.1, CRAWL), (0.5, math.inf)])
def test_a_blind_bearing_on_the_path_means_a_crawl(first, expected):
    blind = CLEAR.angle_min + INCREMENT * np.arange(140) > first
    assert limit(scan=CLEAR.without(blind)) == expected


@given(st.floats(0.8, 4), st.floats(0.05, 2), st.lists(st.booleans(), min_size=1, max_size=20))
def test_blindness_never_raises_the_limit(distance, top_speed, partly_blind):
    limiter = SpeedLimit()
    before = update(limiter, walker(distance, 0), top_speed=top_speed).speed
    for partly in partly_blind:
        if partly:
            update(limiter, scan=CLEAR.without(np.ones(140, bool)), top_speed=top_speed)
        else:
            limiter.update_blind(DT, Params(top_speed=top_speed))
        assert 0 < limiter.limit.speed <= min(before, CRAWL, top_speed)


def test_the_crawl_before_the_first_scan_is_within_top_speed():
    outputs = run(views("empty")[:2], top_speed=0.05).outputs
    assert outputs[0].limit.speed == 0.05
