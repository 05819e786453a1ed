"""The speed limit, on tracks that are given."""

import csv
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.faults import pixels
from billboard import LENS
from motion_seg_ros import Params
from motion_seg_ros.avoidance.braking import LEAST, WALKING_PACE
from motion_seg_ros.avoidance.keep_clear import keep_clear
from motion_seg_ros.avoidance.limit import CRAWL, LIFTING
from motion_seg_ros.avoidance.obstacles import Obstacles
from motion_seg_ros.avoidance.scan import INCREMENT, WALL, Scan
from motion_seg_ros.avoidance.view import FieldOfView
from motion_seg_ros.core.geometry.pose import camera_pose
from motion_seg_ros.core.types.frame import Frame
from motion_seg_ros.offline.sim.world import MOUNT
from motion_seg_ros.outputs.messages import limit_messages
from motion_seg_ros.pipeline.supervisor import Supervisor
from motion_seg_ros.tracking.track import Mover
from stand_ins import run
from support import views

DT = 1 / 15
CLEAR = Scan(-0.6, 10, np.full(140, np.inf))
BEARINGS = CLEAR.angle_min + INCREMENT * np.arange(140)


def view_of(camera=MOUNT, lens=LENS, ignored=None, features=None):
    ignore = np.zeros(lens.shape, np.uint8)
    ignore[ignored or np.s_[:0]] = 255
    return FieldOfView(Frame.of(ignore, lens, ignore), camera, 0, features)


AHEAD = view_of()


def walker(x, y, vx=0.0, vy=0.0):
    state = np.array([x, y, vx, vy], float)
    estimate = state, np.diag([0.1, 0.05, 0.2, 0.2]) ** 2
    return Mover(7, state[:2], state[2:], 0.25, math.inf, "floor", None, estimate)


def update(
    supervisor, *movers, speed=1.0, yaw_rate=0.0, view=AHEAD, plan=None, fields=(), **values
):
    """`speed` may be complex. `fields` are more of the Obstacles'."""
    velocity = np.array([speed.real, speed.imag])
    obstacles = Obstacles(
        list(movers), CLEAR, view.camera, yaw=yaw_rate * DT, velocity=velocity, view=view
    )
    plan = None if plan is None else np.array(plan, complex)
    return supervisor.scanned(0, replace(obstacles, **dict(fields)), plan, DT, Params(**values))


def limit(*movers, **more):
    return update(Supervisor(), *movers, **more).speed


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
    limiter = Supervisor()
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
    assert [outputs[n].limit.speed for n in (3, 4, -1)] == [math.inf, CRAWL, CRAWL]
    assert np.allclose(outputs[4].guard.ranges, WALL)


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
        rows = [(row["speed_limit"], row["limit_reason"]) for row in csv.DictReader(file)]
    assert rows[:2] == [(str(CRAWL), "no mask"), ("", "")]


@pytest.mark.parametrize(("first", "expected"), [(-0.1, CRAWL), (0.5, math.inf)])
def test_a_blind_bearing_on_the_path_means_a_crawl(first, expected):
    assert limit(fields={"blind": BEARINGS[first < BEARINGS]}) == expected


@given(st.floats(0.8, 4), st.floats(0.05, 2), st.lists(st.booleans(), min_size=1, max_size=20))
def test_blindness_never_raises_the_limit(distance, top_speed, partly_blind):
    limiter = Supervisor()
    before = update(limiter, walker(distance, 0), top_speed=top_speed).speed
    for partly in partly_blind:
        if partly:
            update(limiter, fields={"blind": BEARINGS}, top_speed=top_speed)
        else:
            limiter.silence(Params(top_speed=top_speed))
        assert 0 < limiter.limit.speed <= min(before, CRAWL, top_speed)


def test_the_crawl_before_the_first_scan_is_within_top_speed():
    outputs = run(views("empty")[:2], top_speed=0.05).outputs
    assert outputs[0].limit.speed == 0.05


@given(st.floats(0.5, 4), st.floats(0.05, 2))
def test_the_percentage_is_of_top_speed_and_never_over_100(distance, top_speed):
    found = update(Supervisor(), walker(distance, 0), top_speed=top_speed)
    (_, absolute), (_, percent) = limit_messages({}, found, top_speed)
    assert (absolute["percentage"], percent["percentage"]) == (False, True)
    assert percent["speed_limit"] == pytest.approx(100 * absolute["speed_limit"] / top_speed)
    assert percent["speed_limit"] <= 100


@pytest.mark.parametrize(
    "plan",
    [[0.4], [0.4, 0.4 + 3j], [-3], [0.1j, -1 + 0.5j, -4]],
    ids=["ends", "turns", "leads back", "turns back"],
)
def test_a_plan_that_keeps_clear_of_someone_sets_no_limit(plan):
    assert limit(walker(1.6, 0), speed=0.0) < 0.1
    assert limit(walker(1.6, 0), speed=0.0, plan=plan) == math.inf


@pytest.mark.parametrize(
    ("plan", "x", "y"), [([5], 1.4, 0), ([0.6, 0.6 + 4j], 0.6, 1), ([1j, 1 + 1j, 1], 1, 0.1)]
)
def test_someone_on_the_plan_sets_a_limit_by_the_way_along_it(plan, x, y):
    way = abs(np.diff(np.r_[0, plan[:-1], complex(x, y)])).sum()
    planned = limit(walker(x, y), speed=0.0, plan=plan, top_speed=2.5)
    assert planned == pytest.approx(limit(walker(way, 0), speed=0.0, top_speed=2.5), abs=0.2)


def test_a_robot_that_drives_against_its_plan_is_judged_by_its_arc_too():
    assert limit(walker(1.5, 0), speed=0.8, plan=[-3]) == LEAST


@given(st.floats(-math.pi, math.pi), st.floats(0, 1), st.floats(-1, 1), st.floats(0.5, 1.4))
def test_without_a_plan_no_course_frees_the_robot_from_someone_right_ahead(angle, speed, yaw, x):
    assert limit(walker(x, 0), speed=speed * np.exp(1j * angle), yaw_rate=yaw) <= CRAWL


def test_backing_off_leaves_the_limit_that_going_forward_again_needs():
    assert limit(walker(2.2, 0), speed=-0.3) == limit(walker(2.2, 0), speed=0.0) < 1


@given(st.sampled_from([-0.5, 0.0, 0.5]), st.floats(-2, 2))
def test_turning_and_reversing_alone_cost_nothing(speed, yaw_rate):
    assert limit(speed=speed, yaw_rate=yaw_rate) == math.inf


@pytest.mark.parametrize("distance", [0.7, 1, 1.6])
def test_someone_who_has_long_stood_is_approached_slowly(distance):
    found = update(Supervisor(), fields={"settled": (walker(distance, 0),)})
    assert (found.speed, found.reason) == (WALKING_PACE, "standing mover 7")


def test_a_slow_walker_is_followed_without_stopping_whatever_the_error_of_their_range():
    supervisor = Supervisor()
    random = np.random.default_rng(0)
    gap = 2.5
    speeds = [0.5]
    for frame in range(180):
        error = 0.25 * math.sin(frame / 4)
        mover = walker(gap + error, 0, random.normal(0.25, 0.05))
        speeds.append(min(update(supervisor, mover, speed=speeds[-1], top_speed=0.5).speed, 0.5))
        gap += (0.25 - speeds[-1]) * DT
    assert min(speeds) > 0.1
    assert 1.4 < gap < 2.3


@pytest.mark.parametrize(
    ("view", "speed"),
    [
        (view_of(ignored=np.s_[:, 110:210]), 1.0),
        (view_of(ignored=np.s_[85:, 100:220]), 1.0),
        (view_of(lens=replace(LENS, width=120)), 1.0),
        (view_of(camera_pose((0, 0, 0.6), (0, 0.1, 1.2))), 1.0),
        (view_of(camera_pose((0, 0, 0.6), (0, -0.7, 0))), 1.0),
        (AHEAD, 0.5j),
    ],
    ids=["lane ignored", "its floor ignored", "cropped", "looks aside", "looks up", "slides"],
)
def test_a_lane_that_is_out_of_view_means_a_crawl(view, speed):
    found = update(Supervisor(), view=view, speed=speed)
    assert (found.speed, found.reason) == (CRAWL, "lane out of view")


@pytest.mark.parametrize(
    "view",
    [view_of(camera_pose((0.2, 0, 0.6), (0, 0.85, 0))), view_of(lens=LENS.resized(80, 60))],
    ids=["steep", "coarse"],
)
def test_a_short_view_gives_a_speed_from_which_it_stops_within_that(view):
    supervisor = Supervisor()
    found = update(supervisor, view=view)
    assert found.reason == "short view"
    assert 0.4 * found.speed + found.speed**2 / 3 < supervisor.sight - 1.4 < 0.6


@pytest.mark.parametrize(
    ("view", "speed"),
    [
        (view_of(ignored=np.s_[190:]), 1.0),
        (view_of(ignored=np.s_[:, :70]), 1.0),
        (view_of(camera_pose((0, 0, 1.7), (0, 0, 0))), 1.0),
        (view_of(camera_pose((0, 0, 0.6), (0, 0.1, math.pi))), 1.0),
        (view_of(camera_pose((0, 0, 0.6), (0, 0.1, math.pi / 2))), 0.5j),
        (view_of(features=np.array([[100.0, 220, 300], [10, 20, 200]])), 1.0),
    ],
    ids=["own hood", "a side", "high", "rear", "slides its way", "plain but for a few marks"],
)
def test_a_view_that_shows_the_lane_costs_nothing(view, speed):
    assert limit(view=view, speed=speed) == math.inf


def test_features_far_to_the_side_are_no_evidence_of_seeing_the_lane():
    found = update(Supervisor(), view=view_of(features=np.array([[5.0, 15, 30], [10, 20, 200]])))
    assert (found.speed, found.reason) == (CRAWL, "no features")


def test_someone_who_is_past_before_the_brakes_bite_costs_nothing():
    assert limit(walker(0.6, 0.62, -1)) == math.inf
    assert limit(walker(1.4, 0.62, -1)) == limit(walker(0.6, 0.5, -1)) == LEAST


@pytest.mark.parametrize(("by_odometry", "expected"), [(True, CRAWL), (False, math.inf)])
def test_only_odometry_shows_a_slide_at_a_slant(by_odometry, expected):
    assert limit(speed=0.4 + 0.45j, fields={"by_odometry": by_odometry}) == expected


def test_a_door_that_has_slid_clear_costs_nothing():
    assert limit(walker(1.6, 0.65, 0, 0.25)) == math.inf > limit(walker(1.6, 0.65, 0, 0))


def test_a_rear_camera_minds_a_follower_only_when_the_robot_reverses():
    rear = view_of(camera_pose((-0.2, 0, 0.6), (0, 0.1, math.pi)))
    assert limit(walker(-1.4, 0, 1), view=rear) == math.inf
    assert limit(walker(-1.4, 0, 1), view=rear, speed=-0.3) == LEAST


def test_without_odometry_a_turn_on_the_spot_is_no_slide():
    assert limit(speed=1j, yaw_rate=0.5) == math.inf > limit(speed=1j)
