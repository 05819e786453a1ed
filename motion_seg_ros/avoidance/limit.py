"""The highest speed along the predicted path from which the robot can stop short of every mover's
path.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from motion_seg_ros.avoidance.forecast import MAX_RADIUS
from motion_seg_ros.avoidance.obstacles import Obstacles
from motion_seg_ros.avoidance.path import PredictedPath, beyond_noise
from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.params import Params
from motion_seg_ros.tracking.track import Mover

LEAST = 0.01  # m/s; Nav2 reads 0 as no limit
CRAWL = 0.1  # m/s
REACTION = 0.4  # s from an image until the brakes bite
GRACE = 0.5  # s after stopping in which nobody should cross the spot
ROOM = (0.95, 0.05)  # m that are left before someone, and beside them
BODY = (0.25, MAX_RADIUS)  # m: the least radius that anyone is given, and the most
MAX_SIGMA = (
    0.3,
    0.15,
)  # m that a track's uncertainty may add, along the predicted path and across it
SWAYING = 0.4  # m/s across our path that a track shows of someone who walks along it
TICK = 0.1  # s
HELD = 0.3  # s for which a limit holds
LIFTING = 1.5  # m/s^2 at which it then rises
BLIND_AT = 1.5  # m: where someone is taken to stand at a bearing that is blind


@dataclass(frozen=True)
class Limit:
    speed: float = math.inf  # m/s
    by: int = 0  # the mover that sets it; 0 if none does


class SpeedLimit:
    def __init__(self) -> None:
        self._path = PredictedPath()
        self._clock = 0.0
        self._recent: deque[tuple[float, Limit]] = deque()
        self.limit: Limit | None = None  # until there has been a scan

    def update(self, obstacles: Obstacles, dt: float, params: Params) -> None:
        self._path.update(obstacles, dt)
        limits = [self._for_mover(mover, params) for mover in obstacles.tracked]
        guessed = [complex(*np.median(points[:2], axis=1)) for points in obstacles.unranged]
        limits += [Limit(self._for_position(position, params)) for position in guessed]
        limits += [self.while_blind(params)] * self._is_blind_ahead(obstacles, params)
        self._move_to(
            min(limits, key=lambda candidate: candidate.speed, default=Limit()), dt, params
        )

    def while_blind(self, params: Params) -> Limit:
        """A crawl, or less: losing sight of someone is no reason to drive toward them."""
        last = self.limit or Limit()
        crawl = min(CRAWL, params.top_speed)
        return last if last.speed <= crawl else Limit(crawl)

    def update_blind(self, dt: float, params: Params) -> None:
        if self.limit is not None:
            self._move_to(self.while_blind(params), dt, params)

    def _move_to(self, now: Limit, dt: float, params: Params) -> None:
        """It falls at once. No one frame lifts it."""
        self._clock += dt
        self._recent.append((self._clock, now))
        while len(self._recent) > 2 and self._recent[0][0] < self._clock - HELD:
            self._recent.popleft()
        lowest = min((limit for _, limit in self._recent), key=lambda candidate: candidate.speed)
        before = self.limit or lowest
        speed = min(lowest.speed, before.speed + LIFTING * dt)
        # Nav2's controllers take a limit for their speed, also one above their own.
        self.limit = (
            Limit(speed, lowest.by or before.by * (speed < lowest.speed))
            if speed < params.top_speed or speed == now.speed == params.top_speed
            else Limit()
        )

    def _for_mover(self, mover: Mover, params: Params) -> Limit:
        """They may go on, or stop dead at any moment."""
        assert mover.estimate is not None
        state, covariance = mover.estimate
        times = np.arange(0, REACTION + params.top_speed / params.braking + GRACE + TICK, TICK)
        heading = self._path.heading
        velocity = complex(*state[2:]) / heading
        velocity = complex(velocity.real, beyond_noise(velocity.imag, SWAYING)) * heading
        path = self._path.to_path_coordinates(complex(*state[:2]) + velocity * times)
        variances = (np.diag(covariance)[:2] + np.outer(times**2, np.diag(covariance)[2:])).T
        sigma = np.minimum(np.sqrt(variances), np.array(MAX_SIGMA)[:, None])
        reach = params.robot_radius + float(np.clip(mover.radius, *BODY))
        in_way = abs(path.imag) < reach + ROOM[1] + sigma[1]
        if path[0].real < 0 and in_way[0]:
            return Limit()  # no braking helps against a follower
        # Nor against someone who steps onto our path where we have passed by then.
        in_way &= (path.real > self._path.speed * times - reach) | in_way[0]
        if not in_way.any():
            return Limit()
        free = np.where(in_way, path.real - reach - ROOM[0] - sigma[0], np.inf)
        return Limit(speed, mover.id) if (speed := _fastest(free, params)) < math.inf else Limit()

    def _for_position(self, position: complex, params: Params) -> float:
        """Of something that has no track."""
        (along,) = self._path.to_path_coordinates(np.array([position]))
        reach = params.robot_radius + BODY[0]
        if along.real < 0 or abs(along.imag) > reach + ROOM[1]:
            return math.inf
        return _fastest(np.array([along.real - reach - ROOM[0]]), params)

    def _is_blind_ahead(self, obstacles: Obstacles, params: Params) -> bool:
        assert obstacles.scan is not None
        positions = self._path.to_path_coordinates(BLIND_AT * np.exp(1j * obstacles.scan.unknown))
        return bool(
            ((positions.real > 0) & (abs(positions.imag) < params.robot_radius + BODY[0])).any()
        )


def _fastest(free: Array, params: Params) -> float:
    """The highest speed from which the robot stops in the metres that are `free` at each TICK."""
    speeds = np.linspace(0, params.top_speed, 101)
    ticks = np.ceil((REACTION + speeds / params.braking + GRACE) / TICK).astype(int)
    stopping = speeds * REACTION + speeds**2 / (2 * params.braking)
    safe = stopping <= np.minimum.accumulate(free).take(ticks, mode="clip")
    return math.inf if safe.all() else max(float(speeds[safe].max(initial=0)), LEAST)
