"""Tracks in metres, on the masks of an upright board."""

import math
from dataclasses import replace

import numpy as np
import pytest

from billboard import DT, MOUNT, Bench, Board
from motion_seg_ros.avoidance.assessment import Assessor
from motion_seg_ros.avoidance.braking import LEAST
from motion_seg_ros.core.types.inputs import Interval, OdometryStep
from motion_seg_ros.tracking.detections import Range

CENTRE = 0.12  # m behind a board's face


def walk(start, closing, frames, **shape):
    """Its range falls by `closing` m/s."""
    return [Board(start - closing * DT * n, **shape) for n in range(frames)]


def ending_in_one_row(boards):
    """As the mask leaves someone who has stopped: from the floor upward."""
    first = boards[0]
    return [replace(b, gap=0.6 - (0.6 - first.gap) * b.x / first.x) for b in boards]


@pytest.mark.parametrize(
    ("start", "frames", "features", "tolerance"), [(3, 25, 20, 0.15), (4.6, 32, 0, 0.35)]
)
def test_one_who_grows_while_the_mask_ends_in_one_row_is_coming_nearer(
    start, frames, features, tolerance
):
    boards = ending_in_one_row(walk(start, 1, frames))
    obstacles = Bench(features=features).after(boards)
    (mover,) = obstacles.movers
    assert mover.position[0] == pytest.approx(boards[-1].x + CENTRE, abs=tolerance)
    assert abs(mover.velocity[0]) < 0.3
    assert obstacles.scan.ranges.min() == pytest.approx(boards[-1].x, abs=tolerance)


@pytest.mark.parametrize("features", [20, 3, 0])
def test_one_who_is_not_seen_to_grow_walks_at_our_pace(features):
    (mover,) = Bench(features=features).after([Board(3)] * 25).movers
    assert mover.position[0] == pytest.approx(3, abs=0.2)
    assert mover.velocity[0] == pytest.approx(1, abs=0.1)


def test_with_the_head_out_of_view_too_the_features_tell():
    boards = ending_in_one_row(walk(2.4, 1, 18, height=1.95))
    errors = [
        abs(Bench(features=count).after(boards).movers[0].position[0] - boards[-1].x - CENTRE)
        for count in (20, 0)
    ]
    assert errors[0] < 0.2 < errors[1]


@pytest.mark.parametrize("pace", [-1, 0.5, 1])
def test_whole_masks_give_the_range_and_the_pace(pace):
    boards = walk(5, 1 - pace, 25)
    (mover,) = Bench().after(boards).movers
    assert mover.position[0] == pytest.approx(boards[-1].x + CENTRE, abs=0.25)
    assert mover.velocity[0] == pytest.approx(pace, abs=0.2)
    assert mover.range_source == "floor"


@pytest.mark.parametrize("gap", [0.35, 0.5])
def test_an_adult_whose_feet_were_never_in_the_mask_is_no_giant_far_away(gap):
    boards = walk(4.5, 1.4, 21, gap=gap)
    (mover,) = Bench().after(boards).movers
    assert mover.position[0] < 1.25 * boards[-1].x
    assert mover.velocity[0] < 0
    assert mover.range_source == "edge"


def test_something_that_ends_above_the_horizon_has_no_position_but_a_time_to_contact():
    boards = walk(5, 1.5, 20, gap=0.8)
    obstacles = Bench().after(boards)
    (mover,) = obstacles.movers
    assert np.isnan(mover.position).all()
    assert mover.range_source == ""
    assert mover.time_to_contact == pytest.approx(boards[-1].x / 1.5, rel=0.2)
    assert obstacles.scan.ranges.min() < boards[-1].x


def test_a_track_keeps_its_range_when_the_mask_rises_above_the_horizon():
    boards = walk(5, 1, 25)
    (mover,) = Bench().after(boards[:12] + [replace(b, gap=0.7) for b in boards[12:]]).movers
    assert mover.position[0] == pytest.approx(boards[-1].x + CENTRE, abs=0.3)


def test_a_foot_that_is_left_in_the_mask_does_not_turn_a_passer_by_our_way():
    foot = Board(3, 1.04, height=0.2, width=0.08)
    (mover,) = Bench(speed=0).after([*walk(4, 1, 15, y=1.2), foot]).movers
    assert mover.velocity == pytest.approx([-1, 0], abs=0.1)


@pytest.mark.parametrize("height", [0.4, 0.8, 1.05])
@pytest.mark.parametrize("pace", [-0.3, 0])
def test_something_small_and_slow_in_the_lane_stays_in_the_scan_and_the_limit(height, pace):
    bench = Bench(features=0)
    obstacles = bench.after(walk(1.5 + 19 * DT * (1 - pace), 1 - pace, 20, height=height, gap=0.02))
    assert obstacles.scan.ranges.min() == pytest.approx(1.5, abs=0.1)
    assert obstacles.forecast.size
    assert Assessor().assess(obstacles, None, DT, bench.params).speed == LEAST


def stopped(**values):
    """A parked robot, before which someone has crossed and stopped."""
    bench = Bench(speed=0, **values)
    bench.after([Board(3, 0.8 * DT * n) for n in range(15, -1, -1)])
    return bench, Board(3, marked=False)


@pytest.mark.parametrize("gain", [1, 1.15, 0.7])
def test_someone_who_stops_keeps_their_track_through_a_change_of_exposure(gain):
    bench, standing = stopped(hold_time=10)
    bench.after([standing] * 10)
    (mover,) = [bench.show(standing, gain) for _ in range(100)][-1].movers
    assert (mover.id, mover.range_source) == (1, "held")
    assert mover.position == pytest.approx([3 + CENTRE, 0], abs=0.2)
    assert mover.velocity == pytest.approx([0, 0], abs=0.02)


def test_they_leave_the_outputs_after_hold_time_but_keep_their_id_while_they_are_seen():
    bench, standing = stopped(hold_time=1)
    obstacles = bench.after([standing] * 100)
    assert (obstacles.movers, [mover.id for mover in obstacles.settled]) == ([], [1])
    assert bench.show(Board(3)).movers[0].id == 1


def test_a_track_ends_once_its_place_is_seen_empty():
    bench, standing = stopped(hold_time=10)
    assert bench.after([standing] * 10).movers
    assert not bench.after([None] * 15).movers


def test_a_track_stays_on_the_ground_while_the_robot_turns_through_blank_frames():
    bench, standing = stopped(hold_time=10)
    before = complex(*bench.after([standing] * 10).movers[0].position)
    left_turn = MOUNT.rotation.T @ [0, 0, 0.01]
    for _ in range(30):
        bench.tracker.coast(Interval(DT, None, OdometryStep(np.zeros(3), left_turn, True)))
    turned = 3 * np.exp(-0.3j)
    (mover,) = bench.after([Board(turned.real, turned.imag, marked=False)] * 15).movers
    assert abs(complex(*mover.position) - before * np.exp(-0.3j)) < 0.15


def lidar(ranges):
    coming = iter(ranges)

    def with_ranges(detections, _):
        metres = next(coming)
        return [replace(d, range=metres and Range("lidar", metres, 0.06)) for d in detections]

    return with_ranges


@pytest.mark.parametrize("metres", [3.8, 3.1, 2.4])
def test_the_first_true_range_moves_a_track_and_gives_it_no_speed(metres):
    bench = Bench(speed=0, with_ranges=lidar([None] * 10 + [metres] * 60))
    bench.after([Board(4)] * 10)
    assert bench.after([Board(4)] * 3).movers[0].position[0] == pytest.approx(metres, abs=0.06)
    for frames in 4, 53:
        obstacles = bench.after([Board(4)] * frames)
        (mover,) = obstacles.movers
        assert (mover.id, mover.range_source) == (1, "lidar")
        assert mover.position[0] == pytest.approx(metres, abs=0.05)
        assert math.hypot(*mover.velocity) < 0.05
        assert obstacles.scan.ranges.min() < metres


def test_a_true_range_also_moves_a_track_away_that_a_shadow_had_brought_near():
    bench = Bench(speed=0, with_ranges=lidar([None] * 10 + [4.9] * 3))
    (mover,) = bench.after([Board(4)] * 13).movers
    assert mover.position[0] == pytest.approx(4.9, abs=0.05)


def test_a_nearer_range_that_persists_wins_against_earlier_ones():
    bench = Bench(speed=0, with_ranges=lidar([4.1] * 10 + [3.1] * 7))
    (mover,) = bench.after([Board(4)] * 17).movers
    assert mover.position[0] == pytest.approx(3.1, abs=0.1)


def test_the_range_of_something_else_is_an_outlier():
    bench = Bench(speed=0, with_ranges=lidar([4.1] * 10 + [5.3, 5.3]))
    (mover,) = bench.after([Board(4)] * 12).movers
    assert mover.position[0] == pytest.approx(4.1, abs=0.08)


def test_something_low_that_stands_under_the_view_is_remembered():
    bench = Bench(speed=0.2, hold_time=0)
    low = [replace(b, height=0.25, gap=0.02) for b in walk(2, 0.2, 115)]
    bench.after([replace(b, y=0.05 * (15 - n)) for n, b in enumerate(low[:15])])
    bench.after([replace(b, marked=False) for b in low[15:]])
    bench.speed = 0
    (mover,) = bench.after([None] * 100).settled
    assert mover.position[0] == pytest.approx(0.6, abs=0.15)


def test_a_leg_that_is_marked_apart_starts_at_its_bodys_pace():
    bench = Bench(speed=0.5)
    bench.after([Board(2)] * 20)
    movers = bench.after([(Board(2, 0.13, width=0.14), Board(2, -0.13, width=0.14))] * 2).movers
    assert [mover.velocity[0] for mover in movers] == pytest.approx([0.5, 0.5], abs=0.15)


def test_without_hold_time_someone_who_drops_out_of_the_mask_still_stops_the_robot():
    bench = Bench(hold_time=0)
    obstacles = bench.after([*walk(2.8, 1.3, 15), None])
    assert not obstacles.movers
    assert Assessor().assess(obstacles, None, DT, bench.params).speed == LEAST
