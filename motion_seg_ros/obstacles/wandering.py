"""What stirs but goes nowhere, such as a plant or a screen. It is in the mask, and in nobody's way.

Places are complex, and fixed to the ground.
"""

from __future__ import annotations

import cmath
from collections import deque
from dataclasses import dataclass, field

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.obstacles.sightings import Sighting

WATCHED, LATELY, KEPT = 0.3, 0.6, 3.0  # s: for a verdict, for setting off, and at the most
STILL, AWAY = (0.25, 0.45), (0.25, 0.6)  # m/s and m: across the line of sight, and along it
JUDGED = 12.0  # m: further off, a pixel more or less is a leap
GOING = 2.0  # times those, for something to have gone for good
# The least and the most that a range may be of the true one all along, so that what stands seems
# to slide. One that is guessed is mostly far too short.
SLACK = {
    "depth": (0.9, 1.1),
    "lidar": (0.9, 1.1),
    "floor": (0.8, 1.25),
    "edge": (0.67, 1.5),
    "": (0.15, 0.5),
}


@dataclass
class _Watch:
    rows: deque[tuple[float, complex, complex]] = field(default_factory=deque)  # s, eye, offset
    went: bool = False


class Wandering:
    def __init__(self) -> None:
        self._place, self._facing, self._clock = 0j, 1 + 0j, 0.0  # the base's
        self._watches: dict[int, _Watch] = {}

    def stayers(self, seen: dict[int, Sighting], step: Pose, eye: Array, dt: float) -> set[int]:
        """The ids of those that go nowhere. `step` is the base's since the last call."""
        self._clock += dt
        self._place += self._facing * complex(*step.position[:2])
        self._facing *= cmath.exp(1j * step.yaw)
        self._watches = {
            n: w for n, w in self._watches.items() if w.rows[-1][0] > self._clock - KEPT
        }
        return {
            number
            for number, one in seen.items()
            if one.reach(eye) < JUDGED and self._stays(number, one, complex(*eye[:2]))
        }

    def _stays(self, number: int, seen: Sighting, eye: complex) -> bool:
        watch, offset = self._watches.setdefault(number, _Watch()), complex(*seen.centre) - eye
        watch.rows.append((self._clock, self._place + self._facing * eye, self._facing * offset))
        while watch.rows[0][0] < self._clock - KEPT:
            watch.rows.popleft()
        seconds = self._clock - watch.rows[0][0]
        # Someone who comes slowly toward us can seem to stand, and is never left out.
        if watch.went or seconds < WATCHED or seen.may_be_someone:
            return False
        rows, slack = np.array(watch.rows), SLACK[seen.source]
        recent = rows[
            np.minimum(np.searchsorted(rows[:, 0].real, self._clock - LATELY), len(rows) - 2) :
        ]
        speeds, lately = _own_speeds(rows, slack), _own_speeds(recent, slack)
        watch.went = bool((speeds * seconds > GOING * np.array(AWAY)).any())
        still = (speeds < np.minimum(STILL, np.divide(AWAY, seconds))).all()
        return bool(still and (lately < GOING * np.array(STILL)).all())


def _own_speeds(rows: Array, slack: tuple[float, float]) -> Array:
    """The least speeds, across the line of sight and along it, that the camera's own leave over."""
    times, eyes, offsets = rows.T
    times = times.real - times.real.mean()
    sight = offsets.mean() / abs(offsets.mean())
    seems, camera = (times @ places / (times @ times) / sight for places in (offsets, eyes))
    # What stands seems to go against the camera, times the error of its range.
    factors = np.geomspace(*slack, 9)
    left = (seems + factors * camera) / np.minimum(factors, 1)
    speeds = np.abs([left.imag, left.real])
    return speeds[:, (speeds.T / STILL).max(axis=1).argmin()]
