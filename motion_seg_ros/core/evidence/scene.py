"""What the camera's fit implies of the static scene: its floor, its limits and its ranges."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.evidence.depth_check import metric_step
from motion_seg_ros.core.evidence.limits import NONE, Limits, scene_limits
from motion_seg_ros.core.flow.tracks import Tracks
from motion_seg_ros.core.geometry.depths import Depths
from motion_seg_ros.core.geometry.egomotion import Span
from motion_seg_ros.core.geometry.floor import Floor, find_floor, is_inverted
from motion_seg_ros.core.observation import Observation

STEADY = 0.99  # cosine
FLOOR_SPAN = 0.12  # s: in less, too little parallax builds up to tell the floor from what is on it


@dataclass(frozen=True)
class Travel:
    """The camera's two spans, and how near each of their tracks is if it is static."""

    short: Span
    long: Span
    near: Depths  # of the short one
    depths: Depths  # of the long one

    @classmethod
    def of(cls, spans: tuple[Span, Span], tracks: Tracks) -> Travel:
        return cls(*spans, *(Depths.of(span, tracks.points) for span in spans))

    @property
    def share(self) -> float:
        """Of the long span's way, what the last step took. Stamps jitter, so the tracks say."""
        if not (self.short.fit.direction.any() and self.long.fit.direction.any()):
            return 0.0
        index, by_time = self.long.index, self.short.seconds / self.long.seconds
        near, rho, error = self.near.rho[index], self.depths.rho, self.near.error[index]
        weights = self.depths.belief * self.near.belief[index] / (error + 0.1 * np.abs(near)) ** 2
        return max(float((weights * near @ rho + by_time) / (weights * rho @ rho + 1)), 0)


@dataclass(frozen=True)
class Scene:
    travel: Travel
    floor: Floor | None
    limits: Limits  # over the long span
    step_limits: Limits  # over the short one
    distance: Array | None  # m along each ray, from a depth that was believed

    @property
    def course(self) -> Array | None:
        """The direction of travel, while the two spans agree on it."""
        now, lately = self.travel.short.fit.direction, self.travel.long.fit.direction
        return lately if self.travel.long.seconds >= FLOOR_SPAN and now @ lately > STEADY else None

    @property
    def metres(self) -> float | None:
        """The camera's last step, as the mean over the long span, which is far steadier."""
        long, floor = self.travel.long, self.floor
        share = self.travel.short.seconds / long.seconds
        if not long.fit.direction.any():
            return 0.0
        if self.distance is not None:
            return metric_step(self.distance, self.travel.depths) * share
        return floor.step * share if floor and floor.mounted and floor.seen else None

    def is_inverted(self, seen: Observation) -> bool | None:
        """Whether the picture is upside down against the mounting. None if it is unclear."""
        long = self.travel.long
        if seen.ground is None or long.seconds < FLOOR_SPAN or not long.fit.direction.any():
            return None
        wheels = seen.driven and seen.driven[0] * long.seconds / seen.dt
        return is_inverted(self.travel.depths, seen.ground, wheels, long.fit.direction)


def survey(travel: Travel, distance: Array | None, seen: Observation) -> Scene:
    long, floor = travel.long, _floor(travel, distance, seen)
    limits = scene_limits(travel.depths, floor) if long.fit.direction.any() else NONE
    step_limits = limits.scaled(travel.share)
    if travel.short.fit.direction.any() and not long.fit.direction.any():
        step_limits = scene_limits(travel.near, None)
    return Scene(travel, floor, limits, step_limits, distance)


def _floor(travel: Travel, distance: Array | None, seen: Observation) -> Floor | None:
    long = travel.long
    if long.seconds < FLOOR_SPAN or not long.fit.direction.any():
        return None
    metres = seen.travel and seen.travel * long.seconds / seen.dt
    if not metres and distance is not None:
        metres = metric_step(distance, travel.depths)
    return find_floor(travel.depths, seen.ground, metres, long.fit.direction)
