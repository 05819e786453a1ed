"""Geometry with known answers."""

import cv2
import numpy as np
import pytest
from scipy.stats import vonmises

from motion_seg_ros import Camera
from motion_seg_ros.core.common.arrays import pixel_grid, warp
from motion_seg_ros.core.geometry import fit
from motion_seg_ros.core.geometry.matches import Matches
from motion_seg_ros.core.geometry.motion import rotation_matrix
from motion_seg_ros.core.geometry.nuisance import NuisanceModel
from motion_seg_ros.core.paper.bruss_horn import best_translation, modified_error, nested_search
from motion_seg_ros.core.paper.likelihood import concentration, log_von_mises
from motion_seg_ros.core.paper.otsu import otsu
from motion_seg_ros.core.paper.samples import Samples
from motion_seg_ros.offline.evaluation.metrics import direction_error
from support import views

LENSES = {
    "plumb_bob": (-0.28, 0.07, 2e-4, 1e-4, 0.0),
    "rational_polynomial": (0.5, -0.1, 1e-3, -1e-3, 0.01, 0.6, -0.1, 0.002),
    "equidistant": (-0.02, 0.01, -0.004, 0.001),
}
DIRECTIONS = [(0, 0, 1), (0, 0, -1), (1, 0, 0), (-0.6, 0.48, 0.64)]


def matches(direction, rotation, count=600):
    random = np.random.default_rng(0)
    points = random.uniform((-4, -3, 4), (4, 3, 12), (count, 3)).T
    before = rotation_matrix(rotation) @ (points + 0.2 * np.array(direction)[:, None])
    new, old = (p / np.linalg.norm(p, axis=0) for p in (points, before))
    return Samples(new, old, np.ones(count), 300.0)


@pytest.mark.parametrize("model", LENSES)
def test_a_lens_projects_as_opencv_does_and_back(model):
    camera = Camera(640, 480, 420, 415, 322, 236, model, LENSES[model])
    rays = camera.rays[:, ::40, ::40].reshape(3, -1).astype(float)
    project = cv2.fisheye.projectPoints if model == "equidistant" else cv2.projectPoints
    k = np.array([[420.0, 0, 322], [0, 415, 236], [0, 0, 1]])
    expected = project(rays.T[None].copy(), np.zeros(3), np.zeros(3), k, np.array(LENSES[model]))[0]
    assert np.allclose(camera.project(rays).T, expected.reshape(-1, 2), atol=1e-3)
    assert np.allclose(camera.project(camera.rays), pixel_grid(camera.shape), atol=0.05)


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_the_closed_form_gives_the_translation_with_its_sign(direction):
    samples = matches(direction, (0, 0, 0))
    assert np.allclose(best_translation(samples.new, samples.old, samples.weights), direction)


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_the_nested_search_separates_rotation_from_translation(direction):
    motion = nested_search(matches(direction, (0.004, -0.006, 0.003)), np.zeros(3))
    assert np.allclose(motion.rotation, (0.004, -0.006, 0.003), atol=1e-4)
    assert direction_error(motion.direction, np.array(direction)) < 0.5


@pytest.mark.parametrize("direction", DIRECTIONS)
def test_the_robust_fit_bears_a_large_turn_and_a_third_of_outliers(direction):
    samples = matches(direction, (0.02, 0.13, -0.01))
    samples.old[:2, :200] += np.random.default_rng(1).normal(0, 0.03, (2, 200))
    camera = Camera(1000, 800, 300, 300, 500, 400)
    pixels = (camera.project(rays).astype(np.float32) for rays in (samples.new, samples.old))
    found = Matches.of(camera, *pixels, np.zeros((3, 600), np.float32), calibrated=True)
    problem = fit.Problem.of(
        found,
        samples.weights,
        fit.initial_rotation(found, samples.weights, []),
        NuisanceModel(True, 0.1),
    )
    motion = fit.refine(fit.search(problem, problem.weights), (*fit.ANNEALING, *[0.3] * 8)).motion
    assert np.allclose(motion.rotation, (0.02, 0.13, -0.01), atol=1e-3)
    assert direction_error(motion.direction, np.array(direction)) < 3


def test_flow_that_points_the_wrong_way_counts_in_full():
    assert modified_error(np.array([3.0, -3.0]), np.array([4.0, 4.0])).tolist() == [4, 5]


@pytest.mark.parametrize("kappa", [0.01, 1.0, 4.0, 300.0])
def test_the_angle_likelihood_is_von_mises_over_uniform(kappa):
    angles = np.array([0.0, 0.1, 0.5])
    expected = vonmises.logpdf(angles, kappa) + np.log(2 * np.pi)
    assert np.allclose(log_von_mises(np.cos(angles), np.full(3, kappa)), expected, atol=0.01)


def test_huge_flow_does_not_overflow_the_likelihood():
    kappa = concentration(np.array([0, 1e9], np.float32), 4, 2)
    assert np.isfinite(log_von_mises(np.array([1, -1], np.float32), kappa)).all()


def test_otsus_effectiveness_is_one_for_two_values_and_three_quarters_for_even_ones():
    assert otsu(np.repeat([0.0, 5.0], 50))[1] == pytest.approx(1)
    assert otsu(np.linspace(0, 1, 5000))[1] == pytest.approx(0.75, abs=0.01)


def test_the_renderers_flow_explains_its_images():
    old, new = views("crossing")[3:5]
    source = (pixel_grid(new.depth.shape) + np.moveaxis(new.flow, 2, 0)).astype(np.float32)
    warped, plain = (cv2.absdiff(new.image, i).mean() for i in (warp(old.image, source), old.image))
    assert warped < plain / 3
