"""The paper's leave-one-out choice of parameters."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.offline.evaluation.scoring import Score
from motion_seg_ros.params import Params

GRID: dict[str, list[Any]] = {"sensitivity": [0.5, 0.35, 0.65, 0.2, 0.8]}  # a tie goes to the first
PAPER_GRID: dict[str, list[Any]] = {
    "kappa_a": [0.5, 1.0, 2.0, 4.0],
    "kappa_b": [0.0, 0.5, 1.0, 2.0],
}


@dataclass(frozen=True)
class Choice:
    best: int  # the setting with the best mean over all sequences
    without: list[int]  # for each sequence, the best setting on the others
    left_out: list[float]  # and the sequence's merit with that setting


def default_grid(params: Params) -> dict[str, list[Any]]:
    return GRID if params.whole_objects else PAPER_GRID


def settings_of(grid: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


def merit(score: Score) -> float:
    """MCC. Without true masks: the fraction of frames without a false positive, times recall."""
    mcc, found, false_positives = (
        score.scores[key] for key in ("mcc", "movers_found", "false_object_frames")
    )
    return (1 - (false_positives or 0)) * (1 if found is None else found) if mcc is None else mcc


def leave_one_out(merits: Array) -> Choice:
    """`merits` is (sequences, settings). One sequence leaves nothing to leave out."""
    others = [np.delete(merits, index, axis=0) for index in range(len(merits))]
    without = [int(rest.mean(axis=0).argmax()) for rest in others if len(rest)]
    left_out = [float(row[choice]) for row, choice in zip(merits, without, strict=False)]
    return Choice(int(merits.mean(axis=0).argmax()), without, left_out)
