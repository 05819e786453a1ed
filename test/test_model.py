"""Our model, each on a small rendered scene."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from motion_seg_ros import Segmenter, Status
from motion_seg_ros.offline.sim.scenes import crate
from motion_seg_ros.offline.sim.world import fixed, straight
from support import HEIGHT, WIDTH, iou, scene, score, segment, views, views_of


def texture(seed, width=2 * WIDTH):
    noise = np.random.default_rng(seed).normal(size=(HEIGHT, width)).astype(np.float32)
    return cv2.normalize(cv2.GaussianBlur(noise, (0, 0), 1.5), None, 0, 255, cv2.NORM_MINMAX, 0)


@pytest.mark.parametrize("name", ["empty", "furnished"])
def test_near_static_things_are_not_movers(name):
    shown = views(name, 12, start=20)
    assert score(segment(shown), shown, "false_pixels") < 0.003


def test_blank_walls_are_not_movers():
    world = scene("empty")
    plain = [replace(box, contrast=0.02) if n else box for n, box in enumerate(world.boxes)]
    shown = views_of(replace(world, boxes=plain), 10)
    assert score(segment(shown), shown, "false_pixels") < 0.003


def test_gain_that_flips_is_not_motion():
    def flipping(image, index):
        return cv2.convertScaleAbs(image, alpha=(0.7, 1.3)[index % 2])

    results = segment(views("empty"), flipping)
    assert all(result.status == Status.OK for result in results[1:])
    assert score(results, views("empty"), "false_pixels") < 0.003


def test_a_parked_camera_sees_the_mover_and_reports_no_translation():
    results = segment(views("parked"))
    assert score(results, views("parked")) > 0.85
    assert not any(result.translation.any() for result in results[1:])


def test_a_purely_turning_camera_reports_its_turn_and_no_translation():
    world = scene("parked")
    centred = replace(world.mount, position=np.array([0, 0, 0.6]))
    shown = views_of(replace(world, mount=centred, robot=lambda t: (0, 0, 0.4 * t)), 8)
    results = segment(shown)
    assert score(results, shown) > 0.8
    assert not any(result.translation.any() for result in results[1:])
    assert np.allclose(results[-1].rotation, shown[-1].rotation, atol=5e-4)


def test_it_finds_what_moves_along_the_backgrounds_flow():
    world = scene("empty")
    overtaking = crate(straight((4, 0), (0, -2.5)), (0.5, 1, 1.4), np.random.default_rng(0))
    sideways = replace(world, boxes=[*world.boxes, overtaking], robot=lambda t: (0, 0.4 * t, 0))
    shown = views_of(sideways, 8)
    assert score(segment(shown), shown) > 0.85
    assert score(segment(shown, profile="paper", ransac_trials=100), shown) < 0.5


@pytest.mark.parametrize(("seed", "start"), [(4, 30), (3, 0)])
def test_a_big_mover_does_not_pull_the_camera_fit(seed, start):
    shown = views("large", 6, start, seed)
    results = segment(shown)
    assert results[-1].translation @ shown[-1].direction > 0.999
    assert iou(results[-1].mask, shown[-1].mask) > 0.9


def test_whole_objects_beat_single_pixels():
    shown = views("crossing")
    whole, pixels = (score(segment(shown, whole_objects=on), shown) for on in (True, False))
    assert whole > max(0.9, pixels + 0.05)


def test_a_mover_textured_like_its_background_is_found():
    ground = texture(0)
    coat = texture(1)
    segmenter = Segmenter()
    for frame in range(10):
        image = ground[:, 2 * frame :][:, :WIDTH].copy()
        truth = np.zeros((HEIGHT, WIDTH))
        place = np.s_[40 + 3 * frame : 120 + 3 * frame, 120:200]
        image[place] = coat[:80, :80]
        truth[place] = 1
        result = segmenter.step(image)
    assert iou(result.mask, truth) > 0.8


@pytest.mark.parametrize("rate", [10, 15, 30])
def test_an_object_is_found_at_any_rate_and_fades_within_half_a_second_of_stopping(rate):
    shown = views("stop_go", rate + 1, start=rate // 2, rate=rate)  # it stops in the middle
    results = segment(shown)
    assert iou(results[rate // 2].mask, shown[rate // 2].mask) > 0.75
    assert not results[-1].mask.any()


def test_a_slow_mover_adds_up():
    world = scene("empty", rate=30)
    creeping = crate(straight((3, 0), (0, 0.09)), (0.5, 1, 1.2), np.random.default_rng(0))
    shown = views_of(replace(world, boxes=[*world.boxes, creeping], robot=fixed(0, 0, 0)), 20)
    assert iou(segment(shown)[-1].mask, shown[-1].mask) > 0.7


def test_a_clear_mover_is_confirmed_at_once_a_faint_one_soon_and_noise_never():
    def birth(speed):
        world = replace(scene("empty", rate=30), noise=4)
        box = crate(straight((3, 0), (0, speed)), (0.5, 1, 1.2), np.random.default_rng(0))
        shown = views_of(replace(world, boxes=[*world.boxes, box], robot=fixed(0, 0, 0)), 20)
        return next((n for n, result in enumerate(segment(shown)) if n and result.mask.any()), None)

    assert birth(1.0) <= 3
    assert birth(0.12) <= 10
    assert birth(0) is None


def test_a_turn_too_quick_for_the_flow_is_often_no_cut():
    shown = views_of(replace(scene("empty"), robot=lambda t: (0, 0, 5.2 * t)), 9)
    pairs = [pair for pair in zip(segment(shown), shown, strict=True) if pair[0].status == "ok"]
    assert len(pairs) >= 3  # and none without the second try
    assert all(np.allclose(result.rotation, view.rotation, atol=0.01) for result, view in pairs)


def test_a_cut_is_unknown_and_then_the_new_scene_is_segmented():
    shown = views("crossing")
    results = segment(shown, lambda image, n: image if n >= 4 else image[::-1])
    assert results[4].status == Status.CUT
    assert results[4].mask is None
    assert iou(results[-1].mask, shown[-1].mask) > 0.8


def test_it_recovers_after_taking_a_mover_for_the_background():
    """The mover is most of the first frame, so the first fit follows it."""
    ground = texture(0, WIDTH)
    coat = texture(1)
    truth = np.zeros((HEIGHT, WIDTH), bool)
    truth[25:215, 30:290] = True
    rolls = [cv2.getRotationMatrix2D((159.5, 119.5), n, 1.3) for n in range(9)]
    grounds = [cv2.warpAffine(ground, roll, (WIDTH, HEIGHT)) for roll in rolls]
    images = [np.where(truth, coat[:, 2 * n :][:, :WIDTH], grounds[n]) for n in range(9)]
    segmenter = Segmenter()
    assert iou([segmenter.step(image) for image in images][-1].mask, truth) > 0.85


def test_each_object_keeps_its_id():
    shown = views("crossing", seed=2)
    ids = [
        tuple(np.bincount(result.labels[view.labels == mover]).argmax() for mover in (1, 2))
        for result, view in zip(segment(shown)[3:], shown[3:], strict=True)
    ]
    assert len(set(ids)) == 1
    assert len({0, *ids[0]}) == 3


def test_the_fast_profile_finds_the_movers():
    assert score(segment(views("crossing"), profile="fast"), views("crossing")) > 0.75
