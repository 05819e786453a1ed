"""The part of the image that is lastingly occluded, as a file for `ignore_mask`."""

from __future__ import annotations

import itertools
from pathlib import Path

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, dilate, resize
from motion_seg_ros.offline.replay.files import write_whole
from motion_seg_ros.pipeline.pipeline import Output, Pipeline

SUBJECTS = ("attached", "blind")  # the warnings whose remedy is `ignore_mask`
LASTING = 0.3  # of the frames with such a warning: a load may rock, and is found only in part
MARGIN = 0.015  # of the image's height


class IgnoreRegion:
    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self._counts = np.zeros((0, 0), np.int32)
        self._frames = 0

    def add(self, output: Output) -> None:
        subjects = [name for name in SUBJECTS if name in self._pipeline.warnings.active]
        if not (subjects and output.regions):
            return
        region = output.regions.occluded(*subjects) > 0
        if region.shape != self._counts.shape:
            self._counts = np.zeros(region.shape, np.int32)
            self._frames = 0
        self._counts += region
        self._frames += 1

    def image(self) -> Array | None:
        """With what is ignored already. None if there is nothing to add, or nothing is left."""
        lasting = (self._counts > LASTING * self._frames).view(np.uint8)
        if not lasting.any():
            return None
        region = dilate(lasting, round(MARGIN * len(lasting)))
        if (ignored := self._pipeline.resources.ignore) is not None:
            region |= resize((ignored != 0).view(np.uint8), region.shape, cv2.INTER_NEAREST_EXACT)
        return None if region.all() else region * np.uint8(255)


def save_beside_others(folder: Path, image: Array) -> Path:
    """As ignore_mask.png, or under the next free number. No other file is replaced."""
    content = cv2.imencode(".png", image)[1].tobytes()
    names = (f"ignore_mask{f'_{n}' if n > 1 else ''}.png" for n in itertools.count(1))
    paths = (folder / name for name in names)
    path = next(p for p in paths if not p.exists() or (p.is_file() and p.read_bytes() == content))
    folder.mkdir(parents=True, exist_ok=True)
    write_whole(path, content)
    return path
