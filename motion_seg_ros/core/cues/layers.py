"""Whole objects (the paper's rule II): near an object, which layer does a pixel move with?

Part of a mover may have a flow that some static point could have. It still differs from the
background round it, and agrees with the rest of the mover.
"""

from __future__ import annotations

import numpy as np

from motion_seg_ros.core.arrays import Array, dilate, dot, fill, resize, shrink
from motion_seg_ros.core.cues.photometric import Photometry
from motion_seg_ros.core.field import Field

COARSE = 4  # layers are smooth, so they are estimated on pixels this many times larger
FLOW_WEIGHT = 1.5
PIXEL_WEIGHT = 1.5
OWN_WEIGHT = 1.0
TOLERANCE = 2.0
PIXEL_LIMIT = 2.0


def layer_evidence(field: Field, photometry: Photometry, moving: Array, noise: Array) -> Array:
    """The log-likelihood ratio of the objects' layer against the background's."""
    shape = (moving.shape[0] // COARSE, moving.shape[1] // COARSE)
    vectors = [shrink(part, shape) for part in field.vectors]
    believed = shrink(photometry.match * field.flow.seen, shape) + 0.01
    share = shrink(moving, shape)
    behind, ahead = (
        np.array([resize(fill(part, weights), moving.shape) for part in vectors])
        for weights in (believed * (1 - dilate(share, 1)) ** 4, believed * share**4)
    )
    off_behind, off_ahead = (dot(d, d) for d in (field.vectors - behind, field.vectors - ahead))
    slack = (TOLERANCE * noise) ** 2
    by_flow = (off_behind - off_ahead) / (off_behind + off_ahead + slack)
    own = photometry.advantage(photometry.measured, field.far + behind)
    by_pixels = own - photometry.advantage(photometry.measured, field.far + ahead)
    return (
        FLOW_WEIGHT * by_flow
        + PIXEL_WEIGHT * np.clip(by_pixels, -PIXEL_LIMIT, PIXEL_LIMIT)
        + OWN_WEIGHT * np.clip(own, -PIXEL_LIMIT, PIXEL_LIMIT)
    )
