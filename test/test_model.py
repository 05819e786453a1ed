"""All of our model but the network: ego-motion, the posterior and the ids, on true masks."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from benchmarks.faults import pixels
from image_effects import zoomed
from motion_seg_ros import Status
from motion_seg_ros.offline.evaluation.metrics import direction_error
from stand_ins import run
from support import HEIGHT, WIDTH, iou, scene, scene_images, stream, views, views_of


def results_of(frames, alter=iter, use_imu=False, **values):
    return [output.result for output in run(frames, alter, use_imu=use_imu, **values).outputs]


def test_gain_that_flips_is_no_cut():
    flipping = pixels(lambda image, n: cv2.convertScaleAbs(image, alpha=(0.7, 1.3)[n % 2]))
    results = results_of(views("empty"), flipping)
    assert all(result.status == Status.OK for result in results[1:])
    assert results[-1].translation @ views("empty")[-1].direction > 0.999


def test_a_parked_camera_reports_no_translation():
    assert not any(result.translation.any() for result in results_of(views("parked"))[1:])


def test_a_purely_rotating_camera_reports_its_rotation_and_no_translation():
    world = scene("parked")
    centred = replace(world.mount, position=np.array([0, 0, 0.6]))
    frames = views_of(replace(world, mount=centred, robot=lambda t: (0, 0, 0.4 * t)), 8)
    results = results_of(frames)
    assert not any(result.translation.any() for result in results[1:])
    assert np.allclose(results[-1].rotation, frames[-1].rotation, atol=5e-4)


def test_a_zoom_is_no_translation():
    zoom = pixels(zoomed)
    frames = views_of(replace(scene("empty"), robot=lambda _: (0, 0, 0)), 10)
    results = results_of(frames, lambda all_: zoom(m for m in all_ if m[0] == "image"))
    assert not results[-1].translation.any()


@pytest.mark.parametrize(("seed", "start"), [(4, 30), (3, 0)])
def test_a_large_mover_does_not_bias_the_ego_motion(seed, start):
    frames = views("large", 6, start, seed)
    assert results_of(frames)[-1].translation @ frames[-1].direction > 0.999


def test_a_rolling_shutter_is_modelled_with_a_gyro():
    frames = views_of(replace(scene("crossing", rate=30), shake=0.006, readout=0.025), 24)
    pairs = zip(results_of(frames, use_imu=True)[12:], frames[12:], strict=True)
    assert np.median([direction_error(r.translation, v.direction) for r, v in pairs]) < 2


@pytest.mark.parametrize("rate", [10, 15, 30])
def test_a_mover_leaves_the_mask_within_half_a_second_of_stopping(rate):
    frames = views("stop_go", rate + 1, start=rate // 2, rate=rate)  # it stops in the middle
    results = results_of(frames)
    assert iou(results[rate // 2].mask, frames[rate // 2].mask) > 0.85
    assert not results[-1].mask.any()


def test_strong_evidence_is_confirmed_at_once_and_weak_evidence_later():
    def first_marked(logit):
        results = results_of(views("crossing"), logit=logit)
        return next((n for n, result in enumerate(results) if n and result.mask.any()), None)

    assert first_marked(8) == 1
    assert first_marked(2) > 1
    assert first_marked(-1) is None


def test_a_rotation_too_quick_for_the_flow_is_often_no_cut():
    frames = views_of(replace(scene("empty"), robot=lambda t: (0, 0, 5.2 * t)), 9)
    pairs = [
        pair for pair in zip(results_of(frames), frames, strict=True) if pair[0].status == "ok"
    ]
    assert len(pairs) >= 3  # and none without the second try
    assert all(np.allclose(result.rotation, view.rotation, atol=0.01) for result, view in pairs)


def test_a_cut_is_unknown_and_then_the_new_scene_is_segmented():
    frames = views("crossing")
    results = results_of(frames, pixels(lambda image, n: image if n >= 4 else image[::-1]))
    assert results[4].status == Status.CUT
    assert results[4].mask is None
    assert iou(results[-1].mask, frames[-1].mask) > 0.95


def test_each_object_keeps_its_id():
    frames = views("crossing", seed=2)
    ids = [
        tuple(np.bincount(result.labels[view.labels == mover]).argmax() for mover in (1, 2))
        for result, view in zip(results_of(frames)[3:], frames[3:], strict=True)
    ]
    assert len(set(ids)) == 1
    assert len({0, *ids[0]}) == 3


def test_an_emitters_dots_are_named():
    dots = np.random.default_rng(0).random((HEIGHT, WIDTH)) < 0.05
    dots = 150 * cv2.GaussianBlur(dots.astype(np.float32), (0, 0), 0.6)
    greys = [cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) for image in scene_images("crossing", 4)]
    assert not stream(greys, np.arange(4) / 15)[1]
    (warning,) = stream([cv2.convertScaleAbs(grey + dots) for grey in greys], np.arange(4) / 15)[1]
    assert "emitter" in warning
