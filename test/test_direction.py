"""The direction of travel, where rotation could stand in for it, and who is blamed."""

from dataclasses import replace
from functools import cache

import numpy as np

from benchmarks.direction import corner_views
from benchmarks.faults import odometry
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.motion import rotation_matrix
from motion_seg_ros.offline.evaluation.metrics import direction_error
from stand_ins import run
from support import scene, views_of


@cache
def shaken(seed, frames=14, shake=0.008):
    """Through a rolling shutter."""
    world = replace(scene("furnished", seed, rate=30), shake=shake, readout=0.025)
    return views_of(world, frames)


def errors(outcome, clip):
    pairs = zip(outcome.outputs[1:], clip[1:], strict=True)
    return [direction_error(output.result.translation, view.direction) for output, view in pairs]


def test_a_gyro_explains_a_rolling_shutter_from_the_first_frame():
    """Pooled over seeds, as a single frame's error differs by degrees between OpenCV's versions."""
    outcomes = [run(shaken(seed), odometry=True) for seed in range(7)]
    degrees = np.array([errors(outcome, shaken(seed)) for seed, outcome in enumerate(outcomes)])
    assert degrees[:, 0].max() < 5
    assert np.median(degrees) < 2
    assert np.quantile(degrees, 0.95) < 8
    assert degrees.max() < 20
    assert not [outcome.warnings for outcome in outcomes if outcome.warnings]


def test_odometry_is_not_blamed_while_vision_itself_is_unsteady():
    clip = shaken(1, 30, shake=0.02)
    outcome = run(clip, odometry=True, use_imu=False)
    assert np.count_nonzero(np.array(errors(outcome, clip)) > 30) >= 3
    assert not outcome.warnings


def test_odometry_that_points_aside_proposes_a_start_but_does_not_mislead():
    clip = corner_views(0, 12)
    outcome = run(clip, odometry(lambda speeds, _: speeds[[1, 0, 2]]), odometry=True, use_imu=False)
    assert max(errors(outcome, clip)) < 2
    assert "another frame" in outcome.warnings[0]


def test_the_manuals_chain_of_steps_follows_a_corner():
    clip = corner_views(1, 40)
    outcome = run(clip, odometry=True, use_imu=False)
    assert not outcome.warnings
    start, end = (view.scene.camera_at(view.time) for view in (clip[0], clip[-1]))
    attitude = start.rotation
    position = start.position
    for output, view in zip(outcome.outputs[1:], clip[1:], strict=True):
        before, now = (view.scene.camera_at(view.time - lag).position for lag in (1 / 15, 0))
        attitude = attitude @ rotation_matrix(output.result.rotation)
        position = position + np.linalg.norm(now - before) * attitude @ output.result.translation
    travelled = np.linalg.norm(end.position - start.position)
    assert np.linalg.norm(position - end.position) < 0.03 * travelled


def test_setting_off_with_a_wide_lens_is_not_taken_for_torn_frames():
    times = np.arange(-1, 8, 0.002)
    way = np.cumsum(np.interp(times, [0.6, 1], [0, 0.5])) * 0.002 + 2.5
    focal = 160 / np.radians(75)
    lens = Camera(320, 240, focal, focal, 159.5, 119.5, "equidistant", (0, 0, 0, 0))
    world = replace(scene("empty"), camera=lens, robot=lambda t: (np.interp(t, times, way), 0, 0))
    outcome = run(views_of(world, 30), odometry=True)
    assert [output.result.status for output in outcome.outputs].count("torn") == 0
