"""Pixel and motion measures. docs/evaluation.md defines each. None means undefined."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from motion_seg_ros.core.arrays import Array

Scores = dict[str, float | None]


class Counts(NamedTuple):
    hits: int
    false: int
    missed: int
    rest: int

    @classmethod
    def of(cls, mask: Array, truth: Array) -> Counts:
        hits, marked, moving = (
            int(np.count_nonzero(image)) for image in (mask & truth, mask, truth)
        )
        return cls(hits, marked - hits, moving - hits, truth.size - marked - moving + hits)

    @property
    def iou(self) -> float:
        union = self.hits + self.false + self.missed
        return self.hits / union if union else 1.0


def pixel_scores(frames: list[Counts]) -> Scores:
    hits, false, missed, rest = map(sum, zip(*frames, strict=True))
    moving, static = hits + missed, false + rest
    spread = math.sqrt(moving * static * (hits + false) * (missed + rest))
    return {
        "mcc": (hits * rest - false * missed) / (spread or 1) if moving and static else None,
        "f": 2 * hits / (2 * hits + false + missed) if moving else None,
        "j": mean(frame.iou for frame in frames),
        "precision": hits / ((hits + false) or 1) if moving else None,
        "recall": hits / moving if moving else None,
        "false_pixels": false / (moving + static),
    }


def direction_error(found: Array, true: Array) -> float:
    """Degrees. Standing still is 0 from standing still, and 90 from any direction."""
    if np.isnan([found, true]).any():
        return math.nan
    if not found.any() or not true.any():
        return 0.0 if found.any() == true.any() else 90.0
    return math.degrees(math.atan2(np.linalg.norm(np.cross(found, true)), found @ true))


def mean(values: Iterable[float | None]) -> float | None:
    defined = [value for value in values if value is not None]
    return float(np.mean(defined)) if defined else None


def median(values: list[float]) -> float | None:
    known = [value for value in values if math.isfinite(value)]
    return float(np.median(known)) if known else None
