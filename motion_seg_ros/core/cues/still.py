"""A still or purely turning camera: it has no direction of travel, so all parallax is motion."""

from __future__ import annotations

import numpy as np

from motion_seg_ros.core.arrays import Array, quantile
from motion_seg_ros.core.motion import Samples

SHARE = 0.7  # of the matches that a turn alone must explain
RATIO = 2.8  # without parallax, 2-D errors are about twice those across one direction
LEAST, MOST = 0.05, 0.35  # px of error; in noisier flow, parallax could hide
CROWDED_SHARE = 0.35  # is enough beside a near mover, which looks like travel past a near wall
GAP = 4.0  # times the tolerance, up to which a travelling camera has many matches
GAP_SHARE = 0.25


def no_parallax(samples: Samples, turn_errors: Array, travel_errors: Array) -> bool:
    """The errors are each match's, in pixels, under the best turn and under the best travel."""
    weights = samples.weights / samples.weights.sum()
    tolerance = min(max(RATIO * quantile(travel_errors, weights, SHARE), LEAST), MOST)
    fits = turn_errors < tolerance
    share = fits @ weights
    if not CROWDED_SHARE < share < SHARE:
        return bool(share >= SHARE)
    # Travel gives parallax of every size, and most on the floor. A mover leaves a gap.
    low = weights * (samples.new[1] > np.quantile(samples.new[1], 0.8))
    between = (~fits & (turn_errors < GAP * tolerance)) @ weights
    return bool(between < GAP_SHARE * share and fits @ low > CROWDED_SHARE * low.sum())
