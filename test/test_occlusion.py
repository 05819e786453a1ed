"""What the camera cannot see is never called clear, and what rides with it is no mover."""

import json
from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.data import DATA
from benchmarks.faults import each, pixels
from benchmarks.rendered import run
from motion_seg_ros import Camera, Params, Segmenter, Status
from motion_seg_ros.avoidance.scan import INCREMENT, WALL
from motion_seg_ros.core.geometry import scene as scene_module
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.geometry.quarter_turns import EDGES, QuarterTurns
from motion_seg_ros.core.preprocess.photometric import is_striped
from motion_seg_ros.offline.sim.sensors import BASE, OPTICAL, link
from motion_seg_ros.offline.sim.world import MOUNT
from support import (
    HEIGHT,
    WIDTH,
    iou,
    needs_data,
    scene,
    scene_images,
    segment,
    views,
    views_of,
)

Y, X = np.indices((HEIGHT, WIDTH), np.float32)


def blurred(image, sigma):
    return cv2.GaussianBlur(np.float32(image), (0, 0), sigma)


def painted(paint, alpha, noise=1.0):
    """`paint` and `alpha` are functions of the image and of its number."""

    def change(image, n):
        over = alpha(n)[..., None] * (paint(image) - np.float32(image))
        grain = np.random.default_rng(n).normal(0, noise, (HEIGHT, WIDTH, 1))
        return (image + over + grain).clip(0, 255).astype(np.uint8)

    return pixels(change)


def bearings(scan):
    return np.degrees(scan.angle_min + INCREMENT * np.arange(len(scan.ranges)))


def said(found, word):
    return any(word in warning for warning in found.warnings)


def rolled(shown, edge):
    """The same run, from a camera that is mounted with this edge up."""
    world = shown[0].scene
    back = QuarterTurns.of(edge).inverse
    camera = back.camera(world.camera)
    mount = world.mount @ Pose(back.axes.T, np.zeros(3))
    return views_of(replace(world, camera=camera, mount=mount), len(shown))


@pytest.mark.parametrize("edge", ["left", "right", "bottom"])
def test_a_camera_on_its_side_or_upside_down_sees_what_an_upright_one_does(edge):
    shown = views("crossing", 14, seed=3)
    turned = rolled(shown, edge)
    found, upright = (run(one, depth=True, odometry=True) for one in (turned, shown))
    assert not found.warnings
    assert found.scores["mcc"] > upright.scores["mcc"] - 0.02
    last = found.outputs[-1]
    assert last.result.translation @ turned[-1].direction > 0.99
    assert np.allclose(last.result.rotation, turned[-1].rotation, atol=5e-4)
    assert last.result.rotation_source == "imu"
    ours, theirs = (
        sorted(mover.position.tolist() for mover in one.outputs[-1].obstacles.movers)
        for one in (found, upright)
    )
    assert np.allclose(ours, theirs, atol=0.15)
    for mover in last.obstacles.movers:
        box = cv2.boundingRect((last.result.labels == mover.id).view(np.uint8))
        assert np.allclose(mover.box, box, atol=2)


@pytest.mark.parametrize("edge", EDGES)
def test_image_up_gives_the_upright_mask_on_the_inputs_own_pixels(edge):
    back = QuarterTurns.of(edge).inverse
    camera = back.camera(scene("crossing").camera)
    segmenter = Segmenter(Params(image_up=edge), camera)
    *_, result = (segmenter.step(back.image(image), dt=1 / 15) for image in scene_images())
    assert iou(result.mask, back.image(segment(views("crossing")[:6])[-1].mask)) > 0.99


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
    found = run(views("empty", 12), alter, use_imu=False)
    assert not any(output.scan for output in found.outputs[6:])
    assert said(found, "upside down")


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


@pytest.mark.parametrize(
    "paint", [lambda _: np.float32([25, 30, 35]), lambda image: 0.5 * blurred(image, 8) + 70]
)
def test_the_guard_has_its_wall_where_the_lens_is_covered_or_misted(paint):
    found = run(views("empty"), painted(paint, lambda _: blurred(X > WIDTH / 2, 6)), odometry=True)
    for output in found.outputs[1:]:
        right, left = bearings(output.guard) < -3, bearings(output.guard) > 8
        assert np.allclose(output.guard.ranges[right], WALL)
        assert np.isnan(output.scan.ranges[right]).all()
        assert np.isposinf(output.guard.ranges[left]).all()
    (warning,) = found.warnings
    assert "the lens is covered" in warning


def test_what_the_user_ignores_is_not_blind(tmp_path):
    cv2.imwrite(file := str(tmp_path / "ignore.png"), np.uint8(255 * (X > WIDTH / 2 - 16)))
    cover = painted(lambda _: np.float32([25, 30, 35]), lambda _: blurred(X > WIDTH / 2, 6))
    found = run(views("empty"), cover, ignore_mask=file)
    assert np.isposinf(found.outputs[-1].guard.ranges).all()
    assert not found.warnings


def test_a_plain_wall_beside_a_good_view_is_no_fault():
    world = scene("empty")
    wall = replace(world.boxes[4], centre=lambda _: (5, 1.4, 2), contrast=0.01)
    found = run(views_of(replace(world, boxes=[*world.boxes, wall]), 12), odometry=True)
    assert not any(len(output.obstacles.scan.unknown) for output in found.outputs[1:])
    # A far pillar of a person's shape may be marked in one frame.
    assert sum(np.isfinite(output.guard.ranges).any() for output in found.outputs[1:]) <= 1
    assert not found.warnings


@needs_data
def test_a_real_smooth_floor_from_close_by_is_seldom_taken_for_mist(cli, tmp_path):
    lower_left = "--set", "crop=[0, 0.34, 0.66, 0.66]"
    assert not cli("eval", DATA / "real/empty_workroom", *lower_left, "--out", tmp_path).status
    (scores,) = json.loads((tmp_path / "scores.json").read_text())["sequences"]
    assert scores["no_mask_frames"] < 0.08


def test_noise_at_full_gain_is_blank_and_names_the_light():
    def dark(image, n):
        noise = blurred(np.random.default_rng(n).normal(0, 14, image.shape), 0.7)
        return image if n < 4 else (12 + 0.03 * image + noise).clip(0, 255).astype(np.uint8)

    found = run(views("empty", 14), pixels(dark), odometry=True)
    assert not any(output.scan for output in found.outputs[4:])
    assert {output.result.status for output in found.outputs[6:]} == {Status.BLANK}
    assert np.allclose(found.outputs[-1].guard.ranges, WALL)
    assert said(found, "the light is out")


def drops(_):
    places = np.random.default_rng(1).uniform(20, (WIDTH - 20, HEIGHT - 20), (10, 2))
    return blurred(np.min([np.hypot(X - x, Y - y) for x, y in places], axis=0) < 13, 1.5)


def thread(n):
    return 0.6 * np.exp(-(((X - 100 - 0.3 * Y - 6 * np.sin(n / 2) * np.sin(Y / 76)) / 2.5) ** 2))


CARTON = blurred(np.random.default_rng(0).normal(0, 60, (HEIGHT, WIDTH)), 1.2)[..., None] + 120
OCCLUDERS = {
    "drops": (lambda image: 0.9 * blurred(image, 3)[::-1, ::-1], drops, "on the lens"),
    "thread": (lambda _: np.float32(240), thread, "on the lens"),
    "load": (
        lambda _: CARTON,
        lambda _: blurred((Y > 170) & (abs(X - 160) < 95), 0.7),
        "ignore_mask",
    ),
    "lamp": (
        lambda image: 0.15 * image,
        lambda _: blurred(np.hypot(X - 160, Y - 150) > 100, 5),
        "the robot's own light",
    ),
}


@pytest.mark.parametrize("name", OCCLUDERS)
def test_a_camera_fixed_occluder_does_not_stop_it_and_is_named(name):
    paint, alpha, remedy = OCCLUDERS[name]
    found = run(views("empty", 24), painted(paint, alpha), odometry=True)
    assert not any(output.guard.points.size for output in found.outputs[1:])
    assert all(remedy in warning for warning in found.warnings)
    assert found.warnings or name == "lamp"


def test_a_thermal_sensors_stripes_are_found_and_make_no_false_positive():
    stripes = np.random.default_rng(0).normal(0, 4, (1, WIDTH, 1))

    def thermal(image, _):
        grey = 60 + 0.5 * blurred(image.mean(axis=2), 0.8)[..., None] + stripes
        return np.repeat(grey, 3, axis=2).astype(np.uint8)

    assert is_striped(thermal(scene_images()[0], 0))
    assert not is_striped(scene_images()[0][..., 0])
    assert run(views("empty", 14), pixels(thermal), odometry=True).scores["false_pixels"] == 0


def test_a_jump_of_the_light_is_not_blamed_on_the_cable():
    def jump(image, n):
        return cv2.convertScaleAbs(image, alpha=5 ** np.exp((4 - n) / 7) if n >= 4 else 1)

    found = run(views("empty", 14), pixels(jump), odometry=True)
    assert Status.TORN not in [output.result.status for output in found.outputs]
    assert found.outputs[-1].scan
    assert not said(found, "cable")
