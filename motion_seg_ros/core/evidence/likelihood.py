"""The learned likelihood: a small network from cue maps to each pixel's log-odds of moving.

It was trained on rendered scenes alone. The card beside its file says how.
"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.evidence.cues import Cues

WEIGHTS = Path(__file__).with_name("likelihood.onnx")
BLOCK = 16  # px: the network halves the picture four times

Likelihood = Callable[[Cues], Array]


def load_network(weights: Path = WEIGHTS) -> Likelihood:
    """What it returns gives (H, W) at the working size, and is for one thread."""
    network = cv2.dnn.readNetFromONNX(np.fromfile(weights, np.uint8))

    def likelihood(cues: Cues) -> Array:
        network.setInput(cues.fine[None], "fine")
        network.setInput(cues.coarse[None], "coarse")
        _, rows, columns = cues.fine.shape
        # Each fine pixel answers for the 2 x 2 working pixels in it.
        quarters = network.forward().reshape(2, 2, rows, columns)
        return np.stack([cv2.merge(list(pair)) for pair in quarters], 1).reshape(2 * rows, -1)

    return likelihood
