"""The paper's method, as profile `paper`."""

from dataclasses import replace

import cv2
import numpy as np
import pytest

from benchmarks.data import DATA
from motion_seg_ros import Params, Segmenter
from motion_seg_ros.offline.evaluation.metrics import direction_error
from motion_seg_ros.offline.sim.scenes import crate, hall
from motion_seg_ros.offline.sim.world import straight
from support import iou, needs_data, scene, score, segment, views, views_of

TRANSLATION = {"forward": (0.8, 0), "backward": (-0.8, 0), "sideways": (0, 0.8)}


def with_exact_flow(clip, **values):
    flows = (view.flow for view in clip[1:])
    params = Params("paper", **{"ransac_trials": 500, **values})
    segmenter = Segmenter(params, clip[0].scene.camera, flow=lambda new, old: next(flows))
    return [segmenter.step(view.image) for view in clip]


def turning_past_crates(translation, paths):
    random = np.random.default_rng(3)
    boxes = hall(random) + [crate(p, (0.6, 0.8, 1.2), random, n + 1) for n, p in enumerate(paths)]
    vx, vy = TRANSLATION[translation]
    return replace(scene("empty"), boxes=boxes, robot=lambda t: (vx * t, vy * t, 0.1 * t))


@pytest.mark.parametrize("translation", TRANSLATION)
def test_exact_flow_gives_the_movers_and_the_signed_direction(translation):
    # Each moves against the background's flow, since the angle cannot see what moves along it.
    paths = [
        straight((4, 0.9), (0.3, 1.8 if translation == "sideways" else -1)),
        straight((5, -1.6), (0.5, 1.4)),
    ]
    clip = views_of(turning_past_crates(translation, paths), 8)
    results = with_exact_flow(clip)
    assert score(results, clip) >= 0.9
    for result, view in zip(results[1:], clip[1:], strict=True):
        assert direction_error(result.translation, view.direction) < 1
        assert np.allclose(result.rotation, view.rotation, atol=5e-4)


def test_an_object_that_enters_late_is_found():
    clip = views_of(turning_past_crates("forward", [straight((3, 3.3), (0, -2.5))]), 16)
    results = with_exact_flow(clip)
    assert not clip[2].mask.any()
    assert not results[2].mask.any()
    assert iou(results[-1].mask, clip[-1].mask) > 0.8


@needs_data
@pytest.mark.parametrize("seed", [0, 1])
def test_the_first_fit_on_forest_agrees_with_the_authors(seed):
    flow = cv2.readOpticalFlow(str(DATA / "forest/flow_1_to_2.flo"))
    segmenter = Segmenter(Params("paper", seed=seed), flow=lambda new, old: flow)
    # Our flow runs from the new frame to the old one, so theirs is ours with the frames swapped.
    for name in "frame_2.png", "frame_1.png":
        result = segmenter.step(cv2.imread(str(DATA / "forest" / name)))
    # Swapping them also reverses the camera's motion.
    assert direction_error(-result.translation, np.array([0.252, 0.075, 0.965])) < 3
    assert np.linalg.norm(-result.rotation - (-0.00134, 0.00259, -0.00049)) < 0.0005


@needs_data
def test_cars1_marks_the_car_and_not_the_street(cli):
    head, row, _ = cli("eval", DATA / "bms/cars1", "--profile", "paper").out.splitlines()
    assert float(row.split()[head.split().index("MCC")]) > 0.6


def test_the_same_input_gives_the_same_masks_and_the_ablations_give_others():
    def masks(**values):
        results = segment(
            views("crossing")[:4], profile="paper", **{"ransac_trials": 250, **values}
        )
        return np.array([result.mask for result in results[1:]])

    assert np.array_equal(masks(), masks())
    assert not np.array_equal(masks(), masks(kappa_b=0))
    assert not np.array_equal(masks(), masks(ransac_trials=0))


def test_components_stay_within_the_cap():
    results = with_exact_flow(views("crowd", 5), max_objects=3)
    assert max(len(np.unique(result.labels)) - 1 for result in results[1:]) == 3
