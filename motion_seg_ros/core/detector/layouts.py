"""The detectors that we know: how each wants its image, and how its output holds boxes."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.common.arrays import Array, pixel_grid, sigmoid

Size = tuple[int, int]  # the input's rows and columns
Candidates = tuple[Array, Array, Array]  # (N, 4) centres and sizes in input px; scores; classes
STRIDES = (8, 16, 32), (8, 16, 32, 64)
ANCHORS = 3  # in each cell of YOLOv5 and 7
COCO = 80  # classes


@dataclass(frozen=True)
class Layout:
    name: str
    decode: Callable[[Array, Size], Candidates]  # from the output without its batch axis
    classes: int  # 0 if the output does not show how many
    threshold: float = 0.4
    rgb: bool = True
    scale: float = 1 / 255
    stretched: bool = False  # or else padded, as it was trained


def layout_of(output: Array, size: Size) -> Layout | None:
    """From its output for any image."""
    if output.ndim == 4 and output.shape[1] > 5 and output.shape[2:] == _cells(size, 16):
        classes = output.shape[1] - 5
        return Layout("FastestDet", _fastest_det, classes, 0.55, rgb=False, stretched=True)
    if output.ndim != 3 or min(output.shape[1:]) < 5:
        return None
    rows, columns = output.shape[1:]
    counts = [_count(size, strides) for strides in STRIDES]
    if columns in counts and _are_scores(output[0, 4:]):
        return Layout("YOLOv8 to 11", _by_columns, rows - 4)
    if columns > 5 and _are_scores(output[0, :, 4:]):
        if rows in [ANCHORS * count for count in counts]:
            return Layout("YOLOv5 or 7", _by_rows, columns - 5)
        if rows in counts and (output[0, :, 4] == 1).all():
            return Layout("YOLOv6", _by_rows, columns - 5)
        if rows in counts:
            in_pixels = output[0, :, 0].max() > size[1] / 2
            return Layout("YOLOX", _by_rows if in_pixels else _on_grid, columns - 5, 0.4, False, 1)
    if columns == 6 and _are_scores(output[0, :, 4]) and not (output[0, :, 5] % 1).any():
        return Layout("YOLOv10 or 26", _by_corners, 0)
    return None


def _cells(size: Size, stride: int) -> Size:
    return size[0] // stride, size[1] // stride


def _count(size: Size, strides: tuple[int, ...]) -> int:
    return sum(int(np.prod(_cells(size, stride))) for stride in strides)


def _are_scores(values: Array) -> bool:
    return bool(values.min() >= 0 and values.max() <= 1.001)


def _fastest_det(output: Array, size: Size) -> Candidates:
    centres = (pixel_grid(output.shape[1:]) + np.tanh(output[1:3])) * 16
    sizes = sigmoid(output[3:5]) * np.array(size[::-1])[:, None, None]
    scores = np.abs(output[0]) ** 0.6 * np.abs(output[5:].max(axis=0)) ** 0.4
    boxes = np.vstack([centres, sizes]).reshape(4, -1).T
    return boxes, scores.ravel(), output[5:].argmax(axis=0).ravel()


def _by_rows(output: Array, _: Size) -> Candidates:
    return output[:, :4], output[:, 4] * output[:, 5:].max(axis=1), output[:, 5:].argmax(axis=1)


def _by_columns(output: Array, _: Size) -> Candidates:
    return output[:4].T, output[4:].max(axis=0), output[4:].argmax(axis=0)


def _by_corners(output: Array, _: Size) -> Candidates:
    first, last = output[:, :2], output[:, 2:4]
    return np.hstack([(first + last) / 2, last - first]), output[:, 4], output[:, 5].astype(int)


def _on_grid(output: Array, size: Size) -> Candidates:
    """Offsets from each cell and logarithms of sizes, both in strides."""
    strides = next(each for each in STRIDES if _count(size, each) == len(output))
    grids = [pixel_grid(_cells(size, stride)).reshape(2, -1).T for stride in strides]
    unit = np.repeat(strides, list(map(len, grids)))[:, None]
    raw, scores, classes = _by_rows(output, size)
    boxes = np.hstack([raw[:, :2] + np.vstack(grids), np.exp(np.minimum(raw[:, 2:], 10))])
    return boxes * unit, scores, classes
