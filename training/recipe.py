"""The training recipe's numbers. world/scenarios.py has the mixture of scenes."""

from __future__ import annotations

import numpy as np

CLIPS = 9000
VALIDATION_CLIPS = 24  # of each scenario
STEPS = 200_000
BATCH = 4  # frames: small, so that one core does it in hours
PEAK_RATE = 1.2e-3
WEIGHT_DECAY = 0.04
WARM_UP = 200  # steps
DECAY_FROM = 0.3  # fraction of the run
AVERAGE_SPAN = 2000  # steps: the time constant of the weights' moving average
# The chance in each frame of a false positive in the memory. At 0.03, the second stage learnt to
# distrust its memory, and missed pedestrians who walk ahead.
INJECTION_CHANCE = 0.008


def learning_rate(step: int, steps: int) -> float:
    """A linear warm-up, a plateau, and a linear decay to zero at the last of `steps`."""
    decay = np.interp(step / steps, [DECAY_FROM, 1], [1, 0])
    return PEAK_RATE * min(step / WARM_UP, float(decay))
