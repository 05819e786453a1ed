"""The cues from tracked features, alone and within a detector's boxes. `maps` defines each."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import CELL, Array, length, quantile, weighted_quantile
from motion_seg_ros.core.cues.maps import BoxCues, FeatureCues
from motion_seg_ros.core.flow.boxes import within
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.depth_bounds import DepthBounds
from motion_seg_ros.core.geometry.fit import Fit
from motion_seg_ros.core.geometry.scene import EgoMotion, SceneGeometry

HALF_SUPPORT = 0.03  # features per cell at which their mean counts half
MIN_FEATURES_IN_BOX = 2
MAX_RESIDUAL = 30  # sigmas


def feature_cues(scene: SceneGeometry, shape: tuple[int, ...], a: float, b: float) -> FeatureCues:
    """`a` and `b` are those of the paper's kappa = a r^b, with r in sigmas.

    At b = 2 its angle likelihood is that of a Gaussian error.
    """
    depths = scene.ego.long_depths
    fit = scene.ego.long.fit
    plane_rho = scene.bounds.plane_rho(depths.rays)

    def shaped(sigmas: Array) -> Array:
        return np.minimum(np.sqrt(a * sigmas**b), MAX_RESIDUAL)

    values = [
        np.ones_like(plane_rho),
        shaped(_bounded_depth_residuals(fit, scene.bounds)),
        shaped(fit.squared_residuals**0.5 / fit.noise_scale),
        _plane_parallax_ratio(depths.rho, plane_rho, depths.sigma),
    ]
    sums = _splat(depths.points, values, shape, 3)
    return FeatureCues(*sums / (sums[0] + HALF_SUPPORT))


def non_rigidity(ego: EgoMotion, shape: tuple[int, ...]) -> Array:
    """How far neighbouring features' last step is from their mean step, in typical residuals.

    Neighbours share that deviation on a swinging limb, and not if it is noise. A static point has
    none at any depth.
    """
    fit = ego.short.fit
    index = ego.long.index
    depths = ego.long_depths
    cosine = fit.direction.astype(np.float32) @ depths.rays
    rho = _rho_before_step(ego.last_step_fraction * depths.rho, cosine)
    residuals = fit.flow[:, index] - rho * fit.parallax[:, index]
    sigmas = length(residuals)
    pixels = _unwhitened(fit.problem.matches.whitening[..., index], residuals)
    typical = max(float(quantile(sigmas)), 0.5)
    deviations = pixels * (np.minimum(sigmas / typical, 10) / (length(pixels) + 1e-6))
    sums = _splat(depths.points, [np.ones_like(rho), *deviations], shape, 5)
    return length(sums[1:]) / (sums[0] + HALF_SUPPORT)


def box_cues(boxes: Array, scene: SceneGeometry, camera: Camera) -> BoxCues:
    """`boxes` is (N, 4): left, top, right and bottom in working pixels."""
    maps = np.zeros((2, camera.height // CELL, camera.width // CELL), np.float32)
    for box in boxes[np.argsort(boxes[:, 3])]:  # the nearest last, since it occludes the others
        left, top, right, bottom = np.rint(box / CELL).clip(0).astype(int)
        coverage, ratio = maps[:, top:bottom, left:right]
        across = (CELL * (np.arange(coverage.shape[1]) + left + 0.5) - box[0]) / (box[2] - box[0])
        coverage[:] = np.maximum(coverage, 1 - 1.2 * np.abs(across - 0.5))
        ratio[:] = _box_plane_parallax_ratio(box, scene, camera)
    return BoxCues(*maps)


def _rho_before_step(rho: Array, cosine: Array) -> Array:
    """A step also changes the range, and flow depends on the range before it."""
    return rho / np.maximum(1 + rho * cosine, 0.2)


def _bounded_depth_residuals(fit: Fit, bounds: DepthBounds) -> Array:
    """Each feature's distance, in sigmas, from the nearest flow of any static point."""
    rays = fit.problem.matches.new
    cosine = fit.direction.astype(np.float32) @ rays
    low = _rho_before_step(bounds.min_rho(rays), cosine)
    high = _rho_before_step(np.float32(bounds.max_rho), cosine)  # type: ignore[arg-type]
    residuals = fit.flow - np.clip(fit.rho, low, high) * fit.parallax
    return length(residuals) / fit.noise_scale


def _unwhitened(whitening: Array, vectors: Array) -> Array:
    """From sigmas back to pixels."""
    x = vectors[0] / whitening[0, 0]
    return np.array([x, (vectors[1] - whitening[1, 0] * x) / whitening[1, 1]])


def _box_plane_parallax_ratio(box: Array, scene: SceneGeometry, camera: Camera) -> float:
    depths = scene.ego.long_depths
    in_box = within(box, depths.points)
    if in_box.sum() < MIN_FEATURES_IN_BOX:
        return 0.0
    x, y = np.clip([(box[0] + box[2]) / 2, box[3]], 0, (camera.width - 1, camera.height - 1))
    plane_rho = max(float(scene.bounds.plane_rho(camera.rays[:, int(y), int(x)])), 0)
    weights = 1 / depths.sigma[in_box]
    rho = weighted_quantile(depths.rho[in_box], weights, 0.5)
    sigma = weighted_quantile(depths.sigma[in_box], weights, 0.5)
    ratio = float(_plane_parallax_ratio(np.array(rho), np.array(plane_rho), np.array(sigma / 2)))
    # Feet below the image are nearer than its last row, by any amount.
    return min(ratio, 0) if y > camera.height - CELL else ratio


def _plane_parallax_ratio(rho: Array, plane_rho: Array, sigma: Array) -> Array:
    return (rho - plane_rho) / (np.abs(rho) + np.abs(plane_rho) + 2 * sigma)


def _splat(points: Array, values: list[Array], shape: tuple[int, ...], blur: int) -> Array:
    """(len(values), h, w): their sums in each coarse cell, blurred over `blur` cells."""
    rows, columns = shape[0] // CELL, shape[1] // CELL
    x, y = (points / CELL).astype(np.intp)
    sums = [np.bincount(y * columns + x, weights, rows * columns) for weights in values]
    maps = np.array(sums, np.float32).reshape(-1, rows, columns)
    return np.array([cv2.GaussianBlur(image, (blur, blur), 0) for image in maps])
