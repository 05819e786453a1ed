"""The one place that judges the shipped weights. Every other test holds for any good weights.

Each figure is the median over SEEDS, so that no bound rests on one lucky scene. The bounds state
what we need, and are not to be loosened for new weights.
"""

import json
from dataclasses import replace
from functools import cache, partial
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

import image_effects
from benchmarks.data import DATA
from benchmarks.false_positives import false_positive_lifetimes
from benchmarks.faults import DEPTH_FAULTS, GYRO_FAULTS, ODOMETRY_FAULTS, pixels, with_boxes
from benchmarks.rendered import run
from motion_seg_ros import Params, Segmenter, Status
from motion_seg_ros.avoidance.scan import INCREMENT, WALL
from motion_seg_ros.core.cues.maps import COARSE, FINE
from motion_seg_ros.core.network.likelihood import load_network
from motion_seg_ros.core.network.memory import Memory
from motion_seg_ros.offline.sim.recording import movers_in
from motion_seg_ros.offline.sim.scenes import crate, person
from motion_seg_ros.offline.sim.world import Box, fixed, straight
from support import (
    HEIGHT,
    WIDTH,
    false_positive_frames,
    iou,
    needs_data,
    scene,
    score,
    segment,
    views,
    views_of,
    with_walkers,
)

SEEDS = (0, 1, 2)


def known_miss(reason):
    """The shipped weights miss this bound. Weights that meet it fail until the mark is removed."""
    return pytest.mark.xfail(reason=reason, raises=AssertionError, strict=True)


def median(measure):
    return np.median([measure(seed) for seed in SEEDS])


def adding(world, *boxes, **changes):
    return replace(world, boxes=[*world.boxes, *boxes], **changes)


def mcc(frames, effect=lambda image, _: image, skip=1, **values):
    return score(segment(frames, effect, **values), frames, skip=skip)


def last_iou(frames, **sensors):
    """Through the pipeline, which knows the extrinsics."""
    return iou(run(frames, **sensors).outputs[-1].result.mask, frames[-1].mask)


def sliding_crate(seed, speed, noise=1.5):
    """A crate that slides past a parked camera at 30 Hz."""
    box = crate(straight((3, 0), (0, speed)), (0.5, 1, 1.2), np.random.default_rng(seed))
    world = adding(scene("empty", seed, 30), box, robot=fixed(0, 0, 0), noise=noise)
    return views_of(world, 20)


def texture(seed, width=2 * WIDTH):
    noise = np.random.default_rng(seed).normal(size=(HEIGHT, width)).astype(np.float32)
    return cv2.normalize(cv2.GaussianBlur(noise, (0, 0), 1.5), None, 0, 255, cv2.NORM_MINMAX, 0)


# Movers are found


def test_crossing_pedestrians_in_each_runtime(runtime):
    assert median(lambda seed: mcc(views("crossing", seed=seed))) > 0.9


def test_the_fast_profile():
    assert median(lambda seed: mcc(views("crossing", seed=seed), profile="fast")) > 0.75


def test_our_model_beats_the_papers():
    def gain(seed):
        frames = views("crossing", seed=seed)
        return mcc(frames) - mcc(frames, whole_objects=False)

    assert median(gain) > 0.05


def test_from_a_parked_camera():
    assert median(lambda seed: mcc(views("parked", seed=seed))) > 0.85


def test_from_a_purely_rotating_camera():
    def measure(seed):
        world = scene("parked", seed)
        centred = replace(world.mount, position=np.array([0, 0, 0.6]))
        return mcc(views_of(replace(world, mount=centred, robot=lambda t: (0, 0, 0.4 * t)), 8))

    assert median(measure) > 0.8


@pytest.mark.parametrize(
    ("name", "start", "count", "least"),
    [
        ("large", 30, 6, 0.9),
        ("blank_cart", 0, 12, 0.8),
        ("sunny", 0, 12, 0.7),
        ("stop_go", 7, 8, 0.75),
    ],
)
def test_outlines(name, start, count, least):
    def measure(seed):
        frames = views(name, count, start, seed)
        return iou(segment(frames)[-1].mask, frames[-1].mask)

    assert median(measure) > least


@pytest.mark.parametrize("rate", [10, 30])
def test_at_any_rate_and_gone_half_a_second_after_stopping(rate):
    def measure(seed):
        frames = views("stop_go", rate + 1, rate // 2, seed, rate)  # it stops in the middle
        results = segment(frames)
        found = iou(results[rate // 2].mask, frames[rate // 2].mask)
        return 0 if results[-1].mask.any() else found

    assert median(measure) > 0.75


def test_a_mover_along_the_backgrounds_flow():
    def measure(seed):
        box = crate(straight((4, 0), (0, -2.5)), (0.5, 1, 1.4), np.random.default_rng(seed))
        world = adding(scene("empty", seed), box, robot=lambda t: (0, 0.4 * t, 0))
        return mcc(views_of(world, 8))

    assert median(measure) > 0.85


@pytest.mark.parametrize(("name", "start"), [("head_on", 24), ("ahead", 0)])
def test_pedestrians_along_the_direction_of_travel(name, start):
    assert median(lambda seed: last_iou(views(name, 24, start, seed), odometry=True)) > 0.6


def test_a_head_on_pedestrian_with_depth():
    assert median(lambda seed: run(views("head_on", 16, 20, seed), depth=True).scores["mcc"]) > 0.8


def test_a_pedestrian_who_keeps_pace_with_the_robot():
    def measure(seed):
        world = scene("empty", seed)
        path = world.robot
        ahead = person(lambda t: (3 + path(t)[0], path(t)[1] + 0.1), np.random.default_rng(seed))
        return last_iou(views_of(adding(world, *ahead), 20))

    assert median(measure) > 0.6


def test_a_mover_textured_like_its_background():
    def measure(seed):
        ground = texture(seed)
        coat = texture(seed + 10)
        segmenter = Segmenter()
        for frame in range(10):
            image = ground[:, 2 * frame :][:, :WIDTH].copy()
            place = np.s_[40 + 3 * frame : 120 + 3 * frame, 120:200]
            image[place] = coat[:80, :80]
            result = segmenter.step(image)
        truth = np.zeros((HEIGHT, WIDTH))
        truth[place] = 1
        return iou(result.mask, truth)

    assert median(measure) > 0.8


def test_a_mover_that_was_first_taken_for_the_background():
    """It is most of the first frame, so the first ego-motion fit follows it."""
    truth = np.zeros((HEIGHT, WIDTH), bool)
    truth[25:215, 30:290] = True

    def measure(seed):
        ground = texture(seed, WIDTH)
        coat = texture(seed + 10)
        segmenter = Segmenter()
        for n in range(9):
            roll = cv2.getRotationMatrix2D((159.5, 119.5), n, 1.3)
            behind = cv2.warpAffine(ground, roll, (WIDTH, HEIGHT))
            result = segmenter.step(np.where(truth, coat[:, 2 * n :][:, :WIDTH], behind))
        return iou(result.mask, truth)

    assert median(measure) > 0.85


def test_a_slow_mover():
    def measure(seed):
        frames = sliding_crate(seed, 0.09)
        return iou(segment(frames)[-1].mask, frames[-1].mask)

    assert median(measure) > 0.7


@pytest.mark.parametrize(("speed", "frames"), [(1.0, range(4)), (0.12, range(11)), (0, [20])])
def test_a_fast_mover_is_confirmed_at_once_a_slow_one_soon_and_noise_never(speed, frames):
    def first_marked(seed):
        results = segment(sliding_crate(seed, speed, noise=4))
        return next((n for n, result in enumerate(results) if n and result.mask.any()), 20)

    assert median(first_marked) in frames


def test_the_foot_votes_part_two_who_walk_side_by_side():
    def error(seed):
        paths = (straight((4, y), (0.9, 0)) for y in (0.5, 1.05))
        frames = with_walkers(*paths, frames=9, seed=seed)
        movers = run(frames, odometry=True).outputs[-1].obstacles.movers
        found = sorted(mover.position[1] for mover in movers)
        true = sorted(row[2] for row in movers_in(frames[-1]))
        return np.abs(np.subtract(found, true)).max() if len(found) == 2 else np.inf

    assert median(error) < 0.2


# Static things are not marked


@pytest.mark.parametrize("name", ["empty", "furnished"])
def test_near_static_things_without_extrinsics(name):
    def measure(seed):
        frames = views(name, 12, 20, seed)
        return score(segment(frames), frames, "false_pixels")

    assert median(measure) < 0.003


@pytest.mark.parametrize(
    ("start", "depth"),
    [
        (0, False),
        (25, False),
        pytest.param(20, True, marks=known_miss("far table legs, 0.15% of the image, are marked")),
    ],
)
def test_furniture(start, depth):
    def measure(seed):
        frames = views("furnished", 20, start, seed)
        return run(frames, depth=depth, odometry=True).scores["false_pixels"]

    assert median(measure) == 0


def test_blank_walls():
    def measure(seed):
        world = scene("empty", seed)
        plain = [replace(box, contrast=0.02) if n else box for n, box in enumerate(world.boxes)]
        frames = views_of(replace(world, boxes=plain), 10)
        return score(segment(frames), frames, "false_pixels")

    assert median(measure) < 0.003


@pytest.mark.parametrize("rise", [-0.3, 0.3])
def test_a_change_of_the_floors_level(rise):
    def measure(seed):
        world = scene("empty", seed)
        floor, *rest = world.boxes
        steps = [(3.2 + 0.4 * n, rise * n / 8, 0.4) for n in range(9)]
        floors = [
            Box(fixed(x, 0, z - 0.5), (size, 15, 1), floor.colour, grain=1.5)
            for x, z, size in [(-2, 0, 10), *steps, (12.6, rise, 12)]
        ]
        world = replace(world, boxes=floors + rest, robot=lambda t: (0.8 * t, 0, 0))
        return run(views_of(world, 20), odometry=True).scores["false_pixels"]

    assert median(measure) == 0


def test_a_cast_shadow():
    def marked_fraction(seed):
        frames = views("sunny", 12, seed=seed)
        world = frames[0].scene
        (lit,) = views_of(replace(world, boxes=world.boxes[:-1]), 1, 11)
        shadow = cv2.absdiff(lit.image, frames[-1].image).max(axis=2) > 20
        assert shadow.sum() > 300
        return np.mean(segment(frames)[-1].mask[shadow] > 0)

    assert median(marked_fraction) < 0.2


def test_an_injected_false_positive_dies_within_half_a_second():
    assert median(lambda seed: max(false_positive_lifetimes("furnished", seed, seconds=4))) <= 0.5


def test_the_output_has_no_checkerboard():
    cues = SimpleNamespace(
        fine=np.zeros((len(FINE), 48, 64), np.float32),
        coarse=np.zeros((len(COARSE), 24, 32), np.float32),
    )
    middle = load_network()(cues, Memory.empty((24, 32))).logits[40:56, 56:72]
    # A slope has no second differences, and stripes or a checkerboard have the largest.
    for axis in 0, 1:
        assert np.abs(np.diff(middle, 2, axis)).mean() < 0.03


# Real cameras


def false_positives_and_mcc(results_of):
    """`results_of(name, seed)` gives a scene's results and its views."""
    false_positives = median(lambda seed: false_positive_frames(*results_of("empty", seed)))
    return false_positives, median(lambda seed: score(*results_of("crossing", seed), skip=4))


@pytest.mark.parametrize(("focal", "k1"), [(1.1, 0.0), (0.92, 0.0), (1.0, -0.06)])
def test_a_wrong_calibration(focal, k1):
    def results_of(name, seed):
        frames = views(name, 16, seed=seed)
        true = frames[0].scene.camera
        camera = replace(true, fx=true.fx * focal, fy=true.fy * focal, distortion=(k1,))
        segmenter = Segmenter(Params(), camera)
        return [segmenter.step(view.image, dt=1 / 15) for view in frames], frames

    false_positives, found = false_positives_and_mcc(results_of)
    assert false_positives == 0
    assert found > 0.85


@cache
def shaken(name, seed):
    return views_of(replace(scene(name, seed, 30), shake=0.006, readout=0.025), 24)


@pytest.mark.parametrize(("use_imu", "most"), [(True, 0), (False, 0.05)])
def test_a_rolling_shutter(use_imu, most):
    def results_of(name, seed):
        frames = shaken(name, seed)
        return [output.result for output in run(frames, use_imu=use_imu).outputs], frames

    false_positives, found = false_positives_and_mcc(results_of)
    assert false_positives <= most
    assert found > 0.8


def test_flicker_in_bands():
    def results_of(name, seed):
        frames = views_of(replace(scene(name, seed), flicker=0.2), 10)
        return segment(frames), frames

    false_positives, found = false_positives_and_mcc(results_of)
    assert false_positives == 0
    assert found > 0.85


def flipping_gain(image, n):
    return cv2.convertScaleAbs(image, alpha=(0.7, 1.3)[n % 2])


def with_clock_and_dashboard(image, n):
    image = image.copy()
    image[-40:] = views("large")[0].image[100:140]
    cv2.putText(image, f"FRONT 10:00:{n / 15:05.2f}", (8, 20), 0, 0.5, (255, 255, 255), 2)
    return image


@pytest.mark.parametrize(
    "effect", [flipping_gain, image_effects.low_light, with_clock_and_dashboard]
)
def test_light_and_overlays(effect):
    def results_of(name, seed):
        frames = views(name, 16, seed=seed)
        return segment(frames, effect), frames

    false_positives, found = false_positives_and_mcc(results_of)
    assert false_positives == 0
    assert found > 0.8


def test_a_zoom():
    def measure(seed):
        frames = views("parked", seed=seed)
        segmenter = Segmenter()
        for n, view in enumerate(frames):
            result = segmenter.step(image_effects.zoomed(view.image, n), dt=1 / 15)
        return iou(result.mask, image_effects.zoomed(frames[-1].mask, len(frames) - 1))

    assert median(measure) > 0.75


# Lens occlusion


def empty_hall(seed, effect, frames):
    return run(views("empty", frames, seed=seed), pixels(effect), odometry=True)


@pytest.mark.parametrize("effect", ["covered", "misted"])
def test_half_a_lens_is_found_blind_from_the_first_scan(effect):
    def wrong_bearings(seed):
        wrong = 0
        for output in empty_hall(seed, getattr(image_effects, effect), 10).outputs[1:]:
            ranges = output.guard.ranges
            bearings = np.degrees(output.guard.angle_min + INCREMENT * np.arange(len(ranges)))
            wrong += np.sum(~np.isclose(ranges[bearings < -3], WALL))
            wrong += np.sum(~np.isposinf(ranges[bearings > 8]))
        return wrong

    assert median(wrong_bearings) == 0


def test_noise_at_full_gain_is_blind():
    def frames_with_a_mask(seed):
        outputs = empty_hall(seed, image_effects.lights_out, 14).outputs
        return sum(output.result.status == Status.OK for output in outputs[4:])

    assert median(frames_with_a_mask) == 0


@pytest.mark.parametrize(
    ("effect", "remedy"),
    [
        ("with_drops", "on the lens"),
        ("with_thread", "on the lens"),
        ("with_load", "ignore_mask"),
        ("lamp_lit", None),
        ("thermal", None),
    ],
)
def test_a_camera_fixed_occluder_is_no_obstacle_and_is_told_apart(effect, remedy):
    runs = [empty_hall(seed, getattr(image_effects, effect), 24) for seed in SEEDS]
    obstacles = [sum(output.guard.points.size for output in one.outputs[1:]) for one in runs]
    assert np.median(obstacles) == 0
    if remedy:
        assert np.median([[remedy in text for text in one.warnings] == [True] for one in runs])


def test_a_plain_wall_beside_a_good_view_is_neither_blind_nor_a_mover():
    def frames_not_clear(seed):
        world = scene("empty", seed)
        wall = replace(world.boxes[4], centre=lambda _: (5, 1.4, 2), contrast=0.01)
        outputs = run(views_of(adding(world, wall), 12), odometry=True).outputs
        return sum(np.isfinite(output.guard.ranges).any() for output in outputs[1:])

    assert median(frames_not_clear) == 0


@needs_data
def test_a_real_smooth_floor_from_close_by_is_seldom_taken_for_mist(cli, tmp_path):
    lower_left = "--set", "crop=[0, 0.34, 0.66, 0.66]"
    assert not cli("eval", DATA / "real/empty_workroom", *lower_left, "--out", tmp_path).status
    (scores,) = json.loads((tmp_path / "scores.json").read_text())["sequences"]
    assert scores["no_mask_frames"] < 0.08


# A detector's boxes are a hint


def test_a_boxed_pedestrian_who_stands_is_not_marked_and_one_who_walks_is_outlined():
    def measure(seed):
        frames = with_walkers(straight((4, 1.3), (0, -0.9)), fixed(3.8, -1), frames=14, seed=seed)
        mask = run(frames, with_boxes(frames)).outputs[-1].result.mask
        return 0 if mask[:, WIDTH // 2 + 30 :].any() else iou(mask, frames[-1].labels == 1)

    assert median(measure) > 0.7


def test_a_cart_without_a_box_is_found_as_well():
    def marked_fraction(seed, alter):
        frames = views("crossing", 14, seed=seed)
        mask = run(frames, alter(frames)).outputs[-1].result.mask
        return np.mean(mask[frames[-1].labels == 2] > 0)

    without = median(lambda seed: marked_fraction(seed, lambda _: iter))
    boxed = median(lambda seed: marked_fraction(seed, partial(with_boxes, movers=[1])))
    assert boxed > max(without - 0.03, 0.8)


# A faulty sensor costs the masks next to nothing


@cache
def mcc_without_sensors(name, frames, seed, use_imu=True):
    return run(views(name, frames, seed=seed), use_imu=use_imu).scores["mcc"]


@pytest.mark.parametrize("fault", GYRO_FAULTS)
def test_a_faulty_gyro(fault):
    def cost(seed):
        faulty = run(views("spin", 14, seed=seed), GYRO_FAULTS[fault])
        return mcc_without_sensors("spin", 14, seed, use_imu=False) - faulty.scores["mcc"]

    assert median(cost) < 0.03


def cost_on_crossing(alter, **sensors):
    """`alter` makes the fault for a clip."""

    def cost(seed):
        frames = views("crossing", 16, seed=seed)
        faulty = run(frames, alter(frames), **sensors)
        return mcc_without_sensors("crossing", 16, seed) - faulty.scores["mcc"]

    return median(cost)


@pytest.mark.parametrize("fault", ODOMETRY_FAULTS)
def test_faulty_odometry(fault):
    assert cost_on_crossing(lambda _: ODOMETRY_FAULTS[fault], odometry=True) < 0.005


@pytest.mark.parametrize("fault", DEPTH_FAULTS)
def test_faulty_depth(fault):
    assert cost_on_crossing(lambda _: DEPTH_FAULTS[fault], depth=True) < 0.02


@pytest.mark.parametrize("fault", [{"lag": 1.0}, {"scale": 3}, {"scale": 0.5}, {"frames": 2}])
def test_faulty_boxes(fault):
    assert cost_on_crossing(partial(with_boxes, **fault)) < 0.01
