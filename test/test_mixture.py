"""The filter's algebra, against numerical integration."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from motion_seg_ros.tracking.mixture import Likelihood, Mixture

STANDARD = Mixture(np.ones((1, 1)), np.zeros((1, 1, 1)), np.ones((1, 1, 1, 1)))
GRID = np.linspace(-9, 9, 6001)


@given(st.floats(-3, 3), st.floats(0.1, 2), st.floats(0, 1), st.floats(0, 1), st.floats(1e-3, 0.1))
def test_an_update_has_the_moments_of_the_exact_posterior(
    measured, sigma, gaussian, step, constant
):
    likelihood = gaussian * norm.pdf(measured, GRID, sigma) + constant
    likelihood += step * norm.cdf(GRID, measured, sigma)
    joint = norm.pdf(GRID) * likelihood * (GRID[1] - GRID[0])
    mean = joint @ GRID / joint.sum()
    variance = joint @ (GRID - mean) ** 2 / joint.sum()
    posterior = STANDARD.updated(
        Likelihood(np.array([[measured]]), np.ones((1, 1, 1)), sigma**2, gaussian, constant, step)
    )
    found = posterior.weights.item(), posterior.means.item(), posterior.covariances.item()
    assert found == pytest.approx((joint.sum(), mean, min(variance, 1)), abs=1e-4)


def test_merging_keeps_each_groups_weight_mean_and_variance():
    means = np.array([0.0, 5, 4, 5]).reshape(1, 4, 1)
    merged = Mixture(np.array([[0.3, 0.2, 0.1, 0.4]]), means, np.ones((1, 4, 1, 1))).merged(2)
    assert merged.weights.ravel() == pytest.approx([0.4, 0.6])
    assert merged.means.ravel() == pytest.approx([1, 5])
    assert merged.covariances.ravel() == pytest.approx([4, 1])
