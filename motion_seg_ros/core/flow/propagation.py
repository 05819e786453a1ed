"""Propagation of a keyframe's maps to a later frame, along dense flow around the movers."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import CELL, Array, dilate, pixel_grid, warp
from motion_seg_ros.core.flow.dense import refined, windows
from motion_seg_ros.core.types.segmentation import MoverMaps

LARGE_WINDOW = 6000  # px: when behind, the flow of a larger window is computed at half size


def propagate(maps: MoverMaps, new: Array, old: Array, usable: Array, behind: bool) -> MoverMaps:
    """`maps` belong to the grey image `old`. Returns those of `new`."""
    if not maps.instances.any():
        return maps
    source, regions = _flow_near_movers(maps.instances, new, old, behind)

    def warped(image: Array, read_from: Array, interpolation: int = cv2.INTER_NEAREST) -> Array:
        result = image.copy()
        for rows, columns, positions in regions:
            result[rows, columns] = warp(read_from, positions, interpolation)
        return result

    probability = warped(maps.probability, maps.probability, cv2.INTER_LINEAR)
    # The interpolated probability decides the outline, so the ids must reach a little further.
    instances = warped(maps.instances, dilate(maps.instances, 1))
    instances *= (probability > 0.5) & usable
    foot_votes = maps.foot_votes
    if foot_votes is not None:
        coarse_source = source[:, ::CELL, ::CELL] / CELL
        foot_votes = np.array([warp(axis, coarse_source) for axis in foot_votes])
    return MoverMaps(
        probability,
        instances,
        None if maps.log_odds is None else warped(maps.log_odds, maps.log_odds),
        None if maps.ranges is None else warped(maps.ranges, maps.ranges),
        foot_votes,
    )


def _flow_near_movers(
    instances: Array, new: Array, old: Array, behind: bool
) -> tuple[Array, list[tuple[slice, slice, Array]]]:
    """Where each pixel was in `old`: for the whole image, and for each window that has movers."""
    grid = pixel_grid(new.shape)
    source = grid.copy()
    regions = []
    for rows, columns in windows(instances, new.shape):
        setting = "half_size" if behind and new[rows, columns].size > LARGE_WINDOW else "window"
        positions = refined(setting, new, old, grid, (rows, columns))
        source[:, rows, columns] = positions
        regions.append((rows, columns, positions))
    return source, regions
