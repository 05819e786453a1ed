"""The measurement models: how likely each thing that was measured is, given a track's state.

The sigmas are those of real and rendered masks against their truth. See docs/method.md.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.tracking.appearance import Appearance
from motion_seg_ros.tracking.base_motion import BaseStep
from motion_seg_ros.tracking.detections import Detection, centre_depth
from motion_seg_ros.tracking.dynamics import (
    FOOTLESS,
    GAP,
    HEIGHT,
    MODES,
    PITCH,
    STANDS,
    range_variance,
    with_scale_error,
)
from motion_seg_ros.tracking.line_of_sight import NEAREST, LineOfSight
from motion_seg_ros.tracking.mixture import Likelihood, Mixture

CORRELATION_TIME = 0.1  # s: measurements that follow more closely share their errors
OUTLIER_CHANCE = 0.05  # of each measurement
OUTLIER_SPAN = 30.0  # sigmas over which outliers spread
OUTLINE_SIGMA = 0.7  # px
CENTROID_SIGMA = 0.03  # m across the line of sight
TOES = 2.5  # px by which a foot reaches past its outline, as it tapers and lifts
HEAD_SIGMA = 0.02  # m
HEADLESS_CHANCE = 0.15  # that the mask ends anywhere below the top
VOTE_SIGMA = (0.08, 0.5)  # m of height, plus this fraction of how far it points below the mask
TALLEST = (2.1, 0.1)  # m, and the sigma of that bound
GIANT_RATE = 15.0  # 1/s at which something taller becomes less likely
EXPANSION_SIGMA = (0.4, 0.05)  # px between two features, and 1/s from a gait
STANDING_DETECTED = 0.3  # the chance to be in the mask when standing, over that when moving
# One camera cannot tell a footless mask, or a shadow, from a range that is simply different.
WRONG_SCALE_CHANCE = 0.25  # of a track that no sensor has ranged
WRONG_SCALE_TIME = 8.0  # s after a sensor's range in which that chance returns
WRONG_SCALE_SIGMA = 0.3  # as a fraction of the range


@dataclass(frozen=True)
class Pairing:
    """A detection, as a measurement of an object of this radius."""

    detection: Detection
    radius: float  # m
    neighbours: float = 0.0  # m of other objects that the detection may include
    unranged: float = 0.0  # s since a sensor gave the object's range


class MeasurementModels:
    """One pairing for each row of a mixture. A model gives None if no row has its input."""

    def __init__(self, pairings: Sequence[Pairing], step: BaseStep) -> None:
        self._pairings = pairings
        self._step = step
        self._pixel = 1 / step.focal_length
        self._share = _independent_fraction(step)
        self._dilution = self._share**-0.5  # the factor on a sigma that has that effect
        self._radius = np.array([[pairing.radius] for pairing in pairings])
        self._centre_depth = np.array([[centre_depth(pairing.radius)] for pairing in pairings])
        # Where depth is measured, the floor would only add the errors of the extrinsics.
        self._uses_floor = ~self._column(lambda d: bool(d.range and d.range.source == "depth"))
        self._uses_floor &= step.eye_height > 0

    def applied_to(self, estimates: Mixture) -> Mixture:
        """The weights then add up to the likelihood of each pairing."""
        estimates = self._with_range(estimates)
        models = []
        if self._uses_floor.any():
            models += [self._lowest_pixel, self._above_floor, self._foot_vote]
            models += [self._highest_pixel, self._human_scale]
        for model in (*models, self._expansion, self._bearing):
            if likelihood := model(LineOfSight(estimates, self._step.eye)):
                estimates = estimates.updated(likelihood)
        stands = np.resize(STANDS, estimates.weights.shape[1])
        return estimates.weighted(np.where(stands, STANDING_DETECTED**self._share, 1))

    def _with_range(self, estimates: Mixture) -> Mixture:
        """Of a range and a track that disagree, either may be wrong. Ranges that persist win."""
        present = self._column(lambda d: d.range is not None)
        if not present.any():
            return estimates
        unranged = np.array([[pairing.unranged] for pairing in self._pairings])
        chance = present * WRONG_SCALE_CHANCE * -np.expm1(-unranged / WRONG_SCALE_TIME)
        doubted = with_scale_error(estimates, WRONG_SCALE_SIGMA, self._step)
        both = Mixture.joined([estimates.weighted(1 - chance), doubted.weighted(chance)], axis=1)
        both = both.updated(self._range(LineOfSight(both, self._step.eye), present))
        return both.merged(estimates.weights.shape[1])

    def _column(self, value: Callable[[Detection], complex]) -> Array:
        return np.array([[value(pairing.detection)] for pairing in self._pairings])

    def _bearing(self, sight: LineOfSight) -> Likelihood:
        """The centroid of a part, or of several objects, lies off the centre by an unknown way.

        Where the edge of the view takes the rest, that way is inward, and may be any further.
        """
        missing = self._radius - self._column(lambda d: d.half_width) * sight.range
        side = self._column(lambda d: d.cut_side)
        inward = side * np.maximum(missing, 0)
        measured = np.angle(self._column(lambda d: d.direction) / sight.direction)
        off_centre = sight.mean_of(missing)
        neighbours = np.array([[pairing.neighbours] for pairing in self._pairings])
        metres = np.sqrt(CENTROID_SIGMA**2 + off_centre**2 + neighbours**2)
        sigma = np.hypot(metres / sight.mean_range, OUTLINE_SIGMA * self._pixel)
        outward = np.where(side, side, 1)
        innovation = outward * (measured + inward / sight.range)
        jacobian = outward[..., None] * sight.bearing_jacobian()
        likelihood = _robust(innovation, jacobian, sigma * self._dilution)
        # The rest may reach about two widths beyond the edge.
        beyond = (4 * self._radius + NEAREST) / sight.mean_range
        return replace(likelihood, step=abs(side) / beyond)

    def _lowest_pixel(self, sight: LineOfSight) -> Likelihood | None:
        present = self._uses_floor & ~self._column(lambda d: d.cut_below)
        if not present.any():
            return None
        slope, jacobian = self._slope_of(sight, GAP, self._centre_depth)
        measured = self._column(lambda d: d.lowest) - TOES * self._pixel
        # What lies below where the legs point may be a shadow or a reflection.
        shadow = np.fmax(self._column(lambda d: d.foot_vote - d.lowest), 0)
        sigma = np.hypot(OUTLINE_SIGMA * self._pixel, shadow) * self._dilution
        return _robust(measured - slope, jacobian, sigma, present)

    def _above_floor(self, sight: LineOfSight) -> Likelihood | None:
        """Not measured but known: a mask that lacks the feet ends above the floor."""
        jacobian = sight.jacobian()
        jacobian[..., GAP] = 1
        footless = np.resize(FOOTLESS, sight.range.shape[1])
        return Likelihood(-sight.means[..., GAP], jacobian, HEAD_SIGMA**2, 0, ~footless, footless)

    def _foot_vote(self, sight: LineOfSight) -> Likelihood | None:
        """A network that misses the feet may point at the end of the mask, which says nothing."""
        below = self._column(lambda d: d.lowest - d.foot_vote)
        present = self._uses_floor & np.isfinite(below)
        if not present.any():
            return None
        below = np.nan_to_num(below)
        slope, jacobian = self._slope_of(sight, None, 0)
        sigma = VOTE_SIGMA[0] / sight.mean_range + VOTE_SIGMA[1] * np.maximum(below, 0)
        echo = np.exp(-0.5 * (below / sigma) ** 2) * ~self._column(lambda d: d.cut_below)
        sigma = sigma * self._dilution
        innovation = self._column(lambda d: d.lowest) - below - TOES * self._pixel - slope
        outliers = (echo / math.sqrt(math.tau) + OUTLIER_CHANCE / OUTLIER_SPAN) / sigma
        return Likelihood(innovation, jacobian, sigma**2, present, np.where(present, outliers, 1))

    def _highest_pixel(self, sight: LineOfSight) -> Likelihood | None:
        """It is the top, or lies below it: surely so at the edge of the view."""
        present = self._uses_floor
        slope, jacobian = self._slope_of(sight, HEIGHT, self._centre_depth)
        innovation = self._column(lambda d: d.highest) - slope
        sigma = np.hypot(HEAD_SIGMA / sight.mean_range, OUTLINE_SIGMA * self._pixel)
        sigma = sigma * self._dilution
        cut = self._column(lambda d: d.cut_above or bool(d.cut_side))
        spread = np.where(cut, 1, 1 / (OUTLIER_SPAN * sigma))
        return Likelihood(
            innovation,
            jacobian,
            sigma**2,
            gaussian=present & ~cut,
            constant=np.where(present, OUTLIER_CHANCE * spread, 1),
            step=present * np.where(cut, 1, HEADLESS_CHANCE * spread),
        )

    def _human_scale(self, sight: LineOfSight) -> Likelihood | None:
        """A giant far away looks like someone near whose feet are not in the mask, and is rarer."""
        highest = np.maximum(self._column(lambda d: d.highest), 0)
        jacobian = sight.jacobian(position=-highest * sight.direction)
        giant = np.where(self._uses_floor, math.exp(-GIANT_RATE * self._step.dt), 1)
        excess = highest * sight.range - max(TALLEST[0] - self._step.eye_height, TALLEST[1])
        return Likelihood(excess, jacobian, TALLEST[1] ** 2, 0, giant, 1 - giant)

    def _expansion(self, sight: LineOfSight) -> Likelihood | None:
        present = self._column(lambda d: d.expansion is not None)
        if not present.any():
            return None
        relative = (sight.velocity - self._step.eye_velocity) / sight.direction
        # The derivative of -Re(velocity / offset), where both are relative to the camera.
        jacobian = sight.jacobian(
            position=relative.conj() * sight.direction / sight.range**2,
            velocity=-sight.direction / sight.range,
        )
        measured = self._column(lambda d: d.expansion.rate if d.expansion else 0)
        lever = self._column(lambda d: d.expansion.span * d.expansion.seconds if d.expansion else 1)
        sigma = np.hypot(EXPANSION_SIGMA[0] * self._pixel / lever, EXPANSION_SIGMA[1])
        return _robust(measured + relative.real / sight.range, jacobian, sigma, present)

    def _range(self, sight: LineOfSight, present: Array) -> Likelihood:
        ranges = [pairing.detection.range for pairing in self._pairings]
        rows = [(r.metres, r.sigma, r.age, r.age_sigma) if r else (0, 1, 0, 0) for r in ranges]
        metres, sigma, age, age_sigma = np.array(rows).T[..., None]
        receding = (sight.velocity / sight.direction).real
        closing = (self._step.eye_velocity / sight.direction).real - receding
        sigma = np.hypot(sigma, age_sigma * sight.mean_of(closing)) * self._dilution
        jacobian = sight.jacobian(position=sight.direction, velocity=-age * sight.direction)
        return _robust(metres - sight.range + age * receding, jacobian, sigma, present)

    def _slope_of(
        self, sight: LineOfSight, state: int | None, nearer: Array | float
    ) -> tuple[Array, Array]:
        """Of the point at a state's height, or on the floor, so much `nearer` than the centre."""
        distance = np.maximum(sight.range - nearer, NEAREST)
        height = 0 if state is None else sight.means[..., state]
        slope = (height - self._step.eye_height) / distance
        jacobian = sight.jacobian(position=-slope / distance * sight.direction)
        jacobian[..., PITCH] = 1
        if state is not None:
            jacobian[..., state] = 1 / distance
        return slope + sight.means[..., PITCH], jacobian


def _independent_fraction(step: BaseStep) -> float:
    """How much of an independent measurement one frame is worth."""
    return min(step.dt / CORRELATION_TIME, 1)


def _robust(
    innovation: Array, jacobian: Array, sigma: Array | float, present: Array | bool = True
) -> Likelihood:
    """A Gaussian with outliers. Where it is not `present`, it says nothing."""
    outliers = np.where(present, OUTLIER_CHANCE / (OUTLIER_SPAN * sigma), 1)
    return Likelihood(innovation, jacobian, sigma**2, present, outliers)


def stood_still(
    branches: Mixture, appearance: Appearance, radius: float, step: BaseStep
) -> Mixture:
    """Out of the mask, its colours are where they were: it is within half its radius of there.

    That restores its range to how well it was known then, and no better.
    """
    share = _independent_fraction(step)
    offset = appearance.position - step.eye
    sight = LineOfSight(branches, step.eye)
    sigma = radius / 2 / sight.mean_range / share**0.5
    branches = branches.updated(
        _robust(np.angle(offset / sight.direction), sight.bearing_jacobian(), sigma)
    )
    variance = range_variance(branches.merged(1).covariances[0, 0], offset)
    if (lost := 1 / appearance.range_variance - 1 / variance) > 0:
        sight = LineOfSight(branches, step.eye)
        along = sight.jacobian(position=sight.direction)
        branches = branches.updated(_robust(abs(offset) - sight.range, along, lost**-0.5))
    return branches.weighted(np.where(np.tile(STANDS, MODES), 1, STANDING_DETECTED**share))
