"""Rotated cameras, and what follows from a covered lens or a part of the robot in view."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.faults import each, pixels
from image_effects import CARTON_REGION, RIGHT_HALF, X, covered, lights_out, thermal, with_load
from motion_seg_ros import Camera, Params, Segmenter, Status
from motion_seg_ros.avoidance.scan import INCREMENT, WALL
from motion_seg_ros.core.geometry import scene as scene_module
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.geometry.quarter_turns import EDGES, QuarterTurns
from motion_seg_ros.core.preprocess.photometric import is_striped
from motion_seg_ros.offline.sim.sensors import BASE, OPTICAL, link
from motion_seg_ros.offline.sim.world import MOUNT
from stand_ins import run
from support import (
    HEIGHT,
    WIDTH,
    iou,
    scene,
    scene_images,
    segment,
    views,
    views_of,
)

NOWHERE = np.zeros((HEIGHT, WIDTH), bool)


def bearings(scan):
    return np.degrees(scan.angle_min + INCREMENT * np.arange(len(scan.ranges)))


def said(outcome, word):
    return any(word in warning for warning in outcome.warnings)


def rolled(clip, edge):
    """The same run, from a camera that is mounted with this edge up."""
    world = clip[0].scene
    back = QuarterTurns.of(edge).inverse
    camera = back.camera(world.camera)
    mount = world.mount @ Pose(back.axes.T, np.zeros(3))
    return views_of(replace(world, camera=camera, mount=mount), len(clip))


@pytest.mark.parametrize("edge", ["left", "right", "bottom"])
def test_a_camera_on_its_side_or_upside_down_sees_what_an_upright_one_does(edge):
    clip = views("crossing", 14, seed=3)
    turned = rolled(clip, edge)
    outcome, upright = (run(one, depth=True, odometry=True) for one in (turned, clip))
    assert not outcome.warnings
    assert outcome.scores["mcc"] > upright.scores["mcc"] - 0.02
    last = outcome.outputs[-1]
    assert last.result.translation @ turned[-1].direction > 0.99
    assert np.allclose(last.result.rotation, turned[-1].rotation, atol=5e-4)
    assert last.result.rotation_source == "imu"
    ours, theirs = (
        sorted(mover.position.tolist() for mover in one.outputs[-1].obstacles.movers)
        for one in (outcome, upright)
    )
    assert np.allclose(ours, theirs, atol=0.15)
    for mover in last.obstacles.movers:
        box = cv2.boundingRect((last.result.labels == mover.id).view(np.uint8))
        assert np.allclose(mover.box, box, atol=2)


@given(st.integers(1, 3), st.floats(-0.5, 0.5), st.floats(-0.4, 0.4))
def test_a_turned_lens_shows_each_point_on_its_turned_pixel(quarters, x, y):
    camera = Camera(64, 48, 60, 55, 30, 22, distortion=(-0.1, 0.02, 0.01, -0.02))
    upright = QuarterTurns(quarters)
    point = np.array([x, y, 1])
    turned = upright.camera(camera)
    u, v = camera.project(point)
    width, height = (64, 48)
    for _ in range(quarters):
        u, v, width, height = v, width - 1 - u, height, width
    assert np.allclose(turned.project(upright.axes @ point), (u, v))


def test_an_image_that_the_driver_has_flipped_soon_gives_no_scan():
    flipped = link(BASE, OPTICAL, MOUNT @ Pose(QuarterTurns(2).axes, np.zeros(3)))
    alter = each("tf_static", lambda _: {"transforms": [flipped]})
    outcome = run(views("empty", 12), alter, use_imu=False)
    assert not any(output.scan for output in outcome.outputs[6:])
    assert said(outcome, "upside down")


def test_odometry_is_summed_over_the_frames_between_keyframes(monkeypatch):
    """With one frame's distance over several frames' time, the upside-down check abstains."""
    distances = []
    check = scene_module.is_upside_down

    def spy(depths, floor, distance, direction):
        distances.append(distance)
        return check(depths, floor, distance, direction)

    monkeypatch.setattr(scene_module, "is_upside_down", spy)
    world = replace(scene("empty", rate=30), robot=lambda t: (0.4 * t, 0, 0))
    run(views_of(world, 24), odometry=True)
    # The check looks back by 0.25 to 0.35 s.
    assert 0.25 * 0.4 < distances[-1] < 0.37 * 0.4


def test_a_jump_of_the_light_is_not_blamed_on_the_cable():
    def jump(image, n):
        return cv2.convertScaleAbs(image, alpha=5 ** np.exp((4 - n) / 7) if n >= 4 else 1)

    outcome = run(views("empty", 14), pixels(jump), odometry=True)
    assert Status.TORN not in [output.result.status for output in outcome.outputs]
    assert outcome.outputs[-1].scan
    assert not said(outcome, "cable")


@pytest.mark.parametrize("edge", EDGES)
def test_image_up_gives_the_upright_mask_on_the_inputs_own_pixels(edge):
    back = QuarterTurns.of(edge).inverse
    camera = back.camera(scene("crossing").camera)
    segmenter = Segmenter(Params(image_up=edge), camera)
    *_, result = (segmenter.step(back.image(image), dt=1 / 15) for image in scene_images())
    assert iou(result.mask, back.image(segment(views("crossing")[:6])[-1].mask)) > 0.99


def occluded(blind=NOWHERE, dirt=NOWHERE, attached=NOWHERE):
    return np.array([blind, dirt, attached])


def test_the_guard_has_its_wall_where_the_lens_is_covered():
    outcome = run(
        views("empty"), pixels(covered), occlusion=occluded(blind=RIGHT_HALF), odometry=True
    )
    for output in outcome.outputs[1:]:
        right = bearings(output.guard) < -3
        left = bearings(output.guard) > 8
        assert np.allclose(output.guard.ranges[right], WALL)
        assert np.isnan(output.scan.ranges[right]).all()
        assert np.isposinf(output.guard.ranges[left]).all()
    (warning,) = outcome.warnings
    assert "the lens is covered" in warning


def test_a_region_whose_features_pass_by_is_not_blind():
    outcome = run(views("empty"), occlusion=occluded(blind=RIGHT_HALF), odometry=True)
    assert np.isposinf(outcome.outputs[-1].guard.ranges).all()


def test_what_the_user_ignores_is_not_blind(tmp_path):
    cv2.imwrite(file := str(tmp_path / "ignore.png"), np.uint8(255 * (X > WIDTH / 2 - 16)))
    outcome = run(
        views("empty"), pixels(covered), occlusion=occluded(blind=RIGHT_HALF), ignore_mask=file
    )
    assert not outcome.outputs[-1].obstacles.blind.size
    assert outcome.outputs[-1].limit.reason == "lane out of view"
    assert not outcome.warnings


def test_a_view_that_is_blind_all_over_is_blank_and_names_the_light():
    dark = pixels(lambda image, n: lights_out(image, n + 4))
    outcome = run(views("empty"), dark, occlusion=occluded(blind=~NOWHERE), odometry=True)
    assert not any(output.scan for output in outcome.outputs)
    assert {output.result.status for output in outcome.outputs[2:]} == {Status.BLANK}
    assert np.allclose(outcome.outputs[-1].guard.ranges, WALL)
    assert said(outcome, "the light is out")


@pytest.mark.parametrize(("kind", "remedy"), [("dirt", "on the lens"), ("attached", "ignore_mask")])
def test_a_camera_fixed_occluder_is_named_with_its_remedy(kind, remedy):
    outcome = run(
        views("empty", 24), pixels(with_load), occlusion=occluded(**{kind: CARTON_REGION})
    )
    (warning,) = outcome.warnings
    assert remedy in warning


def test_a_thermal_sensors_stripes_are_found():
    assert is_striped(thermal(scene_images()[0], 0))
    assert not is_striped(scene_images()[0][..., 0])
