"""Moving obstacles as ranges round the robot's base."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.obstacles.sightings import Sighting
from motion_seg_ros.obstacles.track import Mover

INCREMENT = math.radians(0.5)
RANGE_MIN = 0.05
NEAREST = 0.3  # m from the camera: the scan is wide enough for things this near
BEAM_SHARE = 0.25  # each beam takes this quantile of its ranges, so stray pixels do not count


@dataclass(frozen=True)
class Scan:
    angle_min: float
    range_max: float
    ranges: Array  # metres: +inf where nothing moves, NaN where something does at an unknown range

    @property
    def points(self) -> Array:
        """(2, N): x and y of the returns."""
        hit = np.flatnonzero(np.isfinite(self.ranges))
        angles = self.angle_min + INCREMENT * hit
        return self.ranges[hit] * np.array([np.cos(angles), np.sin(angles)])


def make_scan(
    seen: list[Sighting], unseen: list[Mover], lens: Camera, camera: Pose, range_max: float
) -> Scan:
    """`unseen` are the movers that are held or hidden."""
    angle_min, count = _span(lens, camera)
    ranges, unknown = np.full(count, np.inf, np.float32), np.zeros(count, bool)
    for points, ranged in [
        *((one.points, one.source) for one in seen),
        *((_near_side(m), "held") for m in unseen),
    ]:
        beams = (
            ((np.arctan2(points[1], points[0]) - angle_min) / INCREMENT + 0.5)
            % (math.tau / INCREMENT)
        ).astype(int)
        inside = beams < count
        if ranged and inside.any():
            hit, nearest = _per_beam(beams[inside], np.hypot(*points[:2, inside]))
            ranges[hit] = np.minimum(ranges[hit], nearest)
        else:
            unknown[beams[inside]] = True
    ranges[ranges > range_max] = np.inf
    ranges[unknown & np.isinf(ranges)] = np.nan
    return Scan(angle_min, range_max, np.maximum(ranges, RANGE_MIN))


def _near_side(mover: Mover) -> Array:
    angles = math.atan2(*-mover.position[::-1]) + np.linspace(-1.4, 1.4, 40)
    return mover.position[:, None] + mover.radius * np.array([np.cos(angles), np.sin(angles)])


def _per_beam(beams: Array, ranges: Array) -> tuple[Array, Array]:
    """Every beam that a blob spans, and its range. A near blob has fewer pixels than beams."""
    order = np.lexsort((ranges, beams))
    hit, first, counts = np.unique(beams[order], return_index=True, return_counts=True)
    spanned = np.arange(hit[0], hit[-1] + 1) if np.diff(hit).max(initial=0) < 20 else hit
    return spanned, np.interp(
        spanned, hit, ranges[order][first + (BEAM_SHARE * counts).astype(int)]
    )


def _span(lens: Camera, camera: Pose) -> tuple[float, int]:
    """The first bearing and the number of beams that cover the camera's view, near and far."""
    rays = lens.rays
    border = camera.rotation @ np.hstack([rays[:, 0], rays[:, -1], rays[:, :, 0], rays[:, :, -1]])
    points = np.hstack([border, camera.position[:, None] + NEAREST * border])
    ahead = math.atan2(camera.rotation[1, 2], camera.rotation[0, 2])
    off = (np.arctan2(points[1], points[0]) - ahead + math.pi) % math.tau - math.pi
    count = min(math.ceil(np.ptp(off) / INCREMENT) + 1, round(math.tau / INCREMENT))
    return ahead + float(off.min()), count
