"""The learned likelihood: a small network from cue maps to each pixel's log-odds of moving.

It was trained on rendered scenes alone. The card beside its file says how.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.evidence.cues import Cues
from motion_seg_ros.core.evidence.memory import Memory
from motion_seg_ros.core.runtimes import best_runtime

WEIGHTS = Path(__file__).with_name("likelihood.onnx")
BLOCK = 16  # px: the network halves the picture four times
# The layers of its second output, which has a quarter of the working size.
FIRST, SIGHT, FOOT = 0, slice(1, 4), slice(4, 6)
FOOT_UNIT = 8.0  # px: the way to a foot is given as the asinh of so many


@dataclass(frozen=True)
class Evidence:
    answer: Array  # (H, W): log-odds of moving
    first: Array  # (H / 4, W / 4): the same, without the memory
    sight: Array  # (3, H / 4, W / 4): log-odds of being blind, of dirt on the lens, and of a load
    foot: Array  # (2, H / 4, W / 4): px across and down to where a mover meets the floor


Likelihood = Callable[[Cues, Memory], Evidence]


def load_network(weights: Path = WEIGHTS) -> Likelihood:
    """What it returns is for one thread."""
    run = best_runtime().load(weights.read_bytes(), ("odds", "maps"))

    def likelihood(cues: Cues, memory: Memory) -> Evidence:
        inputs = {"fine": cues.fine, "coarse": cues.coarse, "memory": memory.layers}
        (odds,), (maps,) = run({name: layers[None] for name, layers in inputs.items()})
        foot = FOOT_UNIT * np.sinh(maps[FOOT].clip(-8, 8))
        return Evidence(_woven(odds), maps[FIRST], maps[SIGHT], foot)

    return likelihood


def _woven(quarters: Array) -> Array:
    """Each fine pixel answers for its 2 x 2 working pixels, by four separate sets of weights.

    Where the answer is even, their small differences would show as a checkerboard. This blur is
    the least that cancels one.
    """
    _, rows, columns = quarters.shape
    pairs = [cv2.merge(list(quarters[row : row + 2])) for row in (0, 2)]
    return cv2.GaussianBlur(np.stack(pairs, 1).reshape(2 * rows, 2 * columns), (3, 3), 0)
