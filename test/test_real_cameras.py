"""What real cameras and real light do to an image, each on a small rendered scene."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from benchmarks.rendered import run
from motion_seg_ros import Params, Segmenter
from motion_seg_ros.offline.evaluation.metrics import direction_error
from motion_seg_ros.offline.sim.scenes import person
from support import (
    HEIGHT,
    WIDTH,
    false_positive_frames,
    iou,
    scene,
    score,
    segment,
    stream,
    views,
    views_of,
)


@pytest.mark.parametrize(("focal", "k1"), [(1.1, 0.0), (0.92, 0.0), (1.0, -0.06)])
def test_a_wrong_calibration_makes_no_false_positives(focal, k1):
    def results(name):
        true = views(name, 16)[0].scene.camera
        segmenter = Segmenter(
            Params(), replace(true, fx=true.fx * focal, fy=true.fy * focal, distortion=(k1,))
        )
        return [segmenter.step(view.image, dt=1 / 15) for view in views(name, 16)]

    assert false_positive_frames(results("empty"), views("empty", 16)) == 0
    assert score(results("crossing"), views("crossing", 16)) > 0.85


@pytest.mark.parametrize("name", ["empty", "crossing"])
def test_a_rolling_shutter_is_modelled_with_a_gyro_and_borne_without(name):
    shown = views_of(replace(scene(name, rate=30), shake=0.006, readout=0.025), 24)
    with_gyro, without = (
        [output.result for output in run(shown, use_imu=on).outputs] for on in (True, False)
    )
    assert false_positive_frames(with_gyro, shown) == 0
    assert false_positive_frames(without, shown) < 0.05
    assert (
        np.median(
            [
                direction_error(r.translation, v.direction)
                for r, v in zip(with_gyro[12:], shown[12:], strict=True)
            ]
        )
        < 2
    )
    if name == "crossing":
        assert min(score(results, shown, skip=8) for results in (with_gyro, without)) > 0.8


def test_flicker_in_bands_costs_little():
    shown = views_of(replace(scene("crossing"), flicker=0.2), 10)
    clean = views("crossing")
    assert score(segment(shown), shown) > score(segment(clean), clean) - 0.05
    empty = views_of(replace(scene("empty"), flicker=0.2), 10)
    assert false_positive_frames(segment(empty), empty) == 0


def test_low_light_costs_little():
    def dark(image, index):
        noise = np.random.default_rng(index).normal(0, 3, image.shape)
        return np.clip(image / 4 + noise, 0, 255).astype(np.uint8)

    assert score(segment(views("crossing"), dark), views("crossing"), skip=4) > 0.8


def test_a_zoom_is_not_motion():
    def zoomed(image, index):
        return cv2.warpAffine(
            image, cv2.getRotationMatrix2D((159.5, 119.5), 0, 1.03**index), (WIDTH, HEIGHT)
        )

    shown = views("parked")
    segmenter = Segmenter()
    results = [segmenter.step(zoomed(view.image, n), dt=1 / 15) for n, view in enumerate(shown)]
    assert iou(results[-1].mask, zoomed(shown[-1].mask, 9)) > 0.75
    assert not results[-1].translation.any()


def test_a_blank_body_is_filled():
    shown = views("blank_cart", 12)
    assert iou(segment(shown)[-1].mask, shown[-1].mask) > 0.8


def test_a_cast_shadow_is_left_out():
    shown = views("sunny", 12)
    lit = views_of(replace(shown[0].scene, boxes=shown[0].scene.boxes[:-1]), 1, 11)[0]
    shadow = cv2.absdiff(lit.image, shown[-1].image).max(axis=2) > 20
    mask = segment(shown)[-1].mask
    assert shadow.sum() > 300
    assert np.mean(mask[shadow] > 0) < 0.2
    assert iou(mask, shown[-1].mask) > 0.7


def test_a_clock_and_a_dashboard_are_not_marked():
    def dressed(image, index):
        image = image.copy()
        image[-40:] = views("large")[0].image[100:140]
        cv2.putText(image, f"FRONT 10:00:{index / 15:05.2f}", (8, 20), 0, 0.5, (255, 255, 255), 2)
        return image

    shown = views("spin", 16)
    results = segment(shown, dressed)
    assert false_positive_frames(results, shown) == 0
    assert iou(results[-1].mask, shown[-1].mask) > 0.7


def test_someone_who_keeps_pace_with_the_robot_is_marked():
    world = scene("crossing")
    ahead = person(
        lambda t: (3 + world.robot(t)[0], world.robot(t)[1] + 0.1), np.random.default_rng(1)
    )
    shown = views_of(
        replace(world, boxes=[*[box for box in world.boxes if not box.mover], *ahead]), 20
    )
    assert iou(run(shown).outputs[-1].result.mask, shown[-1].mask) > 0.6


def test_an_emitters_dots_are_named():
    dots = np.random.default_rng(0).random((HEIGHT, WIDTH)) < 0.05
    dots = 150 * cv2.GaussianBlur(dots.astype(np.float32), (0, 0), 0.6)
    greys = [cv2.cvtColor(view.image, cv2.COLOR_BGR2GRAY) for view in views("crossing")[:4]]
    assert not stream(greys, np.arange(4) / 15)[1]
    (warning,) = stream([cv2.convertScaleAbs(grey + dots) for grey in greys], np.arange(4) / 15)[1]
    assert "emitter" in warning
