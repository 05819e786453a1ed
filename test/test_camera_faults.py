"""The camera can be the faulty sensor. It is then named, and never gives "all clear"."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from benchmarks.faults import pixels
from motion_seg_ros import Segmenter, Status
from motion_seg_ros.avoidance.scan import WALL
from stand_ins import run
from support import scene, scene_images, stream, views, views_of


def only(*roles):
    return lambda messages: (message for message in messages if message[0] in roles)


def recoded(image, index):
    return cv2.imdecode(cv2.imencode(".jpg", image, [1, 85 + index % 3 * 5])[1], 1)


def frozen_from(first, clip, again=lambda image, _: image):
    return pixels(lambda image, n: image if n < first else again(clip[first - 1].image, n))


def statuses(outcome):
    return [str(output.result.status) for output in outcome.outputs]


@pytest.mark.parametrize("rate", [8, 30])
@pytest.mark.parametrize("again", [lambda image, _: image, recoded], ids=["exact", "recoded"])
@pytest.mark.parametrize("alone", [False, True], ids=["with odometry", "alone"])
def test_a_freeze_ends_the_scans_within_300_ms_and_names_the_camera(rate, again, alone):
    clip = views("empty", 6 + rate // 2 + 1, rate=rate)
    freeze = frozen_from(6, clip, again)
    kept = only("image", "tf_static") if alone else iter
    outcome = run(clip, lambda messages: freeze(kept(messages)), odometry=True)
    last = max(n for n, output in enumerate(outcome.outputs) if output.scan)
    assert 0 <= (last - 5) / rate < 0.3
    assert set(statuses(outcome)[last + 1 :]) == {"frozen"}
    (warning,) = outcome.warnings
    assert "camera is frozen" in warning
    assert np.allclose(outcome.outputs[-1].guard.ranges, WALL)


def test_it_stays_frozen_after_the_robot_stops_and_recovers_with_the_image():
    clip = views_of(replace(scene("empty"), robot=lambda t: (0.8 * min(t, 0.8), 0, 0)), 22)
    outcome = run(
        clip, pixels(lambda image, n: clip[4].image if 4 < n < 19 else image), odometry=True
    )
    assert statuses(outcome)[9:] == ["frozen"] * 10 + ["first_frame", "ok", "ok"]


def test_a_camera_that_was_frozen_before_the_robot_set_off_is_named():
    clip = views("empty", 10)
    outcome = run(clip, frozen_from(1, clip), odometry=True)
    assert statuses(outcome)[-1] == "frozen"
    assert ["frozen" in warning for warning in outcome.warnings] == [True]


def test_a_parked_camera_that_loses_its_noise_is_frozen():
    clip = views("parked", 14)
    assert statuses(run(clip, frozen_from(8, clip)))[-1] == "frozen"


@pytest.mark.parametrize(
    ("noise", "odometry", "braking"), [(0, True, 1e3), (3, False, 1e3), (1.5, False, 1.5)]
)
def test_a_robot_that_has_really_stopped_keeps_its_scans(noise, odometry, braking):
    def stopping(t):
        late = np.clip(t - 0.3, 0, 0.8 / braking)
        return 0.8 * (min(t, 0.3) + late) - braking * late**2 / 2, 0, 0

    outcome = run(
        views_of(replace(scene("empty"), robot=stopping, noise=noise), 22), odometry=odometry
    )
    assert all(output.scan for output in outcome.outputs[1:])
    assert not outcome.warnings


def test_the_segmenter_knows_a_freeze_too():
    segmenter = Segmenter()
    images = scene_images("empty")
    results = [segmenter.step(image, dt=0.1) for image in [*images, *[images[-1]] * 4]]
    assert (results[-1].status, results[-1].mask) == (Status.FROZEN, None)


TEARS = {
    "slipped": lambda new, _: np.roll(new[144:], 16, axis=1),
    "grey": lambda new, _: new[144:] * 0 + 128,
    "old": lambda _, old: old[144:],
}


@pytest.mark.parametrize("tear", TEARS)
def test_torn_frames_are_skipped_and_the_next_is_compared_with_the_last_whole_one(tear):
    clip = views("empty", 12)

    def torn(image, n):
        return (
            np.vstack([image[:144], TEARS[tear](image, clip[n - 1].image)])
            if n in (5, 8)
            else image
        )

    outcome = run(clip, pixels(torn), odometry=True)
    assert statuses(outcome)[4:10] == ["ok", "torn", "ok", "ok", "torn", "ok"]
    assert outcome.outputs[5].guard is None
    assert np.allclose(
        outcome.outputs[6].result.rotation, clip[5].rotation + clip[6].rotation, atol=1e-3
    )
    assert ["torn" in warning for warning in outcome.warnings] == [True]


@pytest.mark.parametrize(
    "flip", [np.s_[:, ::-1], np.s_[::-1, ::-1]], ids=["mirrored", "upside down"]
)
def test_gyro_and_odometry_together_outvote_a_flipped_image(flip):
    outcome = run(views("crossing", 14), pixels(lambda image, _: image[flip]), odometry=True)
    assert ["mirrored" in warning and "IMU" not in warning for warning in outcome.warnings] == [
        True
    ]
    assert outcome.outputs[-1].scan is None
    assert np.allclose(outcome.outputs[-1].guard.ranges, WALL)


@pytest.mark.parametrize("witness", ["imu", "odom"])
def test_one_sensor_alone_names_mirroring_as_a_cause(witness):
    mirror = pixels(lambda image, _: image[:, ::-1])
    kept = only("image", "tf_static", "camera_info", witness)
    outcome = run(views("crossing", 14), lambda messages: mirror(kept(messages)), odometry=True)
    assert any("mirrored" in warning for warning in outcome.warnings)


@pytest.mark.parametrize("pattern", ["ab", "aab"])
def test_two_cameras_on_one_topic_are_named(pattern):
    one, other = scene_images("empty", 10), [image[::-1] for image in scene_images("crossing", 10)]
    images = [(one if name == "a" else other)[n] for n, name in enumerate((pattern * 5)[:10])]
    assert any("two views alternate" in text for text in stream(images, np.arange(10) / 30)[1])
