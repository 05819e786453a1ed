"""Pixel and motion measures. docs/evaluation.md defines each. None means undefined."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from motion_seg_ros.core.common.arrays import Array

Scores = dict[str, float | None]


class Counts(NamedTuple):
    true_positives: int
    false_positives: int
    false_negatives: int
    true_negatives: int

    @classmethod
    def of(cls, mask: Array, truth: Array) -> Counts:
        both, marked, moving = (
            int(np.count_nonzero(image)) for image in (mask & truth, mask, truth)
        )
        return cls(both, marked - both, moving - both, truth.size - marked - moving + both)

    @property
    def iou(self) -> float:
        union = self.true_positives + self.false_positives + self.false_negatives
        return self.true_positives / union if union else 1.0


def pixel_scores(frames: list[Counts]) -> Scores:
    tp, fp, fn, tn = map(sum, zip(*frames, strict=True))
    moving = tp + fn
    static = fp + tn
    denominator = math.sqrt(moving * static * (tp + fp) * (fn + tn))
    return {
        "mcc": (tp * tn - fp * fn) / (denominator or 1) if moving and static else None,
        "f": 2 * tp / (2 * tp + fp + fn) if moving else None,
        "j": mean(frame.iou for frame in frames),
        "precision": tp / ((tp + fp) or 1) if moving else None,
        "recall": tp / moving if moving else None,
        "false_pixels": fp / (moving + static),
    }


def direction_error(estimate: Array, true: Array) -> float:
    """Degrees. Standing still is 0 from standing still, and 90 from any direction."""
    if np.isnan([estimate, true]).any():
        return math.nan
    if not estimate.any() or not true.any():
        return 0.0 if estimate.any() == true.any() else 90.0
    return math.degrees(math.atan2(np.linalg.norm(np.cross(estimate, true)), estimate @ true))


def mean(values: Iterable[float | None]) -> float | None:
    defined = [value for value in values if value is not None]
    return float(np.mean(defined)) if defined else None


def median(values: list[float]) -> float | None:
    known = [value for value in values if math.isfinite(value)]
    return float(np.median(known)) if known else None
