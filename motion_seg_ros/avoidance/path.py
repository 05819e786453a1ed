"""Where the robot will drive: along its plan, or else on an arc from its recent motion.

Positions are complex, in the base frame: x ahead, plus y to the left.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.geometry.pose import Pose

SPACING = 0.1  # m between a path's points
SETTLING = 0.4  # s, over which weaving and a gait cancel
ROLLING = 0.08  # m/s: below it, a direction is noise
BENDING = 1.5  # m for which a turn is taken to go on, since few last longer
WEAVING = (0.15, 0.15)  # rad off its axis and rad/s, by which a robot that goes straight may sway
MAX_CURVATURE = 1.0  # 1/m
ALIGNED = 0.5  # the cosine of the angle within which two directions count as the same


def beyond_noise(value: float, noise: float) -> float:
    """0 within the noise, and nearly the value itself well beyond."""
    return value - noise**2 / value if abs(value) > noise else 0.0


def are_aligned(one: complex, other: complex) -> bool:
    return (one * other.conjugate()).real > ALIGNED * abs(one * other)


@dataclass(frozen=True)
class PredictedPath:
    points: Array  # at least two, SPACING apart, from the base on
    speed: float  # m/s at which the robot is driving along it

    @classmethod
    def arc(cls, heading: complex, curvature: float, length: float, speed: float) -> PredictedPath:
        turned = curvature * np.minimum(np.arange(SPACING / 2, length, SPACING), BENDING)
        return cls(np.r_[0, np.cumsum(SPACING * heading * np.exp(1j * turned))], speed)

    @classmethod
    def through(cls, corners: Array, length: float, speed: float) -> PredictedPath:
        """From the base through these, for at most `length`."""
        corners = np.r_[0, corners]
        along = np.r_[0, np.cumsum(abs(np.diff(corners)))]
        end = min(along[-1], length)
        steps = np.linspace(0, end, max(round(end / SPACING), 1) + 1)
        return cls(np.interp(steps, along, corners), speed)

    @cached_property
    def tangents(self) -> Array:
        steps = np.diff(self.points) + 1e-9
        return np.r_[steps, steps[-1]] / abs(np.r_[steps, steps[-1]])

    def tangent_near(self, position: complex) -> complex:
        return complex(self.tangents[abs(self.points - position).argmin()])

    def distances_to(self, positions: Array, widths: Array | float) -> Array:
        """The m along it at which it first passes each position within its width. Else +inf."""
        apart = abs(positions[:, None] - self.points)
        within = apart < np.reshape(widths, (-1, 1))
        # A path may come back. The first pass ends where the distance first grows.
        grows = np.c_[np.diff(apart) > 0, np.ones(len(apart), bool)]
        index = (within & grows).argmax(axis=1)
        beyond = ((positions - self.points[index]) / self.tangents[index]).real
        return np.where(within.any(axis=1), SPACING * index + beyond, np.inf)


class RecentMotion:
    """The base's velocity and yaw rate, smoothed."""

    def __init__(self) -> None:
        self.velocity = 0j  # m/s
        self._yaw_rate = 0.0  # rad/s
        self._turning = 0.0  # rad/s, either way
        self._weight = 0.0

    def update(self, velocity: complex, yaw: float, dt: float) -> None:
        self._weight = self._weight * math.exp(-dt / SETTLING) + dt
        gain = dt / self._weight
        self.velocity += gain * (velocity - self.velocity)
        self._yaw_rate += gain * (yaw / dt - self._yaw_rate)
        self._turning += gain * (abs(yaw / dt) - self._turning)

    @property
    def speed(self) -> float:
        return abs(self.velocity)

    def heading(self, camera: Pose) -> complex:
        """Of length 1. From rest it will set off the way that this camera guards."""
        if self.speed < ROLLING:
            return guarded_side(camera)
        axis = math.copysign(1, self.velocity.real)
        return axis * cmath.exp(1j * beyond_noise(cmath.phase(axis * self.velocity), WEAVING[0]))

    def arc(self, camera: Pose, length: float) -> PredictedPath:
        yaw_rate = beyond_noise(self._yaw_rate, WEAVING[1]) * (self.speed >= ROLLING)
        curvature = min(max(yaw_rate / max(self.speed, 0.3), -MAX_CURVATURE), MAX_CURVATURE)
        return PredictedPath.arc(self.heading(camera), curvature, length, self.speed)

    def lane(self, camera: Pose, by_odometry: bool) -> complex:
        """The direction that this camera must see. It does not answer for the robot's reversing."""
        heading = self.heading(camera)
        axis = complex(math.copysign(1, heading.real))
        # Vision alone is that far off now and then, and sees a turn on the spot as a slide.
        if not by_odometry and (are_aligned(heading, axis) or self._turning > 2 * WEAVING[1]):
            heading = axis
        return -heading if are_aligned(-heading, looking(camera)) else heading


def guarded_side(camera: Pose) -> complex:
    """Straight ahead of the base, or straight behind it."""
    return -1 + 0j if camera.looks_back else 1 + 0j


def looking(camera: Pose) -> complex:
    """The direction of an optical frame, from above."""
    return complex(*camera.rotation[:2, 2])
