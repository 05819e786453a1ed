"""The measures, against cases worked by hand and against scikit-learn."""

import numpy as np
import pytest

from motion_seg_ros.offline.evaluation.metrics import Counts, direction_error, pixel_scores
from motion_seg_ros.offline.evaluation.movers import MoverMetrics
from motion_seg_ros.offline.evaluation.tuning import leave_one_out


def test_a_case_worked_by_hand():
    scores = pixel_scores([Counts(6, 2, 0, 12), Counts(0, 0, 4, 16)])
    mcc = (6 * 28 - 2 * 4) / (10 * 30 * 8 * 32) ** 0.5
    expected = {"mcc": mcc, "f": 12 / 18, "j": 0.375, "precision": 0.75, "recall": 0.6}
    assert scores == pytest.approx({**expected, "false_pixels": 0.05})


def test_the_empty_cases():
    undefined = dict.fromkeys(["mcc", "f", "precision", "recall"])
    assert pixel_scores([Counts(0, 0, 0, 10)]) == {**undefined, "j": 1, "false_pixels": 0}
    assert pixel_scores([Counts(0, 1, 0, 9)]) == {**undefined, "j": 0, "false_pixels": 0.1}
    assert set(pixel_scores([Counts(0, 0, 3, 7)]).values()) == {0}


@pytest.mark.parametrize("seed", range(3))
def test_they_agree_with_scikit_learn(seed):
    theirs = pytest.importorskip("sklearn.metrics")
    random = np.random.default_rng(seed)
    truth = random.random((3, 300 * 400)) < random.uniform(0.05, 0.6, (3, 1))
    masks = truth ^ (random.random(truth.shape) < 0.2)
    ours = pixel_scores(list(map(Counts.of, masks, truth)))
    pooled = (truth.ravel(), masks.ravel())
    assert ours["mcc"] == pytest.approx(theirs.matthews_corrcoef(*pooled))
    assert ours["f"] == pytest.approx(theirs.f1_score(*pooled))
    assert ours["precision"] == pytest.approx(theirs.precision_score(*pooled))
    assert ours["recall"] == pytest.approx(theirs.recall_score(*pooled))
    assert ours["j"] == pytest.approx(np.mean(list(map(theirs.jaccard_score, truth, masks))))


def test_direction_errors():
    x = np.array([1.0, 0, 0])
    y = np.array([0, 2.0, 0])
    still = np.zeros(3)
    pairs = [(x, x), (x, y), (x, -x), (still, still), (still, x)]
    assert [direction_error(*pair) for pair in pairs] == [0, 90, 180, 0, 90]


def test_a_mover_found_late_and_one_false_object():
    tally = MoverMetrics()
    for frame in range(4):
        truth, mask = np.zeros((2, 50, 50), bool)
        truth[10:20, frame : frame + 10] = True
        mask[:] = truth if frame >= 2 else False
        mask[40:45, 40:45] = frame == 0
        tally.add(frame, mask, truth)
    assert tally.scores() == {
        "movers_found": 0.5,
        "frames_to_find": 2,
        "false_object_frames": 0.25,
        "flood_frames": None,
        **dict.fromkeys(("near_movers_found", "near_boxes_found", "near_standing_marked")),
    }


def test_a_left_out_sequence_does_not_choose_its_own_setting():
    choice = leave_one_out(np.array([[1.0, 0.0], [0.4, 0.5], [0.4, 0.5]]))
    assert (choice.best, choice.without, choice.left_out) == (0, [1, 0, 0], [0.0, 0.4, 0.4])
