"""Slow movers. Flow errors point anywhere; a slow mover's excess points one way and adds up."""

from __future__ import annotations

import math

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, length, ramp, warp
from motion_seg_ros.core.cues.photometric import Photometry
from motion_seg_ros.core.flow import Flow

MEMORY = 0.17  # s
STEP_LIMIT = 2.0  # standard errors that one frame may add, so that no single outlier counts
SIGNIFICANT = (2.9, 4.7)  # standard errors of drift at which evidence begins, and is full
MATCH = (0.65, 0.98)  # only flow that explains the pixels this well may add up


class Drift:
    def __init__(self) -> None:
        self._total: Array | None = None  # (H, W, 2), in standard errors

    def update(
        self, flow: Flow, static_source: Array, noise: Array, photometry: Photometry, dt: float
    ) -> Array:
        """0 to 1, from the flow that the nearest static flow leaves unexplained."""
        excess = flow.source - static_source
        weight = ramp(photometry.match, *MATCH) * flow.seen
        total = cv2.merge(list(excess * (weight / np.maximum(noise, length(excess) / STEP_LIMIT))))
        if self._total is not None:
            total = cv2.scaleAdd(warp(self._total, flow.source), math.exp(-dt / MEMORY), total)
        self._total = total
        return ramp(photometry.visible(total.transpose(2, 0, 1)), *SIGNIFICANT) * weight
