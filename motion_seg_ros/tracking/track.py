"""One object on the ground, and what the outputs are told of it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.tracking.appearance import Appearance
from motion_seg_ros.tracking.base_motion import BaseStep
from motion_seg_ros.tracking.detections import Detection
from motion_seg_ros.tracking.dynamics import FOOTLESS, POSITION, STANDS, VELOCITY, range_variance
from motion_seg_ros.tracking.mixture import Mixture

RADIUS = (0.1, 2.0)  # m
RADIUS_TIME_CONSTANTS = (0.4, 1.0)  # s: to grow, and to shrink, which is mostly an occlusion
# The log-odds that it exists, and is no false positive on something static:
FIRST_LOG_ODDS = -3.0
SURE_LOG_ODDS = 3.0  # of the mask, from which a detection adds to them
EVIDENCE_RATES = (6.0, 4.0)  # 1/s: for being detected, and on top of that for clearly moving
TRAIL = 20  # positions
TRAIL_STEP = 0.15  # m between them


@dataclass(frozen=True)
class Mover:
    """Metres and seconds, in the base frame. What is not known is NaN."""

    id: int
    position: Array  # x, y of its centre
    velocity: Array  # over the ground
    radius: float
    time_to_contact: float  # +inf if it will pass clear
    range_source: str  # "depth", "lidar", "floor", "edge", "held", "predicted"; "" without a range
    box: tuple[int, int, int, int] | None  # x, y, width, height in the whole image
    estimate: tuple[Array, Array] | None = None  # the mean and covariance of position and velocity
    trail: Array | None = None  # (2, N): where it has been, oldest first


class Track:
    mixture: Mixture  # one row
    state: Array  # the mixture's mean
    covariance: Array
    appearance: Appearance | None = None  # None if the view's side cut it: too little to go by

    def __init__(self, number: int) -> None:
        self.id = number
        self.radius = math.nan
        self.detections = 0
        self.log_odds = FIRST_LOG_ODDS
        self.has_scale = False  # some measurement has given its range
        self.undetected = 0.0  # s since it was in the mask
        self.unseen = 0.0  # s in which the camera looked, since it was in the mask or stood there
        self.stands_unmarked = False  # it has left the mask, and was last seen still there
        self.out_of_view = 0.0  # s since then
        self.source = ""  # the sensor that gave its last range; empty for the camera
        self.unranged = math.inf  # s since a sensor gave it one
        self.trail = np.zeros((2, 0))

    @property
    def position(self) -> complex:
        return complex(*self.state[POSITION])

    @property
    def confirmed(self) -> bool:
        return self.log_odds > 0

    @property
    def footless_chance(self) -> float:
        return float(self.mixture.weights[0] @ FOOTLESS)

    def distance_to(self, other: Track) -> float:
        return abs(self.position - other.position)

    def set_estimate(self, mixture: Mixture, overall: Mixture) -> None:
        """`overall` is the same in one component."""
        self.mixture = mixture
        self.state = overall.means[0, 0]
        self.covariance = overall.covariances[0, 0]

    def move(self, to_new_base: Pose, in_full: Pose) -> None:
        """By a level transform. What the camera saw moves by that one `in_full`."""
        self.trail = to_new_base.rotation[:2, :2] @ self.trail + to_new_base.position[:2, None]
        if self.appearance:
            self.appearance.move(to_new_base, in_full)

    def record(self, detection: Detection, step: BaseStep, brightness: float) -> None:
        """After the estimate has taken it in."""
        offset = self.position - step.eye
        distance = abs(offset)
        dt = step.dt
        self._update_radius(detection, distance, dt)
        if self.detections and detection.log_odds > SURE_LOG_ODDS:
            self.log_odds += dt * (EVIDENCE_RATES[0] + EVIDENCE_RATES[1] * self._moving_chance())
        if not self.trail.size or abs(self.position - complex(*self.trail[:, -1])) > TRAIL_STEP:
            self.trail = np.c_[self.trail[:, -TRAIL:], self.state[POSITION]]
        self.appearance = None
        if not detection.cut_side:
            points = detection.points(step.camera.position, distance)
            variance = range_variance(self.covariance, offset)
            self.appearance = Appearance(
                points, detection.colours, brightness, self.position, variance
            )
        self.has_scale |= _gives_range(detection, step)
        self.source = detection.range.source if detection.range else ""
        if detection.range:
            self.unranged = 0.0
        self.detections += 1
        self.undetected = self.unseen = self.out_of_view = 0.0
        self.stands_unmarked = False

    def record_look(self, seen: bool | None, dt: float) -> None:
        """Whether it was seen where it left the mask. None if that place is out of view."""
        self.undetected += dt
        if seen is None and self.stands_unmarked:
            self.out_of_view += dt
            return
        self.stands_unmarked = bool(seen)
        self.out_of_view = 0.0
        self.unseen = 0.0 if seen else self.unseen + dt

    def _update_radius(self, detection: Detection, distance: float, dt: float) -> None:
        shown = min(max(detection.half_width * detection.face_at(distance), RADIUS[0]), RADIUS[1])
        if not self.detections:
            self.radius = shown
        elif shown > self.radius or not detection.cut_side:
            time_constant = RADIUS_TIME_CONSTANTS[int(shown < self.radius)]
            self.radius += min(dt / time_constant, 1) * (shown - self.radius)

    def _moving_chance(self) -> float:
        """That it moves, by its mode and by how far its velocity is from zero."""
        velocity = self.state[VELOCITY]
        covariance = self.covariance[VELOCITY, VELOCITY] + 1e-6 * np.eye(2)
        squared = velocity @ np.linalg.solve(covariance, velocity)
        return float(self.mixture.weights[0] @ ~STANDS) * -math.expm1(-squared / 2)


def _gives_range(detection: Detection, step: BaseStep) -> bool:
    """Something that ends above the horizon may be of any size, and anywhere."""
    meets_floor = detection.cut_below or min(detection.lowest, detection.foot_vote) < 0
    return bool(detection.range) or (meets_floor and step.eye_height > 0)
