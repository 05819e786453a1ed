"""The cues that come from tracks, alone and within a detector's boxes. `cues` says what each is."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.core.arrays import CELL, Array, length, quantile, ranked
from motion_seg_ros.core.evidence.cues import BoxCues, TrackCues
from motion_seg_ros.core.evidence.limits import Limits
from motion_seg_ros.core.evidence.scene import Scene, Travel
from motion_seg_ros.core.flow.boxes import within
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.fit import Fit

SPARSE = 0.03  # tracks in a cell, at which their mean counts half
MIN_IN_BOX = 2  # tracks


def track_cues(scene: Scene, shape: tuple[int, ...], a: float, b: float) -> TrackCues:
    """`a` and `b` are those of the paper's kappa = a r^b, with r in standard errors.

    At b = 2 its angle likelihood is that of a Gaussian error.
    """
    depths, fit = scene.travel.depths, scene.travel.long.fit
    ground = scene.limits.on_plane(depths.rays)
    departure, off_line = (
        np.minimum(np.sqrt(a * errors**b), 30)
        for errors in (_departures(fit, scene.limits), fit.squared_errors**0.5 / fit.error_scale)
    )
    values = [np.ones_like(ground), departure, off_line, _lift(depths.rho, ground, depths.error)]
    sums = _spread(depths.points, values, shape, 3)
    return TrackCues(*sums / (sums[0] + SPARSE))


def sway(travel: Travel, shape: tuple[int, ...]) -> Array:
    """How far neighbouring tracks' last step is from their mean step, in the frame's own errors.

    A gait makes neighbours share that, and noise does not. A static point has none at any depth.
    """
    fit, index = travel.short.fit, travel.long.index
    whiten, rho = fit.problem.matches.whiten[..., index], travel.share * travel.depths.rho
    rho = rho / np.maximum(1 + rho * (fit.direction.astype(np.float32) @ travel.depths.rays), 0.2)
    left = fit.flow[:, index] - rho * fit.parallax[:, index]
    errors, pixels = length(left), _unwhitened(whiten, left)
    usual = max(float(ranked(errors)), 0.5)
    steps = pixels * (np.minimum(errors / usual, 10) / (length(pixels) + 1e-6))
    sums = _spread(travel.depths.points, [np.ones_like(rho), *steps], shape, 5)
    return length(sums[1:]) / (sums[0] + SPARSE)


def box_cues(boxes: Array, scene: Scene, camera: Camera) -> BoxCues:
    """`boxes` is (N, 4): left, top, right and bottom in working pixels."""
    maps = np.zeros((2, camera.height // CELL, camera.width // CELL), np.float32)
    for box in boxes[np.argsort(boxes[:, 3])]:  # the nearest last, since it hides the others
        left, top, right, bottom = np.rint(box / CELL).clip(0).astype(int)
        part, own = maps[:, top:bottom, left:right], within(box, scene.travel.depths.points)
        side = (CELL * (np.arange(part.shape[2]) + left + 0.5) - box[0]) / (box[2] - box[0])
        part[0] = np.maximum(part[0], 1 - 1.2 * np.abs(side - 0.5))
        part[1] = _footing(box, own, scene, camera) if own.sum() >= MIN_IN_BOX else 0
    return BoxCues(*maps)


def _departures(fit: Fit, limits: Limits) -> Array:
    """Each track's standard errors from anything that a static point could do."""
    rays = fit.problem.matches.new
    cosine = fit.direction.astype(np.float32) @ rays
    # A step also changes the range, and flow goes by the range before it.
    bounds = limits.farthest(rays), np.float32(limits.nearest)
    low, high = (rho / np.maximum(1 + rho * cosine, 0.2) for rho in bounds)
    left = fit.flow - np.clip(fit.along / fit.reach, low, high) * fit.parallax
    return length(left) / fit.error_scale


def _unwhitened(whiten: Array, vectors: Array) -> Array:
    """From standard errors back to pixels."""
    x = vectors[0] / whiten[0, 0]
    return np.array([x, (vectors[1] - whiten[1, 0] * x) / whiten[1, 1]])


def _footing(box: Array, own: Array, scene: Scene, camera: Camera) -> float:
    depths = scene.travel.depths
    x, y = np.clip([(box[0] + box[2]) / 2, box[3]], 0, (camera.width - 1, camera.height - 1))
    ground = max(float(scene.limits.on_plane(camera.rays[:, int(y), int(x)])), 0)
    weights = 1 / depths.error[own]
    rho, error = (quantile(values[own], weights, 0.5) for values in (depths.rho, depths.error))
    lift = float(_lift(np.array(rho), np.array(ground), np.array(error / 2)))
    # Feet below the picture are nearer than its last row, by any amount.
    return min(lift, 0) if y > camera.height - CELL else lift


def _lift(rho: Array, ground: Array, error: Array) -> Array:
    return (rho - ground) / (np.abs(rho) + np.abs(ground) + 2 * error)


def _spread(points: Array, values: list[Array], shape: tuple[int, ...], size: int) -> Array:
    """(values, h, w): their sums in each coarse cell, blurred over this many."""
    rows, columns = shape[0] // CELL, shape[1] // CELL
    x, y = (points / CELL).astype(np.intp)
    sums = np.array(
        [np.bincount(y * columns + x, one, rows * columns) for one in values], np.float32
    )
    return np.array(
        [cv2.GaussianBlur(one, (size, size), 0) for one in sums.reshape(-1, rows, columns)]
    )
