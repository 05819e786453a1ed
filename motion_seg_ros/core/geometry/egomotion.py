"""The camera's motion since the last frame, and since one far enough back to show slow movers."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.flow.tracks import Tracks
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.fit import (
    SETTLING,
    TRACKING,
    Fit,
    Hint,
    Problem,
    likeliest_turn,
    refine,
    search,
)
from motion_seg_ros.core.geometry.gyro_fit import GyroFit
from motion_seg_ros.core.geometry.matches import Matches
from motion_seg_ros.core.geometry.motion import Motion, rotation_matrix, rotation_vector
from motion_seg_ros.core.geometry.travel import creeping, right_way_up, travel_or_turn
from motion_seg_ros.core.geometry.warps import COUNT, Warps
from motion_seg_ros.core.observation import Observation

BASELINE = 0.35  # s
SURVIVING = 0.35  # share of the tracks that must span it
MIN_TRACKS = 8
SEARCHED = 150  # matches
YOUNG = 2  # frames in which everything is tried
SEARCH_EVERY = 4  # frames
LOST = 1.5  # times the last fit's errors
PART = 0.7  # standard deviations from the middle: a part is the outer 30% of the view
HINT_SUPPORT = 0.85  # a hint stands if its fit explains this share of what vision's own does
DRIVEN = 0.05  # m/s by the wheels
LONG_READOUT = 0.05  # s
MAX_SHEAR = 0.004  # rad
SHEAR_GAIN = 0.03  # share of the matches that shear must win, since it costs the fit precision
SHEAR_MEMORY = 0.6  # each try


@dataclass(frozen=True)
class Span:
    """The fit between the newest frame and one before."""

    frames: int
    seconds: float
    index: Array  # of the tracks that span them
    fit: Fit


class Egomotion:
    def __init__(self, gyro: GyroFit) -> None:
        self._gyro = gyro
        self._steps: list[tuple[float, Motion]] = []  # seconds and motion, newest first
        self._direction = np.zeros(3)  # of the last fit that travelled, also if a turn won
        self._shear = self._shear_gain = 0.0
        self._scales: dict[int, float] = defaultdict(float)  # of each span's last fit
        self._count, self._driven = 0, False

    @property
    def intervals(self) -> list[float]:
        """The seconds of the last steps, newest first."""
        return [seconds for seconds, _ in self._steps]

    def update(
        self, tracks: Tracks, weights: Array, camera: Camera, seen: Observation
    ) -> tuple[Span, Span]:
        """The short span and the long one. `weights` is the belief that each track is static."""
        self._count += 1
        self._driven = (seen.travel or 0) > DRIVEN * seen.dt
        short = self._short(tracks, weights, camera, seen)
        self._steps = [(seen.dt, short.fit.motion), *self._steps][: len(tracks.path) - 1]
        self._shear = _likely_shear(self._steps)
        frames = self._baseline(tracks)
        if frames < 2:
            return short, short
        long = self._long(tracks, weights, camera, seen, frames)
        return replace(short, fit=creeping(short.fit, long.fit.direction)), long

    def glance(self, tracks: Tracks, camera: Camera, seen: Observation) -> Fit:
        """A quick fit to static tracks, that goes on as the last step did and changes nothing."""
        matches = _last_step(tracks, camera, seen)
        (seconds, last), hint = self._steps[0], self._gyro.hint(seen, seen.dt)
        rotation = hint.rotation if hint else last.rotation * (seen.dt / seconds)
        problem = Problem.of(matches, np.ones(tracks.count), rotation, self._warps(seen, seen.dt))
        hint = hint if last.source == "imu" else None
        fit = refine(Fit(problem, np.zeros(COUNT), last.direction), SETTLING[1:], hint)
        return replace(fit, source="imu" if hint else "vision")

    def _short(self, tracks: Tracks, weights: Array, camera: Camera, seen: Observation) -> Span:
        matches, hint = _last_step(tracks, camera, seen), self._gyro.hint(seen, seen.dt)
        guesses = [hint.rotation] if hint else [motion.rotation for _, motion in self._steps[:1]]
        problem = Problem.of(
            matches, weights, likeliest_turn(matches, weights, guesses), self._warps(seen, seen.dt)
        )
        rough = self._rough(problem.thinned(SEARCHED), guesses, 0, self._gyro.guess(seen, seen.dt))
        if self._shear and (self._count <= 2 * SEARCH_EVERY or self._count % SEARCH_EVERY == 1):
            rough = self._sheared_or_not(rough)
        vision = refine(
            replace(rough, problem=replace(problem, warps=rough.problem.warps)), TRACKING[1:]
        )
        self._gyro.learn(seen, vision)
        return Span(
            1, seen.dt, np.arange(len(weights)), _hinted(vision, self._gyro.hint(seen, seen.dt))
        )

    def _long(
        self, tracks: Tracks, weights: Array, camera: Camera, seen: Observation, frames: int
    ) -> Span:
        index, steps = np.flatnonzero(tracks.since(frames)), self._steps[:frames]
        seconds, turn = sum(dt for dt, _ in steps), np.eye(3)
        for _, motion in steps:
            turn = rotation_matrix(motion.rotation) @ turn
        error = tracks.error[:frames].sum(axis=0)[:, index]
        matches = Matches.of(
            camera, tracks.points[:, index], tracks.path[frames][:, index], error, seen.calibrated
        )
        problem = Problem.of(
            matches, weights[index], rotation_vector(turn), self._warps(seen, seconds)
        )
        rough = self._rough(
            problem.thinned(SEARCHED),
            [rotation_vector(turn)],
            SEARCH_EVERY // 2,
            self._gyro.guess(seen, seconds),
        )
        hint = self._gyro.hint(seen, seconds) if steps[0][1].source == "imu" else None
        return Span(
            frames, seconds, index, refine(replace(rough, problem=problem), TRACKING[1:], hint)
        )

    def _baseline(self, tracks: Tracks) -> int:
        seconds = np.cumsum(self.intervals)
        alive = np.isfinite(tracks.path[1 : len(seconds) + 1, 0]).sum(axis=1)
        enough = alive >= max(SURVIVING * alive[0], MIN_TRACKS)
        return int(
            np.count_nonzero(enough & ((seconds <= BASELINE) | (np.arange(len(seconds)) < 2)))
        )

    def _warps(self, seen: Observation, seconds: float) -> Warps:
        turns = self._gyro.row_turns(seen, seconds)
        return Warps(
            seen.calibrated,
            seconds,
            self._shear * (self._shear_gain > SHEAR_GAIN),
            turns,
            self._gyro.readout_error if turns else 0,
        )

    def _rough(self, problem: Problem, guesses: list[Array], turn: int, gyro: Hint | None) -> Fit:
        """By vision alone, from the last direction. When its `turn` comes, it looks afresh too."""
        fits = [
            refine(Fit.at(problem, rotation, self._direction), SETTLING[1:])
            for rotation in guesses
            if self._direction.any()
        ]
        lost = not fits or fits[0].scale > LOST * max(self._scales[turn], 0.5)
        if lost or self._count <= YOUNG or self._count % SEARCH_EVERY == turn:
            fits += [
                refine(search(problem, problem.weights * part), SETTLING[1:])
                for part in self._parts(problem, lost)
            ]
            fits = [right_way_up(max(fits, key=lambda fit: _merit(fit, gyro)))]
        fit = travel_or_turn(fits[0], self._driven)
        self._direction = fit.direction if fit.direction.any() else fits[0].direction
        self._scales[turn] = fits[0].scale
        return fit

    def _parts(self, problem: Problem, lost: bool) -> list[Array]:
        """A big mover pulls a fit to a compromise, but some part of the view is likely free of it.

        The first fits try every part. Later ones take turns, which keeps each frame's time even.
        """
        rays = problem.matches.new[:2]
        x, y = (rays - rays.mean(axis=1, keepdims=True)) / (rays.std(axis=1, keepdims=True) + 1e-9)
        whole = np.ones(len(x), bool)
        parts = [whole, y > PART, x < -PART, x > PART, y < -PART]
        return (
            parts
            if self._count <= YOUNG
            else [whole if lost else parts[self._count // SEARCH_EVERY % len(parts)]]
        )

    def _sheared_or_not(self, fit: Fit) -> Fit:
        """Try the other, and keep a record of what shear gains."""
        warps = fit.problem.warps
        problem = replace(
            fit.problem, warps=replace(warps, shear=0 if warps.shear else self._shear)
        )
        other = refine(replace(fit, problem=problem), TRACKING)
        plain, sheared = (other, fit) if warps.shear else (fit, other)
        gain = sheared.support() - plain.support()
        self._shear_gain += (1 - SHEAR_MEMORY) * (gain - self._shear_gain)
        return sheared if max(self._shear_gain, gain / 2) > SHEAR_GAIN else plain


def _likely_shear(steps: list[tuple[float, Motion]]) -> float:
    """Rows shear when the rate of turn changes. Unbounded, shear could explain a mover."""
    rates = np.array([motion.rotation / dt for dt, motion in steps])
    change = np.linalg.norm(np.diff(rates, axis=0), axis=1).mean() if len(rates) > 1 else 0
    return float(min(LONG_READOUT * change, MAX_SHEAR))


def _last_step(tracks: Tracks, camera: Camera, seen: Observation) -> Matches:
    return Matches.of(camera, tracks.points, tracks.path[1], tracks.error[0], seen.calibrated)


def _merit(fit: Fit, gyro: Hint | None) -> float:
    if gyro is None:
        return fit.support()
    off = np.linalg.norm(fit.motion.rotation - gyro.rotation) / (3 * gyro.error)
    return fit.support() * (1 + (1 / HINT_SUPPORT - 1) / (1 + float(off) ** 2))


def _hinted(vision: Fit, hint: Hint | None) -> Fit:
    if hint is None:
        return vision
    hinted = refine(vision, TRACKING[1:], hint)
    return (
        replace(hinted, source="imu")
        if hinted.support(2) >= HINT_SUPPORT * vision.support(2)
        else vision
    )
