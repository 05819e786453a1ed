"""The depth cues. Ego-motion predicts a static point's change of range, and the residual adds up.

That finds what the flow's angle cannot: someone who walks straight at the camera, or straight away.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import (
    Array,
    box_filter,
    dilate,
    dot,
    erode,
    length,
    pixel_grid,
    quantile,
    resize,
    warp,
)
from motion_seg_ros.core.cues.depth_check import DEPTH_EDGE, DepthCheck
from motion_seg_ros.core.cues.maps import DepthCues
from motion_seg_ros.core.flow.dense import Flow
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.inverse_depths import metric_step
from motion_seg_ros.core.geometry.motion import rotated_pixels
from motion_seg_ros.core.geometry.scene import EgoMotion
from motion_seg_ros.core.types.inputs import Depth

MAX_AGE = 0.35  # s for which a depth image is propagated along the flow
FLOW_SIGMA = 0.4  # px at half size; on a slanted surface it becomes an error of range
RANGE_RESOLUTION = 0.004  # fraction of the range that no sensor resolves
MAX_SPEED = 4.0  # m/s: a faster change of range is a disocclusion
TIME_CONSTANT = 0.5  # s: long, since changes of range add up to a distance and their errors cancel
MAX_STEP_RESIDUAL = 3.0  # sigmas
MAX_SUMMED_RESIDUAL = 5.0  # sigmas; the cap lets an object that stops fade soon
MAX_CHANGING_FRACTION = 0.35  # of the view; if more changes, the depth is at fault


@dataclass(frozen=True)
class Ranges:
    """Maps of the newest keyframe."""

    distance: Array  # m along each ray; 0 where unknown
    age: float  # s since a depth image came
    residual: Array  # at half size: summed sigmas of approach that ego-motion does not explain

    def cues(self) -> DepthCues:
        distance = self.distance[::2, ::2]
        return DepthCues((distance > 0) / np.maximum(distance, 0.2), self.residual)


class DepthFilter:
    """Validates each depth image, and bridges the keyframes that have none."""

    def __init__(self) -> None:
        self._ranges: Ranges | None = None
        self._check = DepthCheck()

    def update(self, depth: Depth | None, ego: EgoMotion, flow: Flow, dt: float) -> Ranges | None:
        """None while there is no depth that can be accepted."""
        if depth is None:
            self._ranges = self._ranges and _propagated(self._ranges, flow, ego, dt)
            return self._ranges
        distance = _along_rays(depth, flow, dt)
        if self._check.accepts(depth.metres, distance, flow.frame.grey, ego.long_depths):
            self._ranges = _updated(self._ranges, distance, flow.frame.camera, ego, dt)
        else:
            self._ranges = None
        return self._ranges


def _along_rays(depth: Depth, flow: Flow, dt: float) -> Array:
    """A depth image as distances at the working size, warped to the image's time."""
    camera = flow.frame.camera
    metres = resize(depth.metres, camera.shape, cv2.INTER_NEAREST_EXACT)
    distance = metres / np.maximum(camera.rays[2], 0.05)
    if abs(depth.age) < 0.1 * dt:
        return distance
    grid = pixel_grid(camera.shape)
    source = grid + (flow.source - grid) * np.float32(depth.age / dt)
    return warp(distance, source, cv2.INTER_NEAREST)


def _translation(distance: Array, ego: EgoMotion) -> Array:
    """The camera's last step in metres, with its scale taken from these ranges."""
    step_length = metric_step(distance, ego.short_depths)
    return (step_length * ego.short.fit.direction).astype(np.float32)


def _propagated(ranges: Ranges, flow: Flow, ego: EgoMotion, dt: float) -> Ranges | None:
    if ranges.age + dt > MAX_AGE:
        return None
    distance = warp(ranges.distance, flow.source, cv2.INTER_NEAREST)
    distance -= dot(_translation(ranges.distance, ego), flow.frame.camera.rays) * (distance > 0)
    residual = warp(ranges.residual, np.ascontiguousarray(flow.source[:, ::2, ::2] / 2))
    return Ranges(np.maximum(distance, 0), ranges.age + dt, residual)


def _updated(
    ranges: Ranges | None, distance: Array, camera: Camera, ego: EgoMotion, dt: float
) -> Ranges | None:
    """With a new depth image; None if much of it contradicts the last one."""
    new = np.ascontiguousarray(distance[::2, ::2])
    if ranges is None:
        return Ranges(distance, 0, np.zeros_like(new))
    # The static scene's predicted flow is used, since the measured one is wrong on blank surfaces.
    points = camera.rays[:, ::2, ::2] * np.maximum(new, 0.1)
    points = points + _translation(distance, ego)[:, None, None]
    source = rotated_pixels(camera, ego.short.fit.motion.rotation, points) / 2
    old = _interpolate_within_surfaces(np.ascontiguousarray(ranges.distance[::2, ::2]), source)
    elapsed = ranges.age + dt
    change = old - length(points)
    known = (new > 0) & (old > 0)
    valid = known & (np.abs(change) < np.minimum(MAX_SPEED * elapsed + 0.02 * new * new, new / 2))
    if np.count_nonzero(known & ~valid) > MAX_CHANGING_FRACTION * np.count_nonzero(known):
        return None
    sigmas = _in_sigmas(box_filter(change * valid, 3), new, valid)
    summed = (sigmas + math.exp(-elapsed / TIME_CONSTANT) * warp(ranges.residual, source)) * valid
    return Ranges(distance, 0, np.clip(summed, -MAX_SUMMED_RESIDUAL, MAX_SUMMED_RESIDUAL))


def _interpolate_within_surfaces(distance: Array, source: Array) -> Array:
    """Bilinear on a surface, where rounding errors would add up, and nearest at a depth edge."""
    nearest = warp(distance, source, cv2.INTER_NEAREST)
    jump = warp(dilate(distance, 1) - erode(distance, 1), source, cv2.INTER_NEAREST)
    return np.where(jump < DEPTH_EDGE * nearest, warp(distance, source), nearest)


def _in_sigmas(change: Array, distance: Array, valid: Array) -> Array:
    """A sensor's noise grows with the square of the range, and is estimated from each image."""
    sampled = valid[::3, ::3]
    if not sampled.any():
        return np.zeros_like(change)
    square = distance * distance + 1e-6
    change = change - quantile(change[::3, ::3][sampled])
    noise = 1.5 * quantile(np.abs(change / square)[::3, ::3][sampled])
    smooth = cv2.medianBlur(distance, 3)
    # The lesser side, so that a depth edge does not count as a slope.
    slope = np.minimum(dilate(smooth, 1) - smooth, smooth - erode(smooth, 1))
    sigma = noise * square + RANGE_RESOLUTION * distance + FLOW_SIGMA * slope + 1e-6
    return np.clip(change / sigma, -MAX_STEP_RESIDUAL, MAX_STEP_RESIDUAL)
