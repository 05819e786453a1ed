"""At a high rate the model runs only on keyframes, but each frame gets its own result."""

import math
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import cv2
import numpy as np
import pytest

from motion_seg_ros import Params
from motion_seg_ros.core import keyframes as scheduler
from motion_seg_ros.core.common.executors import Executors
from motion_seg_ros.core.flow import pair, propagation
from motion_seg_ros.core.instances import posterior
from motion_seg_ros.core.model import LearnedModel
from motion_seg_ros.offline.sim.scenes import crate, weaving
from motion_seg_ros.offline.sim.world import fixed
from motion_seg_ros.pipeline.pipeline import Pipeline
from motion_seg_ros.sensors.image_samples import ImageSample
from motion_seg_ros.sensors.stamps import SECOND
from stand_ins import run
from support import iou, scene, scene_images, score, segment, views, views_of


@pytest.fixture
def keyframes(monkeypatch):
    """The seconds of each step that the model takes."""
    seconds = []
    step = LearnedModel.step
    monkeypatch.setattr(
        LearnedModel, "step", lambda *given: seconds.append(given[3].dt) or step(*given)
    )
    return seconds


def test_frames_between_get_their_own_mask_motion_and_scan(keyframes):
    clip = views_of(replace(scene("crossing", rate=30), shake=0.002), 24)
    outcome = run(clip, depth=True, odometry=True)
    assert len(keyframes) < 16
    for output, view in zip(outcome.outputs[8:], clip[8:], strict=True):
        assert iou(output.result.mask, view.mask) > 0.75
        assert np.allclose(output.result.rotation, view.rotation, atol=5e-4)
        assert output.result.translation @ view.direction > 0.99
        assert output.scan.points.size
    assert not outcome.warnings
    keyframes.clear()
    every = run(clip, depth=True, odometry=True, weigh_rate=1000)
    assert len(keyframes) == 23
    assert outcome.scores["mcc"] > every.scores["mcc"] - 0.015


def test_the_direction_is_each_frames_own_while_the_robot_sways(keyframes):
    world = scene("empty", rate=30)
    clip = views_of(replace(world, robot=lambda t: (t, 0.012 * math.sin(15 * t), 0)), 24)
    pairs = zip(segment(clip)[4:], clip[4:], strict=True)
    errors = [math.acos(min(result.translation @ view.direction, 1)) for result, view in pairs]
    assert len(keyframes) < 16
    assert np.mean(errors) < math.radians(0.8)


@pytest.mark.parametrize("start", [10, 11, 12])
def test_what_sets_off_in_a_quiet_scene_is_found_at_once(start, keyframes, monkeypatch):
    monkeypatch.setattr(posterior, "QUIET_LOGIT", 0)  # however unsure the network is of the cart

    def path(time):
        return 3.5, 1 - max(time - (start - 1) / 30, 0)

    world = scene("empty", rate=30)
    cart = crate(path, (0.5, 0.9, 1.1), np.random.default_rng(0))
    clip = views_of(replace(world, robot=weaving(0.4, 0), boxes=[*world.boxes, cart]), start + 1)
    *_, before, now = segment(clip)
    assert max(keyframes) == pytest.approx(0.1)
    assert not before.mask.any()
    assert iou(now.mask, clip[-1].mask) > 0.5


def parked(frames, *movers, **changes):
    world = scene("empty", rate=30)
    boxes = [*world.boxes, *movers]
    return views_of(replace(world, robot=fixed(0, 0, 0), shake=0, boxes=boxes, **changes), frames)


def first_mask(clip):
    return next(n for n, result in enumerate(segment(clip)) if n and result.mask.any())


def test_a_parked_camera_whose_image_does_not_change_takes_two_keyframes_a_second(keyframes):
    results = segment(parked(40), lambda image, n: cv2.convertScaleAbs(image, alpha=1 - n % 2 / 50))
    assert keyframes[3:] == pytest.approx([0.5, 0.5], abs=0.04)
    for result in results[1:]:
        assert result.status == "ok"
        assert not result.mask.any()
        assert not result.translation.any()


@pytest.mark.parametrize(("start", "speed", "size"), [(9, 1, 0.9), (16, 1, 0.25), (14, 0.15, 0.9)])
def test_a_parked_camera_finds_a_newcomer_at_most_one_frame_later(start, speed, size, monkeypatch):
    def path(time):
        return 3.5, 1 - speed * max(time - start / 30, 0)

    clip = parked(start + 12, crate(path, (size, size, size), np.random.default_rng(0)))
    found = first_mask(clip)
    monkeypatch.setattr(scheduler, "MAX_IDLE_INTERVAL", 0)
    assert start < found <= first_mask(clip) + 1


def test_the_first_step_of_a_parked_robot_has_its_own_rotation_and_direction():
    def path(time):
        moving = max(time - 12 / 30, 0)
        return 0.8 * moving, 0, 0.3 * moving

    clip = views_of(replace(scene("empty", rate=30), robot=path, shake=0), 16)
    for result, view in zip(segment(clip)[13:], clip[13:], strict=True):
        assert np.allclose(result.rotation, view.rotation, atol=5e-4)
        assert result.translation @ view.direction > 0.99
        assert not result.mask.any()


def test_the_nodes_second_core_changes_no_mask(monkeypatch):
    monkeypatch.setattr(cv2, "getNumThreads", lambda: 2)
    masks = []
    samples = [ImageSample(n * SECOND // 15, "", one.copy) for n, one in enumerate(scene_images())]
    with ThreadPoolExecutor(1) as executor:
        for executors in Executors(), Executors(flow=executor):
            pipeline = Pipeline(Params(), print, executors=executors)
            masks.append([pipeline.process(sample) for sample in samples][-1].result.mask)
        assert executor._threads
    assert masks[0].any()
    assert np.array_equal(*masks)


def test_a_node_that_is_behind_takes_fewer_keyframes_but_not_below_5_hz(keyframes):
    clip = views("crossing", 16)
    pipeline = Pipeline(Params(), print)
    samples = (
        ImageSample(n * SECOND // 15, "", v.image.copy, behind=True) for n, v in enumerate(clip)
    )
    outputs = [pipeline.process(sample) for sample in samples]
    assert keyframes[3:] == pytest.approx([0.2] * 4)
    assert sum(output.deferred for output in outputs) == 8
    assert all(iou(o.result.mask, v.mask) > 0.6 for o, v in zip(outputs[4:], clip[4:], strict=True))


def test_fine_flow_is_made_around_the_mover_alone(monkeypatch):
    areas = []
    refined = pair.refined

    def measured(*given):
        outcome = refined(*given)
        areas.append(outcome[0].size / given[1].size)
        return outcome

    monkeypatch.setattr(pair, "refined", measured)
    assert score(segment(views("crossing")), views("crossing"), skip=5) > 0.85
    assert areas[0] == 1  # while the camera's fit settles
    assert 0 < areas[-1] < 0.4


def test_a_slow_camera_has_only_keyframes_while_something_moves(keyframes):
    run(views("crossing", rate=10))
    assert keyframes == pytest.approx([0.1] * 9)


@pytest.mark.parametrize(
    ("rate", "weigh_rate", "seconds"), [(10, 15, 0.2), (10, 1000, 0.1), (8, 12, 0.125)]
)
def test_a_quiet_scene_has_every_second_frame_as_a_keyframe_as_long_as_that_is_5_hz(
    rate, weigh_rate, seconds, keyframes, monkeypatch
):
    monkeypatch.setattr(posterior, "QUIET_LOGIT", 0)
    world = replace(scene("empty", rate=rate), robot=weaving(0.4, 0))
    outputs = run(views_of(world, 10), weigh_rate=weigh_rate).outputs
    assert max(keyframes) == pytest.approx(seconds)
    assert all(output.result.status == "ok" for output in outputs[1:])


@pytest.mark.parametrize("behind", [False, True])
def test_only_a_node_that_is_behind_propagates_a_large_mover_at_half_size(behind, monkeypatch):
    settings = []
    refined = propagation.refined
    monkeypatch.setattr(propagation, "refined", lambda *a: settings.append(a[0]) or refined(*a))
    clip = views("large", 12, rate=30)
    pipeline = Pipeline(Params(), print)
    samples = (
        ImageSample(n * SECOND // 30, "", v.image.copy, behind=behind) for n, v in enumerate(clip)
    )
    *_, last = (pipeline.process(sample) for sample in samples)
    assert set(settings) == {"half_size" if behind else "window"}
    assert iou(last.result.mask, clip[-1].mask) > 0.8
