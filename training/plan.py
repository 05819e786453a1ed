"""The training schedule: learning rate, batch size, and which clips are drawn."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

CLIPS = 8700
STEPS = 235_000
SECOND_CYCLE = 140_000  # steps
THIRD_CYCLE = 200_000  # steps
FOURTH_CYCLE = 207_500  # steps
DIRT_COUNTS = 62_500  # steps
# At each of these steps the network becomes the mean of its rounds from an earlier step on.
MEANS = {THIRD_CYCLE: 170_000, FOURTH_CYCLE: FOURTH_CYCLE, STEPS: 212_500}
NEWEST = 6650  # the first of the clips that the third cycle adds
FRESH = 6950  # and the fourth
# By step, with straight lines between.
RATES = {0: 0, 200: 1, 46_050: 1, SECOND_CYCLE: 0.01 + 1 / 10.5, 140_500: 0.5, THIRD_CYCLE: 0.003}
RATES |= {200_200: 0.2, FOURTH_CYCLE: 0.003, 208_000: 0.2, STEPS: 0.003}
# Clips are let in by degrees, so that a second core can render them meanwhile.
LET_IN = {0: 450, 12_000: 1200, 100_000: 5000, 120_000: 5600, SECOND_CYCLE: 5600, 162_500: NEWEST}
LET_IN |= {THIRD_CYCLE - 1: NEWEST, THIRD_CYCLE: FRESH, FOURTH_CYCLE - 1: FRESH}
LET_IN |= {FOURTH_CYCLE: 7600, 222_500: CLIPS}
# From each step on.
BATCHES = {0: 4, 25_000: 3, SECOND_CYCLE: 4}  # frames: small, so that one core does it in hours
# A clip's number is drawn as a random fraction to this power. Below 1 the later ones come more
# often, until they have been seen about as often as the first.
POWERS = {0: 0.5, 125_000: 1, SECOND_CYCLE: 0.55}
# The chance in each frame of a false positive in the memory. Many teach the second stage to
# distrust it.
INJECTED = {0: 0.03, 152_500: 0.008}


@dataclass(frozen=True)
class Plan:
    rate: float  # fraction of the highest
    clips: int
    batch: int
    power: float
    injected: float
    dirt_counts: bool
    wide: bool

    def choose(self, count: int, random: np.random.Generator) -> int:
        """The number of a clip, among so many."""
        if count > FRESH:
            return int(random.integers(FRESH, count))
        if count > NEWEST and random.random() < 0.3:
            return int(random.integers(NEWEST, count))
        return int(min(count, NEWEST) * random.random() ** self.power)

    @classmethod
    def at(cls, step: int, steps: int) -> Plan:
        now = step * STEPS / steps
        rate, clips = (
            np.interp(now, list(table), list(table.values())) for table in (RATES, LET_IN)
        )
        batch, power, injected = (
            table[max(first for first in table if first <= now)]
            for table in (BATCHES, POWERS, INJECTED)
        )
        late = now > DIRT_COUNTS, now > SECOND_CYCLE
        return cls(float(rate), int(clips), int(batch), power, injected, *late)
