"""Whole objects (the paper's rule II): near an object, which layer does a pixel move with?

Part of a mover may have a flow that some static point could have. It still differs from the
background round it, and agrees with the rest of the mover.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, box, dilate, dot, warp
from motion_seg_ros.core.cues.focus import Focus
from motion_seg_ros.core.cues.photometric import Photometry
from motion_seg_ros.core.field import Field

BREADTH = 0.67  # wide, so that a layer reaches across a whole object
TOLERANCE = 2.0  # in units of the flow's noise


@dataclass(frozen=True)
class Layers:
    """Maps within the focus."""

    behind: Array  # (2, h, w): where each pixel was, if it is background
    apart: Array  # 0 to 1: the flow differs from the background's
    ambiguous: Array  # 0 to 1: but only along an edge, where flow cannot be measured
    closer: Array  # -1 to 1: it is nearer to the objects' than to the background's


def split_layers(field: Field, photometry: Photometry, focus: Focus, noise: Array) -> Layers:
    vectors = focus.cut(field.vectors)
    coarse, share = focus.coarse(cv2.merge(list(vectors))), focus.coarse(focus.seed)
    believed = focus.coarse(focus.cut(photometry.match) * focus.cut(field.flow.seen)) + 0.01
    behind, ahead = (
        np.array(cv2.split(focus.layer(coarse, believed * weights**4, BREADTH)))
        for weights in (1 - dilate(share, 1), share)
    )
    off_behind, off_ahead = (dot(off, off) for off in (vectors - behind, vectors - ahead))
    slack = (TOLERANCE * focus.cut(noise)) ** 2
    apart = off_behind / (off_behind + slack)
    across = photometry.visible(vectors - behind, focus.window) ** 2
    return Layers(
        focus.cut(field.far) + behind,
        apart,
        np.maximum(apart - across / (across + slack / 4), 0),
        (off_behind - off_ahead) / (off_behind + off_ahead + slack),
    )


def changed(
    field: Field, photometry: Photometry, focus: Focus, layers: Layers, before: Array
) -> Array:
    """0 to 2: the background's flow fails to explain a pixel that no object has just uncovered."""
    flow = field.flow
    error = box(cv2.absdiff(focus.cut(flow.new_grey), warp(flow.old_grey, layers.behind)), 3)
    return surprise(error, photometry.noise) * (1 - warp(before, layers.behind))


def surprise(error: Array, noise: float) -> Array:
    """0 to 2: how far a uint8 difference lies beyond the noise."""
    return cv2.LUT(error, np.minimum(np.log1p(np.arange(256) / noise), 2).astype(np.float32))
