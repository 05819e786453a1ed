"""The rows of boxes.csv and ignore.csv."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, Window

COLUMNS = ("id", "x", "y", "w", "h")
OPTIONAL = ("visibility", "way=standing")
NEAR = 0.25  # of the image's height: an adult within about 7 m
VISIBLE = 0.7
MARKED = 0.25  # of a box, since a person fills under half of one


@dataclass(frozen=True)
class LabelledBox:
    id: float
    window: Window
    height: float  # px, with what lies outside the image
    hidden: bool
    standing: bool

    def is_near(self, mask: Array) -> bool:
        return self.height >= NEAR * len(mask) and not self.hidden and mask[self.window].size > 0

    def is_marked(self, mask: Array) -> bool:
        return bool(np.count_nonzero(mask[self.window]) >= MARKED * mask[self.window].size)

    def draw(self, image: Array, colour: tuple[int, ...]) -> None:
        rows, columns = self.window
        corners = (columns.start, rows.start), (columns.stop, rows.stop)
        cv2.rectangle(image, *corners, colour, 1 + len(image) // 300)


def of(rows: Array | None) -> list[LabelledBox]:
    """From rows of COLUMNS and OPTIONAL."""
    boxes = []
    for number, x, y, width, height, visibility, standing in () if rows is None else rows:
        if np.isfinite([number, x, y, width, height]).all():
            edges = np.rint([x, y, x + width, y + height]).clip(0, 1e6).astype(int)
            left, top, right, bottom = edges.tolist()
            window = np.s_[top:bottom, left:right]
            boxes.append(LabelledBox(number, window, height, visibility < VISIBLE, bool(standing)))
    return boxes


def painted(boxes: Sequence[LabelledBox], shape: tuple[int, ...]) -> Array:
    image = np.zeros(shape, bool)
    for box in boxes:
        image[box.window] = True
    return image
