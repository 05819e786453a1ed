"""With depth, a static point's flow and its change of range are both known in full.

That finds what the angle cannot: someone who walks straight at the camera.
"""

from __future__ import annotations

import math

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, box, dilate, dot, erode, quantile, ramp, warp
from motion_seg_ros.core.belief import REACH
from motion_seg_ros.core.cues.depth_check import OUTLINE, SAMPLES, SLACK
from motion_seg_ros.core.cues.focus import Focus
from motion_seg_ros.core.field import Field
from motion_seg_ros.core.motion import lattice

EDGE = 4  # px by which flow smears over a depth edge
WINDOW = 5  # px over which a change of range is averaged
FLOW_ERROR = 0.5  # px; on a slanted surface it becomes an error of range
RANGE_FLOOR = 0.002  # share of the range that no sensor resolves
MAX_SPEED = 5.0  # m/s: a faster change of range is one surface uncovering another
MEMORY = 0.5  # s: long, since changes of range add up to a distance and their errors cancel
STEP_LIMIT = 3.0  # standard errors that one frame may add
SIGNIFICANT = (3.0, 5.0)  # summed standard errors at which evidence begins, and is full
SAME_SURFACE = 0.1  # share of the range within which a pixel may belong to the object beside it


def narrow_range(field: Field, step: float, shortest: Array, longest: Array) -> tuple[Array, Array]:
    """The bounds on a static point's flow, from its depth where that is known all round it."""
    distance = field.flow.frame.distance
    assert distance is not None
    nearest, travel = erode(distance, EDGE), step * field.reach
    known = nearest > 0
    return (
        np.where(known, (1 - SLACK) * travel / (dilate(distance, EDGE) + 1e-6), shortest),
        np.where(known, (1 + SLACK) * travel / (nearest + 1e-6), longest),
    )


class Closing:
    """Range that changes faster or slower than the camera's own travel explains, summed in time."""

    def __init__(self) -> None:
        self._total: Array | None = None

    def update(self, field: Field, step: float | None, weights: Array, dt: float) -> Array | None:
        """0 to 1, or None unless both frames have a depth."""
        before, self._total = self._total, None
        new, old = field.flow.frame.distance, field.flow.old.distance
        if step is None or new is None or old is None:
            return None
        # The static scene's own flow is used, since the measured one is wrong on blank surfaces.
        rays = field.flow.frame.camera.rays
        source = field.far + field.parallax * (step / np.maximum(new, 0.1) * (new > 0))
        expected = new + dot((step * field.motion.direction).astype(np.float32), rays)
        change = _read_between(old, source) - expected
        valid = (new > 0) & (np.abs(change) < np.minimum(MAX_SPEED * dt, new / 2)) & field.flow.seen
        share = box(valid.astype(np.float32), WINDOW)
        errors = _in_standard_errors(box(change * valid, WINDOW), new, weights * (share > 0.9))
        total = np.clip(errors, -STEP_LIMIT, STEP_LIMIT) * valid
        if before is not None:
            total += math.exp(-dt / MEMORY) * warp(before, source) * valid
        # The cap lets an object that stops fade soon.
        self._total = np.clip(total, -SIGNIFICANT[1], SIGNIFICANT[1])
        return ramp(np.abs(total), *SIGNIFICANT)


def _read_between(distance: Array, source: Array) -> Array:
    """Interpolated on a surface, where rounding errors would add up, but not across an outline."""
    nearest, blended = warp(distance, source, cv2.INTER_NEAREST), warp(distance, source)
    surface = (
        warp(dilate(distance, 1) - erode(distance, 1), source, cv2.INTER_NEAREST)
        < OUTLINE * nearest
    )
    return np.where(surface, blended, nearest)


def _in_standard_errors(change: Array, distance: Array, weights: Array) -> Array:
    """The sensor's noise grows with the square of the range, and is measured on the background."""
    index = lattice(weights.shape, SAMPLES)
    square, weight = distance * distance + 1e-6, weights.ravel()[index] + 1e-9
    change = change - quantile(change.ravel()[index], weight, 0.5)
    noise = 1.5 * quantile(np.abs(change.ravel()[index] / square.ravel()[index]), weight, 0.5)
    smooth = cv2.medianBlur(distance, 3)
    # The lesser side, so that an outline does not count as a slope.
    slope = np.minimum(dilate(smooth, 1) - smooth, smooth - erode(smooth, 1))
    return change / (noise * square + RANGE_FLOOR * distance + FLOW_ERROR * slope + 1e-6)


def same_surface(distance: Array, focus: Focus) -> Array:
    """-1 to 1: does a pixel lie at the range of the object beside it? 0 where that is unknown."""
    metres = focus.cut(distance)
    seeded = (focus.seed > 0.5) & (metres > 0)
    nearest = erode(np.where(seeded, metres, np.float32(1e6)), REACH)
    known = (nearest < 1e6) & (metres > 0)
    off = np.abs(metres - np.where(known, nearest, 0)) / (SAME_SURFACE * metres + 1e-6)
    return (1 - 2 * ramp(off, 0.5, 1.5)) * known
