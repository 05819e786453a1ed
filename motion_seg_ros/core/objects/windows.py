"""Where something may move. The work on single pixels is done only there."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, Window, dilate

REACH = 8  # px by which an object may grow in a frame
MARGIN = 4  # px of sure background round that, from which its flow and colours are learnt
CELL = 4  # px: windows are made of whole cells
MIN_SIDE = 32  # px, for DIS


def windows_round(likely: Array) -> list[Window]:
    """Boxes that do not overlap, round what is above one half."""
    height, width = likely.shape
    cells = np.zeros((height // CELL + 1, width // CELL + 1), np.uint8)
    coarse = dilate((likely > 0.5).view(np.uint8), CELL // 2)[CELL // 2 :: CELL, CELL // 2 :: CELL]
    cells[: coarse.shape[0], : coarse.shape[1]] = coarse
    if not cells.any():
        return []
    cells, boxes = dilate(cells, (REACH + MARGIN) // CELL), list[list[int]]()
    while len(stats := cv2.connectedComponentsWithStats(cells)[2][1:, :4]) != len(boxes):
        boxes = stats.tolist()
        for x, y, across, down in boxes:
            cells[y : y + down, x : x + across] = 1
    return [(_side(y, down, height), _side(x, across, width)) for x, y, across, down in boxes]


def _side(first: int, cells: int, limit: int) -> slice:
    stop = min(max(CELL * (first + cells), MIN_SIDE), limit)
    return slice(min(CELL * first, stop - MIN_SIDE), stop)
