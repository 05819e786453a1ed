"""Moving obstacles as ranges around the robot's base."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.tracking.obstacle_tracker import Outline
from motion_seg_ros.tracking.track import Mover

INCREMENT = math.radians(0.5)
RANGE_MIN = 0.05
NEAREST = 0.3  # m from the camera: the scan is wide enough for things this near
WALL = 0.72  # m from the base: just outside the circle of config/forecast_monitor.yaml
BEAM_QUANTILE = 0.25  # each beam takes this quantile of its ranges, so stray pixels do not count


@dataclass(frozen=True)
class Scan:
    angle_min: float
    range_max: float
    ranges: Array  # metres: +inf where nothing moves, and NaN where it is unknown

    @property
    def unknown(self) -> Array:
        """The bearings that are unknown."""
        return self.angle_min + INCREMENT * np.flatnonzero(np.isnan(self.ranges))

    def without(self, blind: Array) -> Scan:
        """A mover that was seen at a blind bearing stays."""
        return replace(self, ranges=np.where(blind & np.isinf(self.ranges), np.nan, self.ranges))

    def walled(self, blind: Array) -> Scan:
        """For a collision monitor, which would take NaN for clear."""
        ranges = np.where(blind, np.fmin(self.ranges, WALL), self.ranges)
        return Scan(self.angle_min, max(self.range_max, 2 * WALL), ranges) if blind.any() else self

    def nearer(self, other: Scan | None) -> Scan:
        """With the returns of another scan of the same beams, where those are nearer."""
        if other is None or other.ranges.shape != self.ranges.shape:
            return self
        return replace(self, ranges=np.fmin(self.ranges, other.ranges))

    @property
    def points(self) -> Array:
        """(2, N): x and y of the returns."""
        hit = np.flatnonzero(np.isfinite(self.ranges))
        angles = self.angle_min + INCREMENT * hit
        return self.ranges[hit] * np.array([np.cos(angles), np.sin(angles)])


def make_scan(
    outlines: list[Outline],
    undetected: list[Mover],
    lens: Camera,
    camera: Pose,
    range_max: float,
) -> Scan:
    """`undetected` are the movers that are held or hidden."""
    angle_min, count = _span(lens, camera)
    ranges = np.full(count, np.inf, np.float32)
    for points, guessed in [
        *((outline.points, outline.guessed) for outline in outlines),
        *((_near_side(mover), False) for mover in undetected),
    ]:
        bearings = np.arctan2(points[1], points[0]) - angle_min
        beams = ((bearings / INCREMENT + 0.5) % (math.tau / INCREMENT)).astype(int)
        if (inside := beams < count).any():
            hit, nearest = _per_beam(beams[inside], np.hypot(*points[:2, inside]))
            # A guess is never out of range, which would read as "clear".
            ranges[hit] = np.minimum(ranges[hit], nearest.clip(0, range_max if guessed else np.inf))
    ranges[ranges > range_max] = np.inf
    return Scan(angle_min, range_max, np.maximum(ranges, RANGE_MIN))


def wall(lens: Camera | None, camera: Pose | None, range_max: float, rear: bool = False) -> Scan:
    """Right across the view, for a robot that cannot see. Without one, across its front or rear."""
    rear = camera.looks_back if camera else rear
    side = (0.75 if rear else -0.25) * math.pi, round(math.pi / 2 / INCREMENT) + 1
    angle_min, count = _span(lens, camera) if lens and camera else side
    return Scan(angle_min, max(range_max, 2 * WALL), np.full(count, WALL, np.float32))


def _near_side(mover: Mover) -> Array:
    angles = math.atan2(*-mover.position[::-1]) + np.linspace(-1.4, 1.4, 40)
    return mover.position[:, None] + mover.radius * np.array([np.cos(angles), np.sin(angles)])


def _per_beam(beams: Array, ranges: Array) -> tuple[Array, Array]:
    """Every beam that a blob spans, and its range. A near blob has fewer pixels than beams."""
    counts = np.bincount(beams)
    hit = np.flatnonzero(counts)
    first = np.cumsum(counts) - counts
    # One sort orders them by beam, and within each by range.
    ordered = np.sort(beams + ranges / (scale := 2 * ranges.max() + 1)) % 1 * scale
    spanned = np.arange(hit[0], hit[-1] + 1) if np.diff(hit).max(initial=0) < 20 else hit
    return spanned, np.interp(
        spanned, hit, ordered[(first + BEAM_QUANTILE * counts).astype(int)[hit]]
    )


def _span(lens: Camera, camera: Pose) -> tuple[float, int]:
    """The first bearing and the number of beams that cover the camera's view, near and far."""
    border = camera.rotation @ _border(lens)
    points = np.hstack([border, camera.position[:, None] + NEAREST * border])
    ahead = math.atan2(camera.rotation[1, 2], camera.rotation[0, 2])
    offsets = (np.arctan2(points[1], points[0]) - ahead + math.pi) % math.tau - math.pi
    count = min(math.ceil(np.ptp(offsets) / INCREMENT) + 1, round(math.tau / INCREMENT))
    return ahead + float(offsets.min()), count


@lru_cache(maxsize=4)
def _border(lens: Camera) -> Array:
    """(3, N): rays around the edge of the image."""
    along = np.linspace(0, 1, 33)
    ends = np.repeat([0, 1], 33)
    fractions = np.hstack([[np.tile(along, 2), ends], [ends, np.tile(along, 2)]])
    return lens.unproject(fractions * [[lens.width - 1], [lens.height - 1]])
