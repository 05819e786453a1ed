"""The learned likelihood: a small network from cue maps to each pixel's log-odds of moving.

It was trained on rendered scenes alone. The card beside its file says how.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.cues.maps import Cues
from motion_seg_ros.core.network.memory import Memory
from motion_seg_ros.core.network.runtimes import best_runtime

WEIGHTS = Path(__file__).with_name("likelihood.onnx")
BLOCK = 16  # px: the network halves the image four times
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


def load_network(weights: Path = WEIGHTS) -> Likelihood:
    """The function that it returns is not thread-safe."""
    run = best_runtime().load(weights.read_bytes(), ("odds", "maps"))

    def likelihood(cues: Cues, memory: Memory) -> NetworkOutput:
        inputs = {"fine": cues.fine, "coarse": cues.coarse, "memory": memory.layers}
        (logits,), (maps,) = run({name: layers[None] for name, layers in inputs.items()})
        foot_votes = FOOT_UNIT * np.sinh(maps[FOOT_VOTES].clip(-8, 8))
        return NetworkOutput(_pixel_shuffle(logits), maps[FIRST_STAGE], maps[OCCLUSION], foot_votes)

    return likelihood


def _pixel_shuffle(channels: Array) -> Array:
    """From four channels at half size to one at the working size.

    Each channel has weights of its own, whose small differences would show as a checkerboard.
    This blur is the least that cancels one.
    """
    _, rows, columns = channels.shape
    pairs = [cv2.merge(list(channels[row : row + 2])) for row in (0, 2)]
    return cv2.GaussianBlur(np.stack(pairs, 1).reshape(2 * rows, 2 * columns), (3, 3), 0)
