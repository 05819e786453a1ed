"""With depth, a static point's change of range is known in full. What is left over adds up.

That finds what the angle cannot: someone who walks straight at the camera, or straight away.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from motion_seg_ros.core.arrays import (
    Array,
    box,
    dilate,
    dot,
    erode,
    length,
    pixel_grid,
    ranked,
    resize,
    transform,
    warp,
)
from motion_seg_ros.core.evidence.cues import DepthCues
from motion_seg_ros.core.flow.dense import Flow
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.motion import Motion, rotation_matrix
from motion_seg_ros.core.observation import Depth

MAX_AGE = 0.35  # s for which a depth image is carried along the flow
OUTLINE = 0.2  # share by which the range jumps at one
FLOW_ERROR = 0.4  # px at half size; on a slanted surface it becomes an error of range
RANGE_FLOOR = 0.004  # share of the range that no sensor resolves
MAX_SPEED = 4.0  # m/s: a faster change of range is one surface uncovering another
MEMORY = 0.5  # s: long, since changes of range add up to a distance and their errors cancel
MAX_STEP, MAX_DRIFT = 3.0, 5.0  # standard errors: of one change, and of their sum
MAX_CHANGING = 0.35  # share of the view; if more changes, the depth is at fault


@dataclass(frozen=True)
class Ranges:
    """Maps of the newest frame."""

    distance: Array  # m along each ray; 0 where unknown
    age: float  # s since a depth image came
    drift: Array  # at half size: summed standard errors of range that the static scene lacks

    def cues(self) -> DepthCues:
        distance = self.distance[::2, ::2]
        return DepthCues((distance > 0) / np.maximum(distance, 0.2), self.drift)


def along_rays(depth: Depth, flow: Flow, dt: float) -> Array:
    """A depth image as distances at the working size, moved on to the picture's time."""
    camera = flow.frame.camera
    metres = resize(depth.metres, camera.shape, cv2.INTER_NEAREST_EXACT)
    distance = metres / np.maximum(camera.rays[2], 0.05)
    if abs(depth.age) < 0.1 * dt:
        return distance
    grid = pixel_grid(camera.shape)
    return warp(
        distance, grid + (flow.source - grid) * np.float32(depth.age / dt), cv2.INTER_NEAREST
    )


def carried(
    ranges: Ranges | None, flow: Flow, motion: Motion, step: float, dt: float
) -> Ranges | None:
    """For a frame without a depth image of its own. `step` is the camera's, in metres."""
    if ranges is None or ranges.age + dt > MAX_AGE:
        return None
    distance = warp(ranges.distance, flow.source, cv2.INTER_NEAREST)
    distance -= dot((step * motion.direction).astype(np.float32), flow.frame.camera.rays) * (
        distance > 0
    )
    drift = warp(ranges.drift, np.ascontiguousarray(flow.source[:, ::2, ::2] / 2))
    return Ranges(np.maximum(distance, 0), ranges.age + dt, drift)


def updated(
    ranges: Ranges | None, distance: Array, camera: Camera, motion: Motion, step: float, dt: float
) -> Ranges | None:
    """With a new depth image; None if that is at odds with the last one all over."""
    new = np.ascontiguousarray(distance[::2, ::2])
    if ranges is None:
        return Ranges(distance, 0, np.zeros_like(new))
    # The static scene's own flow is used, since the measured one is wrong on blank surfaces.
    points = (
        camera.rays[:, ::2, ::2] * np.maximum(new, 0.1)
        + (step * motion.direction).astype(np.float32)[:, None, None]
    )
    source = camera.project(transform(rotation_matrix(motion.rotation), points)) / 2
    old, elapsed = (
        _read_between(np.ascontiguousarray(ranges.distance[::2, ::2]), source),
        ranges.age + dt,
    )
    change, both = old - length(points), (new > 0) & (old > 0)
    valid = both & (np.abs(change) < np.minimum(MAX_SPEED * elapsed + 0.02 * new * new, new / 2))
    if np.count_nonzero(both & ~valid) > MAX_CHANGING * np.count_nonzero(both):
        return None
    errors = _in_standard_errors(box(change * valid, 3), new, valid)
    drift = (errors + math.exp(-elapsed / MEMORY) * warp(ranges.drift, source)) * valid
    # The cap lets an object that stops fade soon.
    return Ranges(distance, 0, np.clip(drift, -MAX_DRIFT, MAX_DRIFT))


def _read_between(distance: Array, source: Array) -> Array:
    """Interpolated on a surface, where rounding errors would add up, but not across an outline."""
    nearest, blended = warp(distance, source, cv2.INTER_NEAREST), warp(distance, source)
    jump = warp(dilate(distance, 1) - erode(distance, 1), source, cv2.INTER_NEAREST)
    return np.where(jump < OUTLINE * nearest, blended, nearest)


def _in_standard_errors(change: Array, distance: Array, valid: Array) -> Array:
    """A sensor's noise grows with the square of the range, and is measured as it comes."""
    some = valid[::3, ::3]
    if not some.any():
        return np.zeros_like(change)
    square = distance * distance + 1e-6
    change = change - ranked(change[::3, ::3][some])
    noise = 1.5 * ranked(np.abs(change / square)[::3, ::3][some])
    smooth = cv2.medianBlur(distance, 3)
    # The lesser side, so that an outline does not count as a slope.
    slope = np.minimum(dilate(smooth, 1) - smooth, smooth - erode(smooth, 1))
    errors = change / (noise * square + RANGE_FLOOR * distance + FLOW_ERROR * slope + 1e-6)
    return np.clip(errors, -MAX_STEP, MAX_STEP)
