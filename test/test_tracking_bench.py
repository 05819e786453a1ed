"""The tracker's test bench measures what it says, and the tracker is right on whole masks."""

from functools import cache

import numpy as np
import pytest

from benchmarks.degraded_masks import DEGRADATIONS, cropped
from benchmarks.tracking import encounter, summary, track_errors

views = cache(encounter)


def test_each_mover_is_cropped_by_its_own_height():
    labels = np.zeros((30, 2), np.uint8)
    labels[:21, 0] = 1
    labels[10:21, 1] = 2
    assert np.count_nonzero(cropped(labels, bottom=0.5), axis=0).tolist() == [11, 6]
    assert np.flatnonzero(cropped(labels, top=0.2)[:, 0])[0] == 4


@pytest.mark.parametrize("name", DEGRADATIONS)
def test_each_degradation_changes_some_frame(name):
    labels = np.zeros((60, 80), np.uint8)
    labels[10:50, 20:30] = 1
    labels[10:50, 35:45] = 2
    degrade = DEGRADATIONS[name](np.random.default_rng(0))
    changed = any((degrade(labels, n / 15) != labels).any() for n in range(45))
    assert changed == (name != "whole")


@cache
def scores(case):
    return summary([error for seed in (0, 1) for error in track_errors(views(seed), case, seed)])


def test_whole_masks_are_tracked_closely():
    whole = scores("whole")
    assert (whole["tracked"], whole["range over 25% too far"]) == (1, 0)
    assert whole["position error, m"] < 0.35  # at 4.5 m; box legs have no toes, so it errs near


@pytest.mark.parametrize("case", ["feet lost by degrees", "feet never seen"])
def test_lost_feet_put_nobody_much_too_far_and_the_covariance_holds_the_truth(case):
    assert scores(case)["range over 25% too far"] <= 0.1
    assert scores(case)["in the 95% region"] >= 0.9
