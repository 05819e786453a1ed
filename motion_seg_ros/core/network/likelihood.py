"""The learned likelihood: a small network from cue maps to each pixel's log-odds of moving.

It was trained on rendered scenes alone. The card beside its file says how.
"""

from __future__ import annotations

import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.cues.maps import COARSE, FINE, Cues
from motion_seg_ros.core.network.memory import LAYERS, Memory
from motion_seg_ros.core.network.onnx_file import description, input_shape, read_model
from motion_seg_ros.core.network.runtimes import Runtime
from motion_seg_ros.errors import MotionSegError

WEIGHTS = Path(__file__).with_name("likelihood.onnx")
CUE_NAMES = tuple(cue.name for cue in (*FINE, *COARSE))
DESCRIPTION = f"cues: {' '.join(CUE_NAMES)}."  # how a file's doc string begins
REMEDY = "set `weights` to a file that this release's `make train` wrote, or leave it empty"
BLOCK = 16  # px: the network halves the image four times
TRIAL_SHAPE = (2 * BLOCK, 3 * BLOCK)
# The channels of its second output, which has a quarter of the working size.
FIRST_STAGE = 0
OCCLUSION = slice(1, 4)
FOOT_VOTES = slice(4, 6)
FOOT_UNIT = 8.0  # px: the network gives asinh(offset / FOOT_UNIT)


@dataclass(frozen=True)
class NetworkOutput:
    logits: Array  # (H, W): log-odds of moving
    first_stage: Array  # (H / 4, W / 4): the same, without the memory
    occlusion: Array  # (3, H / 4, W / 4): log-odds of each map of an Occlusion
    foot_votes: Array  # (2, H / 4, W / 4): the offset in px to where a mover meets the floor


Likelihood = Callable[[Cues, Memory], NetworkOutput]


class LikelihoodNetwork:
    """The constructor fails with a clear message if the file is of no use. Not thread-safe."""

    def __init__(self, file: Path, data: bytes, runtime: Runtime) -> None:
        self.identity = zlib.crc32(data), runtime.choice
        _check_cues(file, data)
        try:
            self.session = runtime.load(data, ("odds", "maps"))
            outputs = self.session.run(_blank_inputs())
        except Exception:  # onnxruntime's errors have no base class of their own
            raise MotionSegError(
                f"{runtime.name} cannot run the weights file {file}; {REMEDY}"
            ) from None
        _check_outputs(file, outputs)

    def __call__(self, cues: Cues, memory: Memory) -> NetworkOutput:
        inputs = {"fine": cues.fine, "coarse": cues.coarse, "memory": memory.layers}
        (logits,), (maps,) = self.session.run(
            {name: layers[None] for name, layers in inputs.items()}
        )
        foot_votes = FOOT_UNIT * np.sinh(maps[FOOT_VOTES].clip(-8, 8))
        return NetworkOutput(_pixel_shuffle(logits), maps[FIRST_STAGE], maps[OCCLUSION], foot_votes)


def load_network(
    weights: str = "", runtime: Runtime | None = None, loaded: LikelihoodNetwork | None = None
) -> LikelihoodNetwork:
    """Of this file, or else the shipped one. The `loaded` network is kept if it is the same."""
    file = Path(weights or WEIGHTS)
    data = read_model(file, "the weights file", REMEDY)
    runtime = runtime or Runtime()
    if loaded and loaded.identity == (zlib.crc32(data), runtime.choice):
        return loaded
    return LikelihoodNetwork(file, data, runtime)


def _check_cues(file: Path, data: bytes) -> None:
    """Weights of other cues may well run, and would give nonsense."""
    if not input_shape(data):
        raise MotionSegError(f"the weights file {file} is not ONNX, or is cut short; {REMEDY}")
    listed = re.match(r"cues: ([\w ]+)\.", description(data))
    if not listed:
        raise MotionSegError(
            f"the weights file {file} names no cues, so it is no likelihood network; {REMEDY}"
        )
    for theirs, ours in zip_longest(listed[1].split(), CUE_NAMES, fillvalue="nothing"):
        if theirs != ours:
            raise MotionSegError(
                f"the weights file {file} was trained on other cues: it has {theirs} where this "
                f"release has {ours}; {REMEDY}"
            )


def _blank_inputs() -> dict[str, Array]:
    rows, columns = TRIAL_SHAPE
    return {
        "fine": np.zeros((1, len(FINE), rows // 2, columns // 2), np.float32),
        "coarse": np.zeros((1, len(COARSE), rows // 4, columns // 4), np.float32),
        "memory": np.zeros((1, len(LAYERS), rows // 4, columns // 4), np.float32),
    }


def _check_outputs(file: Path, outputs: list[Array]) -> None:
    rows, columns = TRIAL_SHAPE
    expected = [(1, 4, rows // 2, columns // 2), (1, FOOT_VOTES.stop, rows // 4, columns // 4)]
    if (shapes := [output.shape for output in outputs]) != expected:
        raise MotionSegError(f"the weights file {file} gives {shapes}, not {expected}; {REMEDY}")
    # Weights that have diverged would never mark anything. OpenCV 5 gives NaN as the least float.
    if not all((np.abs(output) < np.finfo(np.float32).max).all() for output in outputs):
        raise MotionSegError(f"the weights file {file} gives NaN or infinity; {REMEDY}")


def _pixel_shuffle(channels: Array) -> Array:
    """From four channels at half size to one at the working size.

    Each channel has weights of its own, whose small differences would show as a checkerboard.
    This blur is the least that cancels one.
    """
    _, rows, columns = channels.shape
    pairs = [cv2.merge(list(channels[row : row + 2])) for row in (0, 2)]
    return cv2.GaussianBlur(np.stack(pairs, 1).reshape(2 * rows, 2 * columns), (3, 3), 0)
