"""Through the whole pipeline: the limit opens only on evidence that the way is clear."""

import math
from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from benchmarks.faults import pixels
from benchmarks.rendered import feed
from benchmarks.true_masks import StandIn, TrueMaskModel
from motion_seg_ros import Params
from motion_seg_ros.avoidance.braking import LEAST
from motion_seg_ros.avoidance.limit import CRAWL
from motion_seg_ros.avoidance.scan import WALL
from motion_seg_ros.offline.sim.render import render
from motion_seg_ros.offline.sim.scenes import person
from motion_seg_ros.offline.sim.sensors import OPTICAL, START, Sensors, camera_info
from motion_seg_ros.offline.sim.world import fixed
from motion_seg_ros.outputs.fields import header, image_fields
from motion_seg_ros.pipeline.pipeline import Pipeline
from motion_seg_ros.sensors.stamps import SECOND
from stand_ins import run
from support import scene, stream, views

PERIOD = SECOND // 15
STOPS, LEAVES = 14, 22  # frames


@cache
def visit():
    """Someone steps before a parked robot, stands there unmarked, and walks out of view."""

    def path(time):
        frame = 15 * time
        return 1.45, 0.06 * (max(STOPS - frame, 0) - 1.5 * max(frame - LEAVES, 0))

    world = scene("empty")
    boxes = [*world.boxes[:6], *person(path, np.random.default_rng(1))]
    world = replace(world, boxes=boxes, robot=fixed(0, 0, 0))
    return [render(world, frame) for frame in range(LEAVES + 22)]


def darkness(shape, seed, grain=0.8, noise=7.0):
    speckle = cv2.GaussianBlur(np.random.default_rng(seed).normal(size=shape), (0, 0), grain)
    return (20 + noise * speckle / speckle.std()).clip(0, 255).astype(np.uint8)


class OnTrueMasks(Pipeline):
    """Also after a change of parameters, which makes a new model."""

    def _new_core(self, _):
        return super()._new_core(TrueMaskModel(self.shown, StandIn()))


class SomeoneInTheLane(RuleBasedStateMachine):
    @initialize()
    def arrive(self):
        self.sensors = Sensors(visit()[0].scene)
        self.values = {**self.sensors.extrinsics(), "hold_time": 600.0}
        OnTrueMasks.shown = [visit()[0]]
        self.pipeline = OnTrueMasks(Params(**self.values), lambda _: None)
        self.now = START
        self.frames = 0
        self.pipeline.supervisor.clock = lambda: self.now
        self.send("camera_info", camera_info(header(0, OPTICAL), self.sensors.scene.camera))
        assert [self.show(view) for view in visit()[:LEAVES]][-1].limit.speed == LEAST

    def send(self, role, fields):
        return list(feed(self.pipeline, [(role, fields)]))

    def show(self, view, image=None, lag=0.0):
        self.now += PERIOD
        self.frames += 1
        OnTrueMasks.shown[:] = [view]
        head = header(self.now - round(lag * SECOND), OPTICAL)
        return self.send("image", image_fields(head, view.image if image is None else image))[0]

    def check(self, output):
        assert output.limit.speed <= LEAST
        assert output.guard is None or np.nanmin(output.guard.ranges) < 1.6

    @rule(count=st.sampled_from([1, 3, 16]), lag=st.sampled_from([0, 0, 3, -5]))
    def good_frames(self, count, lag=0):
        for _ in range(count):
            self.check(self.show(visit()[LEAVES - 1 - self.frames % 5], lag=lag))

    @rule(count=st.sampled_from([1, 14]), kind=st.sampled_from(["black", "dark", "same", "tiny"]))
    def bad_frames(self, count, kind):
        view = visit()[LEAVES - 1]
        for _ in range(count):
            images = {
                "black": 0 * view.image,
                "dark": darkness(view.image.shape, self.frames),
                "same": view.image,
                "tiny": view.image[:2, :2],
            }
            self.check(self.show(view, images[kind]))

    @rule()
    def reset(self):
        self.pipeline.reset()

    @rule(
        change=st.sampled_from(
            [
                {"weigh_rate": 12.0},
                {"max_objects": 3},
                {"top_speed": 0.4},
                {"camera_position": [0.15, 0.1, 0.62]},
                {"camera_position": [20, 0, 60]},
                {"camera_position": [0, 0, 0]},
                {"image_up": "bottom"},
                {},
            ]
        )
    )
    def configure(self, change):
        self.pipeline.configure(Params(**self.values | change), self.pipeline.resources)

    @rule(seconds=st.sampled_from([0.5, 3, -100, 1e6]))
    def silence_or_a_jump_of_the_clock(self, seconds):
        self.now += round(seconds * SECOND)
        self.check(self.pipeline.without_frame(self.now))

    @rule(index=st.sampled_from([0, 2]), value=st.sampled_from([4.6e-310, 1e39, math.nan]))
    def bad_calibration(self, index, value):
        fields = camera_info(header(0, OPTICAL), self.sensors.scene.camera)
        fields["k"][index] = 1e39 if (index, value) == (2, 4.6e-310) else value
        self.send("camera_info", fields)

    def teardown(self):
        """Once they have been seen to leave, it lifts."""
        if hasattr(self, "pipeline"):
            self.configure({})
            self.good_frames(16)
            clip = visit()[LEAVES:] + visit()[-5:] * 6
            assert [self.show(view) for view in clip][-1].limit.speed == math.inf


TestSomeoneInTheLane = SomeoneInTheLane.TestCase
TestSomeoneInTheLane.settings = settings(max_examples=10, stateful_step_count=8)


@pytest.mark.parametrize(("grain", "noise"), [(0.4, 12), (0.8, 7), (2, 7), (4, 10)])
def test_noise_of_any_grain_in_the_dark_is_unknown(grain, noise):
    dark = pixels(lambda image, n: image if n < 4 else darkness(image.shape, n, grain, noise))
    for output in run(views("empty"), dark).outputs[4:]:
        assert output.result.mask is None
        assert output.limit.speed == CRAWL


@pytest.mark.parametrize(
    ("values", "named"),
    [
        ({"camera_position": [20, 0, 60]}, "in metres"),
        ({"camera_position": [1e300, 0, 0.6]}, "in metres"),
        ({"camera_position": [0.2, 0, 0.6], "camera_rpy": [0, 8, 0]}, "in radians"),
        ({"image_up": "left"}, "image_up"),
    ],
)
def test_implausible_extrinsics_are_named_and_mean_a_crawl(values, named):
    outcome = run(views("empty")[:4], **values)
    last = outcome.outputs[-1]
    assert any("implausible" in text and named in text for text in outcome.warnings)
    assert (last.limit.speed, last.limit.reason, last.scan) == (
        CRAWL,
        "implausible calibration",
        None,
    )
    assert np.allclose(last.guard.ranges, WALL)


@pytest.mark.parametrize(
    ("key", "index", "value"), [("k", 0, 4.6e-310), ("k", 2, 1e39), ("d", 0, 1e300), ("d", 0, -900)]
)
@pytest.mark.parametrize(("good", "expected"), [(0, CRAWL), (1, math.inf)])
def test_an_implausible_camera_info_is_named_and_never_used(key, index, value, good, expected):
    def corrupted(messages):
        number = next(numbers)
        for role, fields in messages:
            if role == "camera_info" and number >= good:
                fields["d"] = np.zeros(5)
                fields[key][index] = value
            yield role, fields

    numbers = iter(range(4))
    outcome = run(views("empty")[:4], corrupted)
    assert any("implausible" in text for text in outcome.warnings)
    assert outcome.outputs[-1].limit.speed == expected


def test_an_uncalibrated_panorama_gives_no_scan():
    images = [view.image[40:200] for view in views("empty")[:3]]
    outputs, warnings = stream(images, np.arange(3) / 15, camera_position=[0.2, 0, 0.6])
    assert any("panorama" in text for text in warnings)
    assert (outputs[-1].scan, outputs[-1].limit.speed) == (None, CRAWL)


@pytest.mark.parametrize("image", [np.zeros((240, 320), np.uint8), np.zeros((2, 2), np.uint8)])
def test_stamps_that_stand_still_keep_nothing_fresh(image):
    images = [view.image for view in views("empty")[:3]] + [image] * 14
    outputs, _ = stream(images, np.zeros(17), camera_position=[0.2, 0, 0.6])
    assert [outputs[n].limit.speed for n in (2, -1)] == [math.inf, CRAWL]


def test_bearings_that_are_ignored_are_unknown_in_the_scan(tmp_path):
    ignored = np.zeros((240, 320), np.uint8)
    ignored[:, :60] = 255
    cv2.imwrite(str(tmp_path / "ignore.png"), ignored)
    last = run(views("empty")[:3], ignore_mask=str(tmp_path / "ignore.png")).outputs[-1]
    assert 15 < np.degrees(last.scan.unknown.min()) < 27
    assert last.limit.speed == math.inf


def test_a_repeated_frame_keeps_the_wall_of_the_one_before():
    images = [view.image for view in views("empty")[:3]]
    upward = {"camera_position": [0.2, 0, 0.6], "camera_rpy": [0, -0.8, 0]}
    outputs, _ = stream(images + images[-1:], np.arange(4) / 15, **upward)
    assert (outputs[-1].result.status, outputs[-1].limit.reason) == ("repeated", "lane out of view")
    assert np.nanmax(outputs[-1].guard.ranges) <= WALL + 1e-6
