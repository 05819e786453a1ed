"""The cues that are exponential moving averages: along the flow, and at a fixed pixel."""

from __future__ import annotations

import math

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, halved, inside, length, warp
from motion_seg_ros.core.cues.dense import FlowResiduals
from motion_seg_ros.core.cues.maps import FixedPixelCues, TemporalCues
from motion_seg_ros.core.flow.pair import FramePair

FLOW_TIME_CONSTANT = 0.3  # s
FIXED_PIXEL_TIME_CONSTANT = 0.5  # s
MEAN_FLOW_SIGMA = 1.0  # px/s
TYPICAL_GREY = 100.0  # grey levels
BLACK_LEVEL = 8.0  # grey levels that are added before a logarithm


def temporal_cues(
    sums: Array | None, residuals: FlowResiduals, log_ratio: Array, non_rigid: Array, dt: float
) -> tuple[TemporalCues, Array]:
    """The cues, and the (9, h, w) sums to pass in with the next keyframe."""
    nearest_rho = np.float32(np.linalg.norm(residuals.bounds.plane))
    fine_terms = (
        *residuals.residual,
        residuals.observable_residual,
        residuals.along,
        residuals.plane_rho * residuals.parallax_norm,
        nearest_rho * residuals.parallax_norm,
        dt * log_ratio,
    )
    totals = np.array([*map(halved, fine_terms), dt * non_rigid, np.full_like(non_rigid, dt)])
    source = residuals.coarse_source
    valid = inside(source, non_rigid.shape)
    if sums is not None:
        decay = valid * np.float32(math.exp(-dt / FLOW_TIME_CONSTANT))
        totals += np.array([warp(term, source) for term in sums]) * decay
    seconds = totals[-1]
    x, y, residual, along, plane, parallax, mean_log_ratio, mean_non_rigid = totals[:-1] / seconds
    cues = TemporalCues(
        parallax=parallax,
        relative_inverse_depth=along * parallax / (parallax**2 + (5 * MEAN_FLOW_SIGMA) ** 2),
        plane_parallax_ratio=(along - plane) / (np.abs(along) + np.abs(plane) + MEAN_FLOW_SIGMA),
        coherent_residual=np.sqrt(x * x + y * y),
        mean_residual=residual,
        mean_log_ratio=mean_log_ratio,
        observed_time=seconds * valid,
        non_rigidity=mean_non_rigid,
    )
    return cues, totals


def fixed_pixel_cues(
    sums: Array | None, pair: FramePair, dt: float
) -> tuple[FixedPixelCues, Array]:
    """The cues, and the (3, H / 2, W / 2) sums to pass in with the next keyframe."""
    new, old = pair.flow.new_grey, pair.flow.old_grey
    intensity = halved(new)
    terms = intensity, halved(cv2.absdiff(new, old)), np.ones_like(intensity)
    totals = np.array(terms, np.float32)
    totals *= dt
    if sums is not None:
        totals += sums * np.float32(math.exp(-dt / FIXED_PIXEL_TIME_CONSTANT))
    scale = 1 / (float(totals[2, 0, 0]) * pair.texture.noise)
    gradient = [cv2.Sobel(totals[0], -1, dx, 1 - dx, ksize=1, scale=scale / 4) for dx in (0, 1)]
    grey = halved(halved(pair.flow.frame.grey)) + np.float32(BLACK_LEVEL)
    cues = FixedPixelCues(
        brightness=cv2.log(grey / np.float32(TYPICAL_GREY)),
        temporal_change=halved(totals[1]) * scale,
        static_gradient=halved(length(np.array(gradient))),
    )
    return cues, totals
