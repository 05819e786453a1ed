"""The shipped network: that it fits the cues, says the same in every runtime, and has no loop."""

import json
from types import SimpleNamespace

import numpy as np
import pytest

from motion_seg_ros.core.cues.maps import COARSE, FINE
from motion_seg_ros.core.network.likelihood import DESCRIPTION, WEIGHTS, load_network
from motion_seg_ros.core.network.memory import LAYERS, Memory
from motion_seg_ros.core.network.onnx_file import description
from motion_seg_ros.core.network.runtimes import Runtime
from support import ROOT


def waves(rows, columns):
    """Inputs that any NumPy makes alike."""
    sizes = [(len(FINE), rows, columns)]
    sizes += [(len(layers), rows // 2, columns // 2) for layers in (COARSE, LAYERS)]
    return [np.sin(np.arange(np.prod(s)) * 0.37).reshape(s).astype(np.float32) for s in sizes]


def test_the_file_is_small_and_was_trained_on_the_current_cues():
    assert description(WEIGHTS.read_bytes()) == DESCRIPTION
    assert WEIGHTS.stat().st_size < 3 * 10**6


@pytest.mark.parametrize("shape", [(120, 160), (16, 40)])
def test_it_gives_the_outputs_that_pytorch_gave(shape, runtime):
    """Training writes them beside the weights."""
    assert Runtime().name.startswith(runtime)
    run = Runtime().load(WEIGHTS.read_bytes(), ("odds", "maps")).run
    inputs = zip(("fine", "coarse", "memory"), waves(*shape), strict=True)
    flat = np.concatenate([one.ravel() for one in run({name: wave[None] for name, wave in inputs})])
    expected = json.loads((ROOT / "test/reference_outputs.json").read_text())[
        f"{shape[0]}x{shape[1]}"
    ]
    assert np.allclose(flat[:: len(flat) // 40 + 1], expected, rtol=1e-3, atol=1e-2)


def test_what_is_remembered_does_not_depend_on_the_memory():
    fine, coarse, _ = waves(48, 64)
    network = load_network()
    cues = SimpleNamespace(fine=fine, coarse=coarse)
    empty = Memory.empty((24, 32))
    without, full = (network(cues, memory) for memory in (empty, Memory(empty.maps + 2)))
    assert np.array_equal(without.first_stage, full.first_stage)
    assert not np.array_equal(without.logits, full.logits)
