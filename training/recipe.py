"""The training recipe's numbers. world/scenarios.py has the mixture of scenes."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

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


@dataclass(frozen=True)
class Recipe:
    """What the command line may change."""

    clips: int = CLIPS
    steps: int = STEPS
    peak_rate: float = PEAK_RATE
    init: Path | None = None

    def learning_rate(self, step: int) -> float:
        """A linear warm-up, a plateau, and a linear decay to zero at the last step."""
        decay = np.interp(step / self.steps, [DECAY_FROM, 1], [1, 0])
        return self.peak_rate * min(step / WARM_UP, float(decay))

    def __str__(self) -> str:
        start = self.init or "random weights"
        return f"{self.steps} steps on {self.clips} clips at rate {self.peak_rate:g}, from {start}"
