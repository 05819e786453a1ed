"""How far each track departs from anything that a static point could do."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.arrays import Array, length, warp
from motion_seg_ros.core.evidence.limits import Limits
from motion_seg_ros.core.geometry.egomotion import Span

WORTH_A_LOOK = 2.0  # standard errors
PATCH = np.mgrid[-3:4:1.5, -3:4:1.5].reshape(2, 1, 1, -1).astype(np.float32)
TRIES = np.linspace(0, 1, 6, dtype=np.float32)[:, None]
MOST_LOOKS = 400


@dataclass(frozen=True)
class Departure:
    """For the tracks of one span."""

    span: Span
    errors: Array  # standard errors
    pixels: Array  # (2, N): from where the nearest static point was to where the track was
    advantage: Array  # log ratio by which the track's own match beats the best static one


def departure(
    span: Span,
    path: Array,
    limits: Limits,
    greys: tuple[Array, Array],
    noise: float,
) -> Departure:
    """`greys` are the new picture and the old."""
    fit, matches = span.fit, span.fit.problem.matches
    cosine = fit.direction.astype(np.float32) @ matches.new
    # A step also changes the range, and flow goes by the range before it.
    bounds = limits.farthest(matches.new), np.float32(limits.nearest)
    low, high = (rho / np.maximum(1 + rho * cosine, 0.2) for rho in bounds)
    rho = np.clip(fit.along / fit.reach, low, high)
    left = fit.flow - rho * fit.parallax
    errors = length(left) / fit.error_scale
    pixels, parallax = unwhitened(matches.whiten, left), unwhitened(matches.whiten, fit.parallax)
    advantage = np.zeros_like(errors)
    look = np.argsort(-errors)[: min(np.count_nonzero(errors > WORTH_A_LOOK), MOST_LOOKS)]
    if look.size:
        new, old = (path[frame][:, span.index[look]] for frame in (0, span.frames))
        others = np.vstack(
            [rho[look], low[look] + TRIES * (np.minimum(high, 2 * rho + 3 * low)[look] - low[look])]
        )
        static = (old - pixels[:, look])[:, None] + parallax[:, None, look] * (others - rho[look])
        advantage[look] = _advantage(
            greys, new, np.concatenate([old[:, None], static], axis=1), noise
        )
    return Departure(span, errors, pixels, advantage)


def unwhitened(whiten: Array, vectors: Array) -> Array:
    """From standard errors back to pixels."""
    x = vectors[0] / whiten[0, 0]
    return np.array([x, (vectors[1] - whiten[1, 0] * x) / whiten[1, 1]])


def _advantage(greys: tuple[Array, Array], new: Array, places: Array, noise: float) -> Array:
    """A track can drift, slide along an edge or jump a brick; the pixels say whether it did.

    `places` is (2, P, N): where the track was, and then where a static point may have been.
    """
    patch = _patches(greys[0], new[:, None])
    mismatch = (
        (_patches(greys[1], places) - patch).var(axis=2) + noise**2 + 0.02 * patch.var(axis=2)
    )
    limits = np.array(greys[1].shape[::-1])[:, None] - 1
    comparable = ((places[:, 1] >= 0) & (places[:, 1] <= limits)).all(axis=0)
    return np.log(mismatch[1:].min(axis=0) / mismatch[0]) * comparable


def _patches(grey: Array, places: Array) -> Array:
    source = (places[..., None] + PATCH).astype(np.float32)
    return (
        warp(grey, source.reshape(2, -1, PATCH.shape[-1]))
        .reshape(source.shape[1:])
        .astype(np.float32)
    )
