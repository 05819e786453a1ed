"""Tracks in metres, on detections that are given."""

from dataclasses import replace

import numpy as np
import pytest

from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.types.frame import Frame
from motion_seg_ros.offline.sim.world import MOUNT
from motion_seg_ros.tracking.detections import Detection
from motion_seg_ros.tracking.legs import on_returns, own_returns
from motion_seg_ros.tracking.tracker import Tracker

DT = 1 / 15
STILL = Pose.identity()


def sighting(x, y, pixels=4000, radius=0.22, height=1.7, top=10):
    rows = np.linspace(top, 150, pixels).astype(int)
    points = np.array([[x, x], [y - radius, y + radius], [0, height]])
    centre = np.array([x, y], float)
    error = np.diag([0.15, 0.05]) ** 2
    return Detection(1, rows, rows, points, np.zeros((2, 3)), "floor", centre, radius, error, 6)


def tracks_of(detection):
    tracker = Tracker()
    for one in detection:
        tracker.update([one], STILL, DT, None, MOUNT, 3)
    return tracker.tracks


def test_a_foot_that_is_left_in_the_mask_does_not_turn_a_passer_by_our_way():
    walk = [sighting(4 - n * DT, 1.2) for n in range(15)]
    (track,) = tracks_of([*walk, sighting(3, 1.02, pixels=400, radius=0.05)])
    assert track.state[2:] == pytest.approx([-1, 0], abs=0.1)


@pytest.mark.parametrize(("shins", "stands"), [(0, True), (200, False)])
def test_one_who_is_held_is_put_further_off_only_once_their_shins_have_gone(shins, stands):
    lens = Camera.from_field_of_view(320, 240, 73)
    heights = np.linspace(0, 1, 40)
    points = np.array(np.broadcast_arrays(2, 0, heights))
    detection = replace(sighting(2, 0), points=points, colours=np.zeros((40, 1), np.uint8))
    tracker = Tracker()
    image = np.zeros(lens.shape, np.uint8)
    for clip in [[detection]] * 3 + [[]] * 7:
        tracker.update(clip, STILL, DT, Frame.of(image, lens, None), MOUNT, 3)
    knee = lens.project(MOUNT.inverse().apply(points))[1, 12]
    image[int(knee) :] = shins
    tracker.update([sighting(2.4, 0)], STILL, DT, Frame.of(image, lens, None), MOUNT, 3)
    (track,) = tracker.tracks
    assert track.standing == stands
    assert (track.whereabouts[0] < 2.05) == stands


def test_the_first_true_range_moves_a_track_and_gives_it_no_speed():
    guessed = sighting(4, 0)
    true = replace(sighting(3, 0), source="lidar", covariance=0.06**2 * np.eye(2), unaided=guessed)
    (track,) = tracks_of([guessed] * 8 + [true] * 2)
    assert track.id == 1
    assert track.state == pytest.approx([3, 0, 0, 0], abs=0.05)


@pytest.mark.parametrize(("scale", "expected"), [(None, 3), (1, 4.2)])
def test_of_two_in_line_the_nearer_is_taken_until_the_cameras_scale_is_known(scale, expected):
    legs = np.concatenate([x + 1j * np.linspace(y, y + 0.1, 4) for x, y in ((3, -0.1), (4.2, 0))])
    assert own_returns(sighting(4.2, 0), legs, 0j, scale).real == pytest.approx(expected)


@pytest.mark.parametrize(("height", "expected"), [(1.7, 3.05), (0.8, 3.26)])
def test_a_long_stride_is_a_walkers_middle_and_a_carts_side_is_not(height, expected):
    detection = sighting(3, 0, radius=0.35, height=height)
    own = 3 + 1j * np.linspace(-0.35, 0.35, 25)
    assert on_returns(detection, own, 0j, MOUNT.position).centre[0] == pytest.approx(
        expected, abs=0.02
    )
