"""What ego-motion implies of the static scene: its floor, its depth bounds and its scale."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.flow.features import Features
from motion_seg_ros.core.geometry.depth_bounds import NO_PARALLAX, DepthBounds, depth_bounds
from motion_seg_ros.core.geometry.egomotion import MIN_FEATURES, Span
from motion_seg_ros.core.geometry.floor import Floor, find_floor, is_upside_down
from motion_seg_ros.core.geometry.inverse_depths import InverseDepths, metric_step
from motion_seg_ros.core.types.inputs import Inputs
from motion_seg_ros.core.types.segmentation import ExtrinsicsEvidence

STEADY_HEADING = 0.99  # cosine between the two spans' directions
MIN_FLOOR_SPAN = 0.12  # s: in less, there is too little parallax to tell the floor from its objects
BORDER = 0.1  # of the image's height
SURROUNDED = 0.7  # of the border's features; a mover that covers 70% of the view's width has 0.6


@dataclass(frozen=True)
class EgoMotion:
    """The two spans of a keyframe, and the inverse depths of each."""

    short: Span
    long: Span
    short_depths: InverseDepths
    long_depths: InverseDepths

    @classmethod
    def of(cls, spans: tuple[Span, Span], features: Features) -> EgoMotion:
        return cls(*spans, *(InverseDepths.of(span, features.points) for span in spans))

    @property
    def shows_floor(self) -> bool:
        """Whether the long span has the parallax to find a floor."""
        return self.long.seconds >= MIN_FLOOR_SPAN and bool(self.long.fit.direction.any())

    @property
    def last_step_fraction(self) -> float:
        """The short span's length over the long one's. Stamps jitter, so features decide."""
        if not (self.short.fit.direction.any() and self.long.fit.direction.any()):
            return 0.0
        index = self.long.index
        short = self.short_depths
        long = self.long_depths
        rho = short.rho[index]
        weights = long.static_probability * short.static_probability[index]
        weights = weights / (short.sigma[index] + 0.1 * np.abs(rho)) ** 2
        by_time = self.short.seconds / self.long.seconds
        ratio = (weights * rho @ long.rho + by_time) / (weights * long.rho @ long.rho + 1)
        return max(float(ratio), 0)

    def mistaken_background(self, shape: tuple[int, ...]) -> Array | None:
        """(2, N): the fit's inliers, if outliers surround them. It has then followed a mover."""
        points = self.short_depths.points
        fit = self.short.fit
        margins = np.minimum(points, np.array(shape[::-1])[:, None] - points).min(axis=0)
        at_border = margins < BORDER * shape[0]
        outliers = fit.squared_residuals > (4 * fit.noise_scale) ** 2
        interior = ~outliers & ~at_border
        enough = min(np.count_nonzero(at_border), np.count_nonzero(~outliers)) > 4 * MIN_FEATURES
        if enough and interior.any() and outliers[at_border].mean() > SURROUNDED:
            return points[:, interior]
        return None


@dataclass(frozen=True)
class SceneGeometry:
    ego: EgoMotion
    floor: Floor | None
    bounds: DepthBounds  # over the long span
    step_bounds: DepthBounds  # over the short one
    distance: Array | None  # m along each ray, from accepted depth

    @property
    def step_length(self) -> float | None:
        """The camera's last step in metres, as the mean over the long span, which is steadier."""
        if not self.ego.long.fit.direction.any():
            return 0.0
        fraction = self.ego.short.seconds / self.ego.long.seconds
        if self.distance is not None:
            return metric_step(self.distance, self.ego.long_depths) * fraction
        if self.floor and self.floor.from_extrinsics and self.floor.observed:
            return self.floor.step_length * fraction
        return None

    def extrinsics_evidence(self, inputs: Inputs) -> ExtrinsicsEvidence:
        direction = self.ego.long.fit.direction
        steady = self.ego.short.fit.direction @ direction > STEADY_HEADING
        return ExtrinsicsEvidence(
            direction if self.ego.shows_floor and steady else None,
            self.floor.down if self.floor and self.floor.observed else None,
            self._is_upside_down(inputs),
        )

    def _is_upside_down(self, inputs: Inputs) -> bool | None:
        nominal = inputs.measurements.floor
        if nominal is None or not self.ego.shows_floor:
            return None
        long = self.ego.long
        odometry = inputs.interval.odometry  # trusted or not: a flipped image would discredit it
        metres = odometry.distance * long.seconds / inputs.dt if odometry else None
        return is_upside_down(self.ego.long_depths, nominal, metres, long.fit.direction)


def estimate_scene(ego: EgoMotion, distance: Array | None, inputs: Inputs) -> SceneGeometry:
    floor = _floor(ego, distance, inputs)
    translates = ego.long.fit.direction.any()
    bounds = depth_bounds(ego.long_depths, floor) if translates else NO_PARALLAX
    step_bounds = bounds.scaled(ego.last_step_fraction)
    if ego.short.fit.direction.any() and not translates:
        step_bounds = depth_bounds(ego.short_depths, None)
    return SceneGeometry(ego, floor, bounds, step_bounds, distance)


def _floor(ego: EgoMotion, distance: Array | None, inputs: Inputs) -> Floor | None:
    if not ego.shows_floor:
        return None
    step_length = inputs.interval.step_length
    metres = step_length and step_length * ego.long.seconds / inputs.dt
    if not metres and distance is not None:
        metres = metric_step(distance, ego.long_depths)
    return find_floor(ego.long_depths, inputs.measurements.floor, metres, ego.long.fit.direction)
