"""The highest speed along a path from which the robot can stop short of a mover."""

from __future__ import annotations

import math

import numpy as np

from motion_seg_ros.avoidance.forecast import MAX_RADIUS
from motion_seg_ros.avoidance.path import PredictedPath, beyond_noise
from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.params import Params
from motion_seg_ros.tracking.track import Mover

LEAST = 0.01  # m/s; Nav2 reads 0 as no limit
WALKING_PACE = 0.2  # m/s: near someone who has long stood, or close behind someone who walks on
REACTION = 0.4  # s from an image until the brakes bite
GRACE = 0.5  # s after stopping in which nobody should cross the spot
ROOM = (0.95, 0.05)  # m that are left before someone, and beside them
BODY = (0.25, MAX_RADIUS)  # m: the least radius that anyone is given, and the most
MAX_SIGMA = (0.3, 0.15)  # m that a track's uncertainty may add, along the path and across it
SWAYING = 0.4  # m/s across our path that a track shows of someone who walks along it
LEAVING = 0.15  # m/s away from our path, which soon outruns the error of their position
TICK = 0.1  # s
MAX_HORIZON = (30.0, 10.0)  # m and s


def stopping_distance(speed: Array | float, params: Params) -> Array | float:
    return speed * REACTION + speed**2 / (2 * params.braking)


def halting_range(params: Params) -> float:
    """The m from the base within which someone on the path stops the robot."""
    return params.robot_radius + BODY[0] + ROOM[0]


def horizon(params: Params) -> float:
    """The m of path beyond which nobody matters."""
    margin = params.robot_radius + BODY[1] + ROOM[0] + MAX_SIGMA[0]
    return min(float(stopping_distance(params.top_speed, params)) + margin, MAX_HORIZON[0])


def speed_before(distance: float, params: Params) -> float:
    """For someone who stands so far along the path."""
    return _fastest(np.array([distance - halting_range(params)]), params)


def speed_for(mover: Mover, path: PredictedPath, params: Params) -> float:
    """They may go on, or stop dead at any moment. +inf if they are not in the way."""
    assert mover.estimate is not None
    state, covariance = mover.estimate
    position = complex(*state[:2])
    reach = params.robot_radius + min(max(mover.radius, BODY[0]), BODY[1])
    duration = min(REACTION + params.top_speed / params.braking + GRACE, MAX_HORIZON[1])
    nearest = abs(path.points - position).min() - math.hypot(*state[2:]) * (duration + TICK)
    is_far = nearest > reach + ROOM[1] + MAX_SIGMA[1]
    if is_far or _is_beyond_braking(position, complex(*state[2:]), reach, path):
        return math.inf
    tangent = path.tangent_near(position)
    velocity = complex(*state[2:]) / tangent
    is_leaving = velocity.imag * np.sign((position / tangent).imag) > LEAVING
    velocity = complex(velocity.real, beyond_noise(velocity.imag, SWAYING))
    times = np.arange(0, duration + TICK, TICK)
    along_sigma, across_sigma = _sigmas(covariance, tangent, times)
    positions = position + velocity * tangent * times
    distances = path.distances_to(positions, reach + ROOM[1] + across_sigma * (not is_leaving))
    if distances[0] == math.inf:  # nor against someone who steps in where we have passed by then
        distances[distances <= path.speed * times - reach] = math.inf
    free = distances - reach - along_sigma
    # Stopping for each error in their range would make following a stop and go.
    following = min(velocity.real, WALKING_PACE, _fastest(free - ROOM[0] / 2, params))
    return max(_fastest(free - ROOM[0], params), following)


def _is_beyond_braking(
    position: complex, velocity: complex, reach: float, path: PredictedPath
) -> bool:
    """A follower; or someone beside the robot, who is past it before its brakes bite."""
    position /= path.tangents[0]
    later = position + (velocity / path.tangents[0] - path.speed) * REACTION
    if position.real < 0 and abs(position.imag) < reach + ROOM[1] + MAX_SIGMA[1]:
        return True
    return later.real < 0 <= position.real and min(abs(position.imag), abs(later.imag)) > reach


def _sigmas(covariance: Array, tangent: complex, times: Array) -> Array:
    """(2, times): of the position, along this direction and across it."""
    axes = np.array([[tangent.real, tangent.imag], [-tangent.imag, tangent.real]])
    position, velocity = (np.diag(axes @ covariance[at, at] @ axes.T) for at in np.s_[:2, 2:])
    variances = position[:, None] + velocity[:, None] * times**2
    return np.minimum(np.sqrt(variances), np.array(MAX_SIGMA)[:, None])


def _fastest(free: Array, params: Params) -> float:
    """The highest speed from which the robot stops in the metres that are `free` at each TICK."""
    if free.min() >= stopping_distance(params.top_speed, params):
        return math.inf
    speeds = np.linspace(0, params.top_speed, 101)
    ticks = np.ceil((REACTION + speeds / params.braking + GRACE) / TICK).astype(int)
    safe = stopping_distance(speeds, params) <= np.minimum.accumulate(free).take(ticks, mode="clip")
    return math.inf if safe.all() else max(float(speeds[safe].max(initial=0)), LEAST)
