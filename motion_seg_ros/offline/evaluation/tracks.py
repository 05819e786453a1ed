"""Measures in metres: the tracks, the scan and the forecast against a scene's objects.csv."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from motion_seg_ros.avoidance.obstacles import Obstacles
from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.offline.evaluation.metrics import Scores, mean, median
from motion_seg_ros.offline.evaluation.movers import NEAR_AREA, SETTLED

TRUTH = ("id", "x", "y", "vx", "vy", "pixels")
NEAR = 1.0  # m within which a track, a return or a forecast point belongs to a mover
# m from the robot, within which movers are scored:
TRACKED_WITHIN = 5.0
SCANNED_WITHIN = 4.0
STOPS_WITHIN = 2.5
FRACTIONS = ("movers_tracked", "movers_scanned", "false_stop_scans", "forecast_hits")
ERRORS = ("position_error_m", "velocity_error_m_s")
KEYS = (*FRACTIONS, *ERRORS, "id_changes", "forecast_strays")
RETURNS = 4  # stop a robot, as in Nav2
FORECAST_AHEAD = 1.0  # s later,
FORECAST_TOLERANCE = 0.3  # a mover must be within these m of the forecast
TICK = 0.05  # s between the points of a true path
KEPT_POINTS = 4000  # of a view from above


@dataclass(frozen=True)
class _ForecastFrame:
    seconds: float
    truth: Array  # rows of TRUTH
    counted: Array  # bool: which of them are large enough, and late enough
    yaw: float  # rad that the base turned since the frame before
    forecast: Array | None
    horizon: float


class TrackMetrics:
    def __init__(self) -> None:
        self.from_above: list[tuple[float, ...]] = []  # true x, y and the track's, or NaN
        self._values: dict[str, list[float]] = defaultdict(list)
        self._ids: dict[float, float] = {}
        self._changes = 0
        self._waiting: list[_ForecastFrame] = []  # for their future

    def add(
        self, seconds: float, truth: Array, tracks: Array, obstacles: Obstacles | None, pixels: int
    ) -> None:
        """`tracks` has rows of id, x, y, vx, vy. `obstacles` is None where they were not stored."""
        truth = truth[np.isfinite(truth[:, :3]).all(axis=1)]
        counted = ~(truth[:, 5] <= NEAR_AREA * pixels) & (seconds >= SETTLED)
        self._add_tracks(truth, counted, tracks[np.isfinite(tracks[:, 1])])
        if obstacles is not None:
            self._add_scan(
                truth,
                counted,
                np.zeros((2, 0)) if obstacles.scan is None else obstacles.scan.points,
            )
            self._waiting.append(
                _ForecastFrame(
                    seconds,
                    truth,
                    counted,
                    obstacles.yaw,
                    obstacles.forecast,
                    obstacles.forecast_time,
                )
            )
        while self._waiting and seconds - self._waiting[0].seconds >= max(
            FORECAST_AHEAD, self._waiting[0].horizon
        ):
            self._add_forecast(self._waiting)
            del self._waiting[0]

    def scores(self) -> Scores:
        for start in range(len(self._waiting)):
            self._add_forecast(self._waiting[start:])
        self._waiting = []
        values = self._values
        points = sum(values["points"])
        return {
            **{key: mean(values[key]) for key in FRACTIONS},
            **{key: median(values[key]) for key in ERRORS},
            "id_changes": self._changes if values["movers_tracked"] else None,
            "forecast_strays": sum(values["strays"]) / points if points else None,
        }

    def _add_tracks(self, truth: Array, counted: Array, tracks: Array) -> None:
        pairs = _paired(truth[:, 1:3], tracks[:, 1:3])
        for row in np.flatnonzero(counted & (np.hypot(*truth[:, 1:3].T) < TRACKED_WITHIN)).tolist():
            true = truth[row]
            found = tracks[pairs[row]] if row in pairs else np.full(5, np.nan)
            self._values["movers_tracked"].append(row in pairs)
            self._values["position_error_m"].append(math.dist(true[1:3], found[1:3]))
            self._values["velocity_error_m_s"].append(math.dist(true[3:5], found[3:5]))
            if len(self.from_above) < KEPT_POINTS:
                self.from_above.append((*true[1:3], *found[1:3]))
            if row in pairs:
                self._changes += bool(self._ids.get(true[0], found[0]) != found[0])
                self._ids[true[0]] = found[0]

    def _add_scan(self, truth: Array, counted: Array, returns: Array) -> None:
        near = _distances(truth[:, 1:3], returns.T) < NEAR
        within = counted & (np.hypot(*truth[:, 1:3].T) < SCANNED_WITHIN)
        self._values["movers_scanned"] += (near[within].sum(axis=1) >= RETURNS).tolist()
        self._values["false_stop_scans"].append(is_false_stop(truth[:, 1:3], returns))

    def _add_forecast(self, frames: list[_ForecastFrame]) -> None:
        """For the first of `frames`; the others are its future."""
        now = frames[0]
        paths = _paths(frames)
        assert now.forecast is not None
        later = round(FORECAST_AHEAD / TICK)
        if frames[-1].seconds - now.seconds >= FORECAST_AHEAD - 1e-3:
            near = now.counted & (np.hypot(*now.truth[:, 1:3].T) < TRACKED_WITHIN)
            misses = _distances(paths[near, later], now.forecast.T).min(axis=1, initial=np.inf)
            self._values["forecast_hits"].extend(misses < FORECAST_TOLERANCE)
        subset = now.forecast.T[::7]
        self._values["points"].append(len(subset))
        swept = paths[:, : round(now.horizon / TICK) + 1].reshape(-1, 2)
        self._values["strays"].append(
            float(np.sum(~(_distances(subset, swept) < NEAR).any(axis=1)))
        )


def _paths(frames: list[_ForecastFrame]) -> Array:
    """(movers, T, 2) in the first frame's axes. After its last row a mover keeps on."""
    now = frames[0]
    times = np.arange(0, max(FORECAST_AHEAD, now.horizon) + TICK / 2, TICK)
    yaws = np.cumsum([frame.yaw for frame in frames]) - now.yaw
    paths = np.zeros((len(now.truth), len(times)), complex)
    for path, (number, x, y, *_) in zip(paths, now.truth, strict=True):
        known = [
            (frame.seconds - now.seconds, complex(*np.nan_to_num(row[3:5])) * np.exp(1j * yaw))
            for frame, yaw in zip(frames, yaws, strict=True)
            for row in frame.truth[frame.truth[:, 0] == number]
        ]
        moments, velocities = zip(*known, strict=True)
        steps = TICK * np.interp(times[1:] - TICK / 2, moments, np.array(velocities))
        path[:] = complex(x, y) + np.concatenate([[0], np.cumsum(steps)])
    return np.stack([paths.real, paths.imag], axis=2)


def is_false_stop(positions: Array, returns: Array) -> bool:
    """Whether (2, N) returns would stop a robot, though none of the (M, 2) movers is near them."""
    alone = (_distances(positions, returns.T) >= NEAR).all(axis=0)
    return int(np.sum(alone & (np.hypot(*returns) < STOPS_WITHIN))) >= RETURNS


def _distances(these: Array, those: Array) -> Array:
    return np.hypot(*(these.T[:, :, None] - those.T[:, None]))


def _paired(truth: Array, tracks: Array) -> dict[int, int]:
    """One to one, the nearest first."""
    distances = _distances(truth, tracks)
    pairs = dict[int, int]()
    for row, column in zip(
        *np.unravel_index(np.argsort(distances, axis=None), distances.shape), strict=True
    ):
        if distances[row, column] < NEAR and row not in pairs and column not in pairs.values():
            pairs[int(row)] = int(column)
    return pairs
