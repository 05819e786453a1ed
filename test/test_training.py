"""The recipe, end to end at a tiny size. `make train-test` runs this where PyTorch is."""

from collections import Counter

import numpy as np
import pytest

from motion_seg_ros import Status
from motion_seg_ros.core.network.likelihood import WEIGHTS, NetworkOutput
from support import ROOT, python, segment, views
from training.recipe import Recipe
from training.world.scenarios import SCENARIOS, draw_scenario, make_world


def test_every_range_of_seeds_has_the_tables_mixture():
    assert sum(item.probability for item in SCENARIOS.values()) == pytest.approx(1)
    for first in 0, 8000:
        seeds = range(first, first + 2000)
        counts = Counter(draw_scenario(np.random.default_rng(seed)) for seed in seeds)
        for name, scenario in SCENARIOS.items():
            assert counts[name] / 2000 == pytest.approx(scenario.probability, abs=0.025)


@pytest.mark.parametrize("name", SCENARIOS)
def test_each_scenario_has_finite_worlds_and_some_with_a_mover(name):
    worlds = [make_world(np.random.default_rng(seed), name) for seed in range(25)]
    things = [thing for world in worlds for thing in world.things]
    assert all(np.isfinite(part.matrix).all() for thing in things for part in thing.parts)
    assert any(np.any(thing.moves) for thing in things)


def test_the_learning_rate_rises_once_and_falls_to_zero():
    recipe = Recipe(steps=5000, peak_rate=3e-4)
    rates = np.array([recipe.learning_rate(step) for step in range(1, 5001)])
    assert (rates.max(), rates[-1]) == (3e-4, 0)
    assert (np.diff(rates[: rates.argmax()]) > 0).all()
    assert (np.diff(rates[rates.argmax() :]) <= 0).all()


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    for module in "torch", "moderngl":
        pytest.importorskip(module)
    return tmp_path_factory.mktemp("training")


def train(work, *flags):
    small = "--clips", 6, "--validation-clips", 1
    return python("-m", "training", "--work", work, *small, *flags, cwd=ROOT)


@pytest.fixture(scope="module")
def trained(work):
    result = train(work, "--steps", 20)
    assert not result.returncode, result.stderr
    return work / "weights"


def largest_difference(one, other):
    from training.network import from_file

    pairs = zip(from_file(one).parameters(), from_file(other).parameters(), strict=True)
    return max((a - b).abs().max().item() for a, b in pairs)


def test_it_renders_trains_and_exports_weights_that_the_package_loads(trained, runtime):
    results = segment(views("crossing", 4), weights=str(trained / "likelihood.onnx"))
    assert results[-1].status == Status.OK


def test_it_writes_a_row_of_validation_for_each_scenario(trained):
    _, _, *rows = (trained / "20.md").read_text().splitlines()
    names = [row.split()[1] for row in rows]
    assert names[-1] == "mean"
    # A clip in which no frame gave a mask is empty, and here it is its scenario's only one.
    assert len(set(names) & set(SCENARIOS)) >= len(SCENARIOS) - 3


def test_init_starts_from_the_given_weights_and_training_changes_them(work, trained):
    result = train(work, "--steps", 5, "--trial", "tuned", "--init", WEIGHTS)
    assert not result.returncode, result.stderr
    assert 0 < largest_difference(work / "tuned/likelihood.onnx", WEIGHTS) < 0.01
    assert largest_difference(trained / "likelihood.onnx", WEIGHTS) > 0.1


def test_a_checkpoint_of_another_run_is_not_resumed(work, trained):
    before = (trained / "checkpoint.pt").read_bytes()
    result = train(work, "--steps", 30)
    assert "is of another run (20 steps" in result.stderr
    assert result.returncode
    assert (trained / "checkpoint.pt").read_bytes() == before


def test_validation_counts_overlap_objects_false_positives_and_foot_votes(work):
    from training.validation import frame_ratios

    things = np.zeros((16, 32), np.uint8)
    things[:4, :4] = 1
    things[:4, 8:10] = 2
    truth = np.kron(things > 0, np.ones((4, 4), np.uint8)) * np.uint8(255)
    logits = np.full(truth.shape, -1, np.float32)
    logits[:16, :16] = logits[48:, 100:116] = 1  # the first mover, and a false positive
    occlusion = np.zeros((3, *things.shape), np.uint8)
    votes = np.full((2, *things.shape), 2.0)
    votes[:, things == 2] = 5
    output = NetworkOutput(logits, logits[2::4, 2::4], occlusion - 1.0, votes)
    frame = {"truth": truth, "things": things, "occlusion": occlusion, "foot": 0 * votes}
    assert frame_ratios(output, frame) == {
        "mask": (256, 640),
        "first_stage": (16, 40),
        "recall": (1, 2),
        "false_positives": (1, 1),
        "foot_votes": (16, 24),
        **dict.fromkeys(("blind", "dirt", "attached"), (0, 0)),
    }
