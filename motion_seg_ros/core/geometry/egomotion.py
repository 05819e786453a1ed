"""Ego-motion over two spans: since the last keyframe, and over a longer one for slow movers."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.flow.features import Features
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.fit import (
    ANNEALING,
    TRACKING,
    Fit,
    Problem,
    RotationPrior,
    initial_rotation,
    refine,
    search,
)
from motion_seg_ros.core.geometry.gyro_calibration import GyroCalibrator
from motion_seg_ros.core.geometry.matches import Matches
from motion_seg_ros.core.geometry.motion import Motion, rotation_matrix, rotation_vector
from motion_seg_ros.core.geometry.nuisance import PARAMETER_COUNT, NuisanceModel
from motion_seg_ros.core.geometry.translation import (
    resolve_depth_reversal,
    translation_or_rotation,
    with_slow_translation,
)
from motion_seg_ros.core.types.inputs import Inputs

LONG_SPAN = 0.35  # s, at most
MIN_SURVIVING_FRACTION = 0.35  # of the features, which must be tracked over all of it
MIN_FEATURES = 8
SEARCH_MATCHES = 150
FULL_SEARCH_FRAMES = 2  # at the start, in which every region of the view is tried
SEARCH_EVERY = 4  # frames
LOST_RATIO = 1.5  # of a fit's residuals to the last fit's, from which it searches at once
OUTER_REGION = 0.7  # standard deviations from the centre: the outer 30% of the view
PRIOR_SUPPORT = 0.85  # a gyro's prior is accepted with this fraction of vision's own support
SAME_SOLUTION = 0.94  # cosine between two directions, which is 20 degrees
RIVAL_SUPPORT = 0.8  # of the best fit's, with which another solution stays in the running
DECISIVE = 0.9  # it takes over once the best fit has no more than this fraction of its own
MIN_ODOMETRY_SPEED = 0.05  # m/s
MAX_READOUT = 0.05  # s
MAX_SHEAR = 0.004  # rad
MIN_SHEAR_GAIN = 0.03  # support that shear must add, since it costs the fit precision
SHEAR_GAIN_DECAY = 0.6  # per trial


@dataclass(frozen=True)
class Span:
    """The fit between the newest keyframe and an earlier one."""

    frames: int
    seconds: float
    index: Array  # of the features that were tracked over it
    fit: Fit


class EgoMotionEstimator:
    def __init__(self, gyro: GyroCalibrator) -> None:
        self._gyro = gyro
        self._steps: list[tuple[float, Motion]] = []  # seconds and motion, newest first
        self._direction = np.zeros(3)  # of the last translation, also if a pure rotation won
        self._shear = 0.0
        self._shear_gain = 0.0
        self._residual_scales: dict[int, float] = defaultdict(float)  # of each span's last fit
        self._frames = 0
        self._odometry_moves = False
        self._rival = np.zeros(3)  # the direction of another solution that fitted almost as well
        self._driven = np.zeros(3)  # odometry's direction, trusted or not

    @property
    def intervals(self) -> list[float]:
        """The seconds of the last steps, newest first."""
        return [seconds for seconds, _ in self._steps]

    def update(
        self, features: Features, weights: Array, camera: Camera, inputs: Inputs
    ) -> tuple[Span, Span]:
        """The short span and the long one. `weights` is each feature's prior of being static."""
        self._frames += 1
        self._odometry_moves = (inputs.interval.step_length or 0) > MIN_ODOMETRY_SPEED * inputs.dt
        self._driven = _odometry_direction(inputs)
        short = self._fit_short(features, weights, camera, inputs)
        self._steps = [(inputs.dt, short.fit.motion), *self._steps][: len(features.path) - 1]
        self._shear = _shear_bound(self._steps)
        frames = self._long_span_frames(features)
        if frames < 2:
            return short, short
        long = self._fit_long(features, weights, camera, inputs, frames)
        return replace(short, fit=with_slow_translation(short.fit, long.fit.direction)), long

    def extrapolate(self, features: Features, camera: Camera, inputs: Inputs) -> Fit:
        """A quick fit to static features, starting from the last step. It changes no state."""
        seconds, last = self._steps[0]
        prior = self._gyro.prior(inputs, inputs.dt)
        problem = Problem.of(
            _last_step(features, camera, inputs),
            np.ones(features.count),
            prior.rotation if prior else last.rotation * (inputs.dt / seconds),
            self._nuisance(inputs, inputs.dt),
        )
        prior = prior if last.source == "imu" else None
        fit = refine(Fit(problem, np.zeros(PARAMETER_COUNT), last.direction), ANNEALING[1:], prior)
        return replace(fit, source="imu" if prior else "vision")

    def _fit_short(
        self, features: Features, weights: Array, camera: Camera, inputs: Inputs
    ) -> Span:
        dt = inputs.dt
        matches = _last_step(features, camera, inputs)
        prior = self._gyro.prior(inputs, dt)
        guesses = [prior.rotation] if prior else [motion.rotation for _, motion in self._steps[:1]]
        rotation = initial_rotation(matches, weights, guesses)
        problem = Problem.of(matches, weights, rotation, self._nuisance(inputs, dt))
        coarse = self._coarse_fit(problem, guesses, 0, self._gyro.guess(inputs, dt))
        if self._shear and (self._frames <= 2 * SEARCH_EVERY or self._frames % SEARCH_EVERY == 1):
            coarse = self._select_shear(coarse)
        problem = replace(problem, nuisance=coarse.problem.nuisance)
        vision = refine(replace(coarse, problem=problem), TRACKING[1:])
        self._gyro.update(inputs, vision)
        fit = _with_prior(vision, self._gyro.prior(inputs, dt))
        return Span(1, dt, np.arange(len(weights)), fit)

    def _fit_long(
        self, features: Features, weights: Array, camera: Camera, inputs: Inputs, frames: int
    ) -> Span:
        index = np.flatnonzero(features.since(frames))
        steps = self._steps[:frames]
        seconds = sum(dt for dt, _ in steps)
        total = np.eye(3)
        for _, motion in steps:
            total = rotation_matrix(motion.rotation) @ total
        rotation = rotation_vector(total)
        new, old = features.points[:, index], features.path[frames][:, index]
        covariance = features.covariance[:frames].sum(axis=0)[:, index]
        matches = Matches.of(camera, new, old, covariance, inputs.image.calibrated)
        problem = Problem.of(matches, weights[index], rotation, self._nuisance(inputs, seconds))
        gyro = self._gyro.guess(inputs, seconds)
        coarse = self._coarse_fit(problem, [rotation], SEARCH_EVERY // 2, gyro)
        prior = self._gyro.prior(inputs, seconds) if steps[0][1].source == "imu" else None
        fit = refine(replace(coarse, problem=problem), TRACKING[1:], prior)
        return Span(frames, seconds, index, fit)

    def _long_span_frames(self, features: Features) -> int:
        seconds = np.cumsum(self.intervals)
        surviving = np.isfinite(features.path[1 : len(seconds) + 1, 0]).sum(axis=1)
        enough = surviving >= max(MIN_SURVIVING_FRACTION * surviving[0], MIN_FEATURES)
        recent = (seconds <= LONG_SPAN) | (np.arange(len(seconds)) < 2)
        return int(np.count_nonzero(enough & recent))

    def _nuisance(self, inputs: Inputs, seconds: float) -> NuisanceModel:
        row_rotations = self._gyro.row_rotations(inputs, seconds)
        return NuisanceModel(
            inputs.image.calibrated,
            seconds,
            self._shear if self._shear_gain > MIN_SHEAR_GAIN else 0.0,
            row_rotations,
            self._gyro.readout_sigma if row_rotations else 0,
        )

    def _coarse_fit(
        self, problem: Problem, guesses: list[Array], phase: int, gyro: RotationPrior | None
    ) -> Fit:
        """By vision alone, on a subset of the matches, starting from the last direction.

        Every SEARCH_EVERY frames it searches all directions too. The two spans do so at a different
        `phase`, which keeps each frame's time even.
        """
        problem = problem.subsampled(SEARCH_MATCHES)
        fits = [
            refine(Fit.at(problem, rotation, self._direction), ANNEALING[1:])
            for rotation in guesses
            if self._direction.any()
        ]
        expected = max(self._residual_scales[phase], 0.5)
        lost = not fits or fits[0].residual_scale > LOST_RATIO * expected
        if lost or self._frames <= FULL_SEARCH_FRAMES or self._frames % SEARCH_EVERY == phase:
            fits += [
                refine(search(problem, problem.weights * region), ANNEALING[1:])
                for region in self._search_regions(problem, lost)
            ]
            best = resolve_depth_reversal(max(fits, key=lambda fit: _score(fit, gyro)))
        else:
            best = fits[0]
        proposals = self._proposals(problem, best)
        for proposal in proposals:
            if DECISIVE * _score(proposal, gyro) > _score(best, gyro):
                best = proposal
        self._rival = _rival_direction(best, [*fits, *proposals])
        fit = translation_or_rotation(best, self._odometry_moves)
        self._direction = fit.direction if fit.direction.any() else best.direction
        self._residual_scales[phase] = best.residual_scale
        return fit

    def _proposals(self, problem: Problem, best: Fit) -> list[Fit]:
        """Rotation can stand in for sideways travel, which gives the fit a second minimum.

        So it also starts from the last rival and from odometry's direction. The residuals decide.
        """
        return [
            refine(search(problem, problem.weights, direction[None]), TRACKING)
            for direction in (self._driven, self._rival)
            if direction.any() and best.direction @ direction < SAME_SOLUTION
        ]

    def _search_regions(self, problem: Problem, lost: bool) -> list[Array]:
        """A large mover biases a fit, but some region of the view is likely free of it.

        The first fits try every region. Later ones take them in turn.
        """
        rays = problem.matches.new[:2]
        x, y = (rays - rays.mean(axis=1, keepdims=True)) / (rays.std(axis=1, keepdims=True) + 1e-9)
        whole = np.ones(len(x), bool)
        regions = [whole, y > OUTER_REGION, x < -OUTER_REGION, x > OUTER_REGION, y < -OUTER_REGION]
        if self._frames <= FULL_SEARCH_FRAMES:
            return regions
        return [whole if lost else regions[self._frames // SEARCH_EVERY % len(regions)]]

    def _select_shear(self, fit: Fit) -> Fit:
        """Fit with and without shear, and keep a running mean of what shear gains."""
        nuisance = fit.problem.nuisance
        toggled = replace(nuisance, shear=0 if nuisance.shear else self._shear)
        other = refine(replace(fit, problem=replace(fit.problem, nuisance=toggled)), TRACKING)
        plain, sheared = (other, fit) if nuisance.shear else (fit, other)
        gain = sheared.support() - plain.support()
        self._shear_gain += (1 - SHEAR_GAIN_DECAY) * (gain - self._shear_gain)
        return sheared if max(self._shear_gain, gain / 2) > MIN_SHEAR_GAIN else plain


def _odometry_direction(inputs: Inputs) -> Array:
    odometry = inputs.interval.odometry
    if odometry is None or odometry.distance <= MIN_ODOMETRY_SPEED * inputs.dt:
        return np.zeros(3)
    return odometry.translation / odometry.distance


def _rival_direction(best: Fit, fits: list[Fit]) -> Array:
    """Of the best other solution. Zero once the data has told them apart."""
    others = (fit for fit in fits if fit.direction @ best.direction < SAME_SOLUTION)
    rival = max(others, key=Fit.support, default=None)
    if rival is None or rival.support() <= RIVAL_SUPPORT * best.support():
        return np.zeros(3)
    return rival.direction


def _shear_bound(steps: list[tuple[float, Motion]]) -> float:
    """Rows shear when the angular velocity changes. Unbounded, shear could explain a mover."""
    rates = np.array([motion.rotation / dt for dt, motion in steps])
    change = np.linalg.norm(np.diff(rates, axis=0), axis=1).mean() if len(rates) > 1 else 0
    return float(min(MAX_READOUT * change, MAX_SHEAR))


def _last_step(features: Features, camera: Camera, inputs: Inputs) -> Matches:
    new, old = features.path[:2]
    return Matches.of(camera, new, old, features.covariance[0], inputs.image.calibrated)


def _score(fit: Fit, gyro: RotationPrior | None) -> float:
    """Its support, with a bounded bonus for agreeing with the gyro."""
    if gyro is None:
        return fit.support()
    deviation = np.linalg.norm(fit.motion.rotation - gyro.rotation) / (3 * gyro.sigma)
    return fit.support() * (1 + (1 / PRIOR_SUPPORT - 1) / (1 + float(deviation) ** 2))


def _with_prior(vision: Fit, prior: RotationPrior | None) -> Fit:
    """The fit under the gyro's prior, unless that costs too much support."""
    if prior is None:
        return vision
    constrained = refine(vision, TRACKING[1:], prior)
    if constrained.support(2) >= PRIOR_SUPPORT * vision.support(2):
        return replace(constrained, source="imu")
    return vision
