"""Moving obstacles as ranges round the robot's base."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, dilate
from motion_seg_ros.core.frame import Frame
from motion_seg_ros.core.pose import Pose

INCREMENT = math.radians(0.5)
RANGE_MIN = 0.05
NEAREST = 0.3  # m from the camera: the scan is wide enough for things this near
FOOT_SHARE = 0.002  # of a blob's pixels, the nearest on the floor, which a ragged edge may be
FEET = 0.2  # of its pixels, the lowest, which give the bearing of that foot
HIDDEN_FOOT = 0.5  # a foot out of sight is put this far along the way to the last floor in sight
NO_FLOOR = 1.0  # m that stand in for that way, when the image's edge is above the horizon
DEPTH_SHARE = 0.3  # of a blob's pixels must have a depth for it to be used
BEAM_SHARE = 0.25  # each beam takes this quantile of its ranges, so stray pixels do not count


@dataclass(frozen=True)
class Scan:
    angle_min: float
    range_max: float
    ranges: Array  # metres: +inf where nothing moves, NaN where something does at an unknown range


def make_scan(moving: Array, frame: Frame, camera: Pose, floor: float, range_max: float) -> Scan:
    """`moving` is bool, at the working size. `camera` and the height `floor` are in base axes."""
    angle_min, count = _span(frame, camera)
    ranges, unknown = np.full(count, np.inf, np.float32), np.zeros(count, bool)
    blobs, image, stats, _ = cv2.connectedComponentsWithStats(moving.view(np.uint8))
    for blob, (x, y, width, height, _) in zip(range(1, blobs), stats[1:], strict=True):
        rows, columns = np.nonzero(image[y : y + height, x : x + width] == blob)
        points, ranged = _locate(rows + y, columns + x, frame, camera, floor)
        beams = (
            (np.arctan2(points[1], points[0]) - angle_min) % math.tau / INCREMENT + 0.5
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


def _locate(
    rows: Array, columns: Array, frame: Frame, camera: Pose, floor: float
) -> tuple[Array, bool]:
    """A blob's pixels as (3, N) points in the base frame, and whether their range is known."""
    rays, origin = camera.rotation @ frame.camera.rays[:, rows, columns], camera.position[:, None]
    if frame.distance is not None:
        distance = frame.distance[rows, columns]
        if np.mean(distance > 0) >= DEPTH_SHARE:
            return (origin + rays * distance)[:, distance > 0], True
    level = np.maximum(np.hypot(*rays[:2]), 1e-6)
    reach = _reach_to_foot(
        -rays[2] / level, camera.position[2] - floor, _cut_off(rows, columns, frame)
    )
    # Whatever is convex lies behind the upright plane that faces the camera at its nearest foot.
    rays = rays / level
    feet = rays[:2, rays[2] <= np.quantile(rays[2], FEET)].mean(axis=1)
    facing = np.maximum(feet @ rays[:2] / (np.hypot(*feet) + 1e-9), 0.7)
    return origin + rays * (reach or 1e3) / facing, reach is not None


def _reach_to_foot(dip: Array, height: float, cut_off: Array) -> float | None:
    """The level distance to where a blob meets the floor. `dip` is each ray's downward slope."""
    steepest = float(np.quantile(dip, 1 - FOOT_SHARE))
    reach = height / steepest if steepest > 0 and height > 0 else None
    if (cut_off & (dip >= steepest)).any():
        return HIDDEN_FOOT * (reach or NO_FLOOR)
    return reach


def _cut_off(rows: Array, columns: Array, frame: Frame) -> Array:
    """Which pixels lie at the edge of what the camera sees, with the floor beyond that edge."""
    hidden = dilate((~frame.usable).view(np.uint8), 2)
    return np.asarray((rows >= len(hidden) - 3) | (hidden[rows, columns] > 0))


def _per_beam(beams: Array, ranges: Array) -> tuple[Array, Array]:
    """Every beam that a blob spans, and its range. A near blob has fewer pixels than beams."""
    order = np.lexsort((ranges, beams))
    hit, first, counts = np.unique(beams[order], return_index=True, return_counts=True)
    spanned = np.arange(hit[0], hit[-1] + 1) if np.diff(hit).max(initial=0) < 20 else hit
    return spanned, np.interp(
        spanned, hit, ranges[order][first + (BEAM_SHARE * counts).astype(int)]
    )


def _span(frame: Frame, camera: Pose) -> tuple[float, int]:
    """The first bearing and the number of beams that cover the camera's view, near and far."""
    rays = frame.camera.rays
    border = camera.rotation @ np.hstack([rays[:, 0], rays[:, -1], rays[:, :, 0], rays[:, :, -1]])
    points = np.hstack([border, camera.position[:, None] + NEAREST * border])
    ahead = math.atan2(camera.rotation[1, 2], camera.rotation[0, 2])
    off = (np.arctan2(points[1], points[0]) - ahead + math.pi) % math.tau - math.pi
    count = min(math.ceil(np.ptp(off) / INCREMENT) + 1, round(math.tau / INCREMENT))
    return ahead + float(off.min()), count
