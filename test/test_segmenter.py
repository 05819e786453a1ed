"""The Python interface."""

from dataclasses import replace

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import motion_seg_ros
from motion_seg_ros import Camera, MotionSegError, Params, Segmenter, Status
from support import HEIGHT, WIDTH, iou, scene, scene_images, segment, views, views_of


def last(images, segmenter=None):
    segmenter = segmenter or Segmenter()
    return [segmenter.step(image) for image in images][-1]


def test_the_public_names_are_those_of_the_release():
    names = ["Camera", "MotionSegError", "Params", "Result", "Segmenter", "Status"]
    assert all(getattr(motion_seg_ros, name).__name__ == name for name in names)
    assert set(names) <= set(motion_seg_ros.__all__)


def test_the_first_frame_is_unknown():
    result = last(scene_images()[:1])
    assert result.status == "first_frame"
    assert result.mask is result.translation is result.labels is result.probability is None


def test_mask_probability_and_labels_agree():
    result = last([cv2.resize(image, (641, 479)) for image in scene_images()])
    assert result.mask.shape == (479, 641)
    assert result.mask.dtype == np.uint8
    assert set(np.unique(result.mask)) == {0, 255}
    assert np.array_equal(result.mask > 0, result.probability > 127)
    assert np.array_equal(result.mask > 0, result.labels > 0)


@pytest.mark.parametrize("level", [0, 255])
def test_a_blank_frame_is_unknown_and_leaves_no_false_pixels(level):
    results = segment(views("empty"), lambda image, n: image * 0 + level if n == 3 else image)
    assert [result.status for result in results[2:6]] == ["ok", "blank", "first_frame", "ok"]
    assert results[3].mask is None
    assert not results[5].mask.any()


@pytest.mark.parametrize("size", [(33, 32), (240, 427), (321, 243), (3840, 2160), (2000, 40)])
@pytest.mark.parametrize("profile", ["default", "fast", "paper"])
def test_a_new_size_starts_again_and_works(size, profile):
    segmenter = Segmenter(Params(profile, ransac_trials=50 * (profile == "paper")))
    last(scene_images()[:2], segmenter)
    first, second = (segmenter.step(cv2.resize(image, size)) for image in scene_images()[2:4])
    assert first.status == Status.FIRST_FRAME
    assert second.mask.shape == size[::-1]


def test_a_buffer_that_the_caller_reuses_is_safe():
    segmenter = Segmenter()
    buffer = np.zeros((HEIGHT, WIDTH, 3), np.uint8)
    for image in scene_images():
        buffer[:] = image
        result = segmenter.step(buffer)
    assert np.array_equal(result.mask, last(scene_images()).mask)


def test_a_reset_gives_what_a_new_segmenter_does():
    segmenter = Segmenter()
    last(scene_images("parked"), segmenter)
    segmenter.reset()
    assert np.array_equal(
        last(scene_images(), segmenter).probability, last(scene_images()).probability
    )


def test_a_parked_robot_in_a_noiseless_simulator_sees_everything_stop():
    segmenter = Segmenter()
    images = [v.image for v in views_of(replace(scene("parked"), noise=0), 8)]
    assert last(images, segmenter).mask.any()
    assert not last(images[-1:] * 16, segmenter).mask.any()


def test_ten_bit_images_keep_their_contrast():
    grey = [cv2.cvtColor(image, cv2.COLOR_BGR2GRAY) for image in scene_images()]
    deep = [image.astype(np.uint16) * 4 + 20000 for image in grey]
    assert iou(last(deep).mask, last(grey).mask) > 0.85


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"image": np.zeros((8, 8), np.uint8)}, "8x8"),
        ({"image": np.zeros((64, 64, 2), np.uint8)}, "shape"),
        ({"image": None}, "shape"),
        ({"image": np.broadcast_to(np.uint8(0), (20000, 20000))}, "20000x20000"),
        ({"rotation": np.eye(3)}, "rotation"),
        ({"depth": np.zeros((HEIGHT, WIDTH), np.uint8)}, "depth"),
        ({"dt": 0}, "dt"),
    ],
)
def test_bad_input_is_named_and_loses_nothing(arguments, cause):
    segmenter = Segmenter()
    segmenter.step(scene_images()[0])
    with pytest.raises(MotionSegError, match=cause):
        segmenter.step(**{"image": scene_images()[1], **arguments})
    assert segmenter.step(scene_images()[1]).status == Status.OK


def test_a_camera_of_another_shape_is_named_with_both_sizes():
    with pytest.raises(MotionSegError, match=r"1280x720.*320x240"):
        last(scene_images(), Segmenter(camera=Camera.from_field_of_view(1280, 720, 70)))


def any_frame(kind, seed):
    random = np.random.default_rng(seed)
    small = cv2.resize(scene_images()[seed % 6], (96, 72))
    return {
        "scene": small,
        "shifted": np.roll(small, seed % 9, axis=seed % 2),
        "noise": random.integers(0, 256, small.shape, np.uint8),
        "stripes": np.broadcast_to(np.roll(small[36], seed, axis=0), small.shape),
        "flat": small * 0 + seed % 256,
        "float": np.where(random.random(small.shape) < 0.01, np.nan, small * 1e6),
    }[kind]


KINDS = ["scene"] * 3 + ["shifted"] * 2 + ["noise", "stripes", "flat", "float"]


@settings(max_examples=40)
@given(
    st.sampled_from(["default", "paper"]),
    st.booleans(),
    st.lists(st.tuples(st.sampled_from(KINDS), st.integers(0, 999)), min_size=3, max_size=7),
)
def test_any_frames_give_a_consistent_result(profile, sensors, frames):
    params = Params(profile, max_objects=3, ransac_trials=20 * (profile == "paper"))
    segmenter = Segmenter(params)
    for kind, seed in frames:
        random = np.random.default_rng(seed)
        extra = (random.normal(0, 0.05, 3), random.normal(3, 2, (36, 48))) if sensors else ()
        result = segmenter.step(any_frame(kind, seed), *extra)
        if result.mask is not None:
            assert np.array_equal(result.labels > 0, result.probability > 127)
            assert np.count_nonzero(np.unique(result.labels)) <= 3
            assert np.isfinite([result.translation, result.rotation]).all()
