"""Head-on movers without depth: a static thing that stands on the floor has the depth of its foot.

Someone who walks at the camera grows faster than the floor under their feet.
"""

from __future__ import annotations

import math

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, box, dot
from motion_seg_ros.core.field import Field

MAX_TILT = math.radians(10)  # between the plane that the flow shows and the mounting's floor
MIN_LEVEL = 0.8  # columns of the image must run up from the floor
ON_FLOOR = 0.3  # share by which a floor pixel's flow may differ from the plane's,
ON_FLOOR_NOISE = 0.08  # and px
FASTER = 1.5  # times the rho of its foot, which nothing static exceeds
HORIZON = 0.1  # of the nearest floor's rho: a foot further away is not located
WIDTH = 5  # px to either side in which a nearer foot may carry this column
UPRIGHT = 0.4  # of the way from the foot up to the camera's height must outrun it


def standing_limit(field: Field, weights: Array, plane: Array, down: Array) -> Array | None:
    """The greatest rho of each pixel, or None if the plane rho = plane . ray is not the floor."""
    if down[1] < MIN_LEVEL or plane @ down <= math.cos(MAX_TILT) * np.linalg.norm(plane):
        return None
    floor = dot(plane.astype(np.float32), field.flow.frame.camera.rays)
    weight = weights * field.reach + 1e-6
    rho = box(weight * field.along, 5) / box(weight * field.reach, 5)
    off = np.abs(rho - floor) > ON_FLOOR * floor + ON_FLOOR_NOISE / field.reach
    above_foot = np.maximum.accumulate(box(off.view(np.uint8) * 255, 5)[::-1], axis=0)[::-1] > 150
    foot = np.where(above_foot, floor.max(), floor).min(axis=0, keepdims=True)
    limit = FASTER * np.maximum(_widened(foot), np.maximum(floor, HORIZON * floor.max()))
    # A table's top outruns the floor under it too, but does not reach down to it.
    low = above_foot & (floor > 0)
    upright = (low & (rho > limit)).sum(axis=0, keepdims=True) > UPRIGHT * low.sum(axis=0) + 3
    return np.where(_widened(upright.view(np.uint8)), limit, np.float32(np.inf))


def _widened(image: Array) -> Array:
    return cv2.dilate(image, np.ones((1, 2 * WIDTH + 1), np.uint8))
