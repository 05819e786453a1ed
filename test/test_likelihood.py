"""The shipped network: that it fits the cues, and says the same on every OpenCV."""

import json

import numpy as np
import pytest

from motion_seg_ros.core.evidence.cues import COARSE, FINE, Cues
from motion_seg_ros.core.evidence.likelihood import WEIGHTS, load_network
from support import ROOT


def test_the_file_is_small_and_was_trained_on_todays_cues():
    names = " ".join(cue.name for cue in (*FINE, *COARSE))
    assert f"cues: {names}.".encode() in WEIGHTS.read_bytes()
    assert WEIGHTS.stat().st_size < 10**6


@pytest.mark.parametrize("shape", [(120, 160), (16, 40)])
def test_it_gives_the_answers_that_pytorch_gave(shape):
    """Training writes them beside the weights, for waves that any NumPy makes alike."""
    fine, coarse = (
        np.sin(np.arange(np.prod(size)) * 0.37).reshape(size).astype(np.float32)
        for size in ((len(FINE), *shape), (len(COARSE), shape[0] // 2, shape[1] // 2))
    )
    expected = json.loads((ROOT / "test/answers.json").read_text())[f"{shape[0]}x{shape[1]}"]
    odds = load_network()(Cues(fine, coarse, fine[:2]))
    assert odds.shape == (2 * shape[0], 2 * shape[1])
    assert np.allclose(odds.ravel()[:: odds.size // 40 + 1], expected, rtol=1e-3, atol=1e-2)
