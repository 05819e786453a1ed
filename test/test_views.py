"""A camera that is rolled or flipped, darkness, a leap of the light, and a thermal sensor."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.faults import each, pixels
from benchmarks.rendered import run
from motion_seg_ros import Camera, Params, Segmenter, Status
from motion_seg_ros.core.flow.light import is_striped
from motion_seg_ros.core.frame import Frame
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.upright import EDGES, Upright
from motion_seg_ros.obstacles.scan import WALL
from motion_seg_ros.sim.sensors import BASE, OPTICAL, link
from motion_seg_ros.sim.world import MOUNT
from support import WIDTH, iou, pictures, scene, segment, views, views_of


def blurred(image, sigma):
    return cv2.GaussianBlur(np.float32(image), (0, 0), sigma)


def said(found, word):
    return any(word in warning for warning in found.warnings)


def rolled(shown, edge):
    """The same run, from a camera that is mounted with this edge up."""
    world, back = shown[0].scene, Upright.of(edge).back
    camera = back.frame(Frame.of(shown[0].image, world.camera, None)).camera
    mount = world.mount @ Pose(back.axes.T, np.zeros(3))
    return views_of(replace(world, camera=camera, mount=mount), len(shown))


@pytest.mark.parametrize("edge", ["left", "right", "bottom"])
def test_a_camera_on_its_side_or_upside_down_sees_what_an_upright_one_does(edge):
    shown = views("crossing", 14, seed=3)
    turned = rolled(shown, edge)
    found, upright = (run(one, depth=True, wheels=True) for one in (turned, shown))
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
    back = Upright.of(edge).back
    camera = back.frame(Frame.of(pictures()[0], scene("crossing").camera, None)).camera
    segmenter = Segmenter(Params(image_up=edge), camera)
    *_, result = (segmenter.step(back.image(image), dt=1 / 15) for image in pictures())
    assert iou(result.mask, back.image(segment(views("crossing")[:6])[-1].mask)) > 0.99


@given(st.integers(1, 3), st.floats(-0.5, 0.5), st.floats(-0.4, 0.4))
def test_a_turned_lens_shows_each_point_on_its_turned_pixel(quarters, x, y):
    camera = Camera(64, 48, 60, 55, 30, 22, distortion=(-0.1, 0.02, 0.01, -0.02))
    upright, point = Upright(quarters), np.array([x, y, 1])
    turned = upright.frame(Frame.of(np.zeros((48, 64), np.uint8), camera, None)).camera
    (u, v), (width, height) = camera.project(point), (64, 48)
    for _ in range(quarters):
        u, v, width, height = v, width - 1 - u, height, width
    assert np.allclose(turned.project(upright.axes @ point), (u, v))


def test_a_picture_that_the_driver_has_flipped_soon_gives_no_scan():
    flipped = link(BASE, OPTICAL, MOUNT @ Pose(Upright(2).axes, np.zeros(3)))
    alter = each("tf_static", lambda _: {"transforms": [flipped]})
    found = run(views("empty", 12), alter, use_imu=False)
    assert not any(output.scan for output in found.outputs[6:])
    assert said(found, "upside down")


def test_a_black_picture_names_the_light():
    found = run(views("empty"), pixels(lambda image, n: image * (n < 4)))
    assert said(found, "the light is out")
    assert np.allclose(found.outputs[-1].guard.ranges, WALL)


def test_a_thermal_sensors_stripes_are_found_and_make_no_ghost():
    stripes = np.random.default_rng(0).normal(0, 4, (1, WIDTH, 1))

    def thermal(image, _):
        grey = 60 + 0.5 * blurred(image.mean(axis=2), 0.8)[..., None] + stripes
        return np.repeat(grey, 3, axis=2).astype(np.uint8)

    assert is_striped(thermal(pictures()[0], 0))
    assert not is_striped(pictures()[0][..., 0])
    assert run(views("empty", 14), pixels(thermal), wheels=True).scores["false_pixels"] == 0


def test_a_leap_of_the_light_is_not_blamed_on_the_cable():
    def leap(image, n):
        return cv2.convertScaleAbs(image, alpha=5 ** np.exp((4 - n) / 7) if n >= 4 else 1)

    found = run(views("empty", 14), pixels(leap), wheels=True)
    assert Status.TORN not in [output.result.status for output in found.outputs]
    assert found.outputs[-1].scan
    assert not said(found, "cable")
