"""The evidence that each track moves by itself, in this frame."""

from __future__ import annotations

import numpy as np

from motion_seg_ros.core.arrays import Array, length, ramp
from motion_seg_ros.core.evidence.departure import Departure
from motion_seg_ros.core.flow.tracks import STATIC
from motion_seg_ros.core.geometry.matches import apply

SIGNIFICANT = (2.5, 6.0)  # standard errors at which a departure begins to count, and is sure
BETTER = (0.1, 0.8)  # the same for the pixels' advantage over a static point
GLARING = 20.0  # a departure or an advantage counts for no more than this many times the noise
COMPANY = (5.0, 20.0)  # px: nearer tracks share a patch, and further ones need not share a body
# Log-odds: for a glaring departure, for each factor of e in company, and for neither.
OWN, SHARED, LONE = 6.0, 3.0, -6.5
LEAST = -2.0  # a static-looking track may still be on a mover
MOST_SUSPECTS = 500
INDEPENDENT_RATE = 15  # Hz


def suspicion(short: Departure, long: Departure, a: float, b: float) -> tuple[Array, Array, Array]:
    """0 to 1 for each track: whether it departs from the static scene, how glaringly, and
    whether it did so but has stopped.

    `a` and `b` are those of the paper's kappa = a r^b, with r in standard errors. At b = 2 its
    angle likelihood is that of a Gaussian error.
    """
    sure, glaring = _graded(short, a, b)
    index, going = long.span.index, _still_going(short, long)
    was_sure, was_glaring = _graded(long, a, b)
    stopped = np.zeros_like(sure)
    stopped[index] = was_sure * ~going
    sure[index] = np.maximum(sure[index], was_sure * going)
    glaring[index] = np.maximum(glaring[index], was_glaring * going)
    return sure, glaring, stopped


def weigh(points: Array, sure: Array, glaring: Array) -> Array:
    """Log-likelihood ratios. Where two edges at two depths cross, a track departs as glaringly as
    a mover's does. But it does so alone."""
    suspects = np.argsort(-sure)[: min(np.count_nonzero(sure > 0.1), MOST_SUSPECTS)]
    x, y = points[:, suspects]
    apart = (x[:, None] - x) ** 2 + (y[:, None] - y) ** 2
    twins = apart < COMPANY[0] ** 2
    company = ((apart < COMPANY[1] ** 2) & ~twins) @ (sure[suspects] / twins.sum(axis=1)).astype(
        np.float32
    )
    evidence = np.full(len(sure), LEAST, np.float32)
    evidence[suspects] = OWN * glaring[suspects] + SHARED * np.log1p(company) + LONE
    return np.maximum(evidence, LEAST)


def accumulate(odds: Array, ratios: Array, dt: float) -> Array:
    """Bayes' rule, short of certainty, so that a point can start and stop."""
    return np.clip(odds + pace(dt) * ratios, STATIC, -STATIC).astype(np.float32)


def pace(dt: float) -> float:
    """What a frame's evidence counts for. Frames that follow closely share their errors."""
    return min((dt * INDEPENDENT_RATE) ** 0.5, 1.5)


def _graded(departure: Departure, a: float, b: float) -> tuple[Array, Array]:
    errors = np.sqrt(a * departure.errors**b) + 1e-3
    sure = ramp(errors, *SIGNIFICANT) * ramp(departure.advantage, *BETTER)
    size = ramp(np.log(errors), np.log(SIGNIFICANT[0]), np.log(GLARING))
    return sure, (size + ramp(departure.advantage, 0, np.log(GLARING))) / 2 * (sure > 0.1)


def _still_going(short: Departure, long: Departure) -> Array:
    """A mover that has just stopped is out of place over the long span, but takes no last step."""
    index = long.span.index
    step = long.pixels * (short.span.seconds / long.span.seconds)
    expected = length(apply(short.span.fit.problem.matches.whiten[..., index], step))
    return short.errors[index] >= (expected - 2) / 2
