"""Scores a weights file on the fixed validation clips, for each scenario and each output.

The file runs as in the package, on whole frames and with its own memory, but without depth or
boxes. The scores are those of the network's logits, before Bayes' rule.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import CELL_CENTRES, Array, dilate, pixel_grid, resize
from motion_seg_ros.core.cues.maps import COARSE, FINE, Cue, Cues
from motion_seg_ros.core.network.likelihood import (
    FOOT_UNIT,
    Likelihood,
    NetworkOutput,
    load_network,
)
from motion_seg_ros.core.network.memory import Memory
from motion_seg_ros.offline.evaluation.metrics import mean
from training.clip_file import ClipFile, StoredFrame
from training.store import FOOT_LEVELS, LEVELS, ClipSpec

OPTIONAL = ("depth", "boxes")  # groups of cues
OCCLUSION_MAPS = ("blind", "dirt", "attached")
MARGIN = 8  # px around a mover, within which a marked pixel is no false positive
VOTE_TOLERANCE = (4.0, 0.15)  # px, plus this fraction of the true offset
MIN_AREA = 0.001  # fraction of the image, for a mover or a false positive
# Each is a ratio that is pooled over frames. docs/training.md defines them.
MEASURES = ("mask", "first_stage", "recall", "false_positives", *OCCLUSION_MAPS, "foot_votes")

Scores = dict[str, dict[str, float | None]]  # by scenario, and then by measure


@dataclass(frozen=True)
class _StoredCues:
    fine: Array
    coarse: Array


def validate(weights: Path, clips: dict[ClipSpec, Path]) -> Scores:
    """With a last row, "mean", in which every scenario counts the same."""
    network = load_network(str(weights))
    totals: dict[str, dict[str, Array]] = defaultdict(lambda: {m: np.zeros(2) for m in MEASURES})
    for spec, path in clips.items():
        for output, frame in _played(network, ClipFile(path)):
            for measure, ratio in frame_ratios(output, frame).items():
                totals[spec.validates][measure] += ratio
    scores: Scores = {
        scenario: {name: float(a / b) if b else None for name, (a, b) in sums.items()}
        for scenario, sums in totals.items()
    }
    return scores | {
        "mean": {name: mean(row[name] for row in scores.values()) for name in MEASURES}
    }


def frame_ratios(output: NetworkOutput, frame: StoredFrame) -> dict[str, tuple[float, float]]:
    """The numerator and the denominator that one frame adds to each measure."""
    marked = output.logits > 0
    truth = frame["truth"] > 127
    cells = resize(frame["truth"], output.first_stage.shape, cv2.INTER_AREA) > 127
    stray = marked & ~dilate(truth.view(np.uint8), MARGIN).view(bool)
    true_votes = FOOT_UNIT * np.sinh(frame["foot"] / FOOT_LEVELS)
    tolerance = VOTE_TOLERANCE[0] + VOTE_TOLERANCE[1] * np.hypot(*true_votes)
    accurate = np.hypot(*output.foot_votes - true_votes) < tolerance
    ratios = {
        "mask": _overlap(marked, truth),
        "first_stage": _overlap(output.first_stage > 0, cells),
        "recall": _movers_found(marked, truth, frame["things"]),
        "false_positives": (float(stray.mean() >= MIN_AREA), 1),
        "foot_votes": (int(np.sum(accurate & cells)), int(cells.sum())),
    }
    for name, logits, true in zip(
        OCCLUSION_MAPS, output.occlusion, frame["occlusion"], strict=True
    ):
        ratios[name] = _overlap(logits > 0, true > 127)
    return ratios


def table(scores: Scores) -> str:
    """As Markdown."""
    rows = [["scenario", *MEASURES], ["---"] * (1 + len(MEASURES))]
    for scenario, row in scores.items():
        rows.append([scenario, *("-" if v is None else f"{v:.3f}" for v in row.values())])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _played(network: Likelihood, clip: ClipFile) -> Iterator[tuple[NetworkOutput, StoredFrame]]:
    shape = clip[0]["coarse"].shape[1:]
    memory = Memory.empty(shape)
    for number in range(len(clip)):
        frame = clip[number]
        if frame["fresh"]:
            memory = Memory.empty(shape)
        memory = memory.propagated(pixel_grid(shape) + frame["steps"])
        cues = _StoredCues(_decoded(frame["fine"], FINE), _decoded(frame["coarse"], COARSE))
        output = network(cast(Cues, cues), memory)
        memory = memory.updated(output.first_stage, float(frame["dt"]))
        yield output, frame


def _decoded(stored: Array, cues: tuple[Cue, ...]) -> Array:
    gains = np.array([(cue.group not in OPTIONAL) / LEVELS for cue in cues], np.float32)
    return stored * gains[:, None, None]


def _overlap(marked: Array, truth: Array) -> tuple[float, float]:
    return int(np.sum(marked & truth)), int(np.sum(marked | truth))


def _movers_found(marked: Array, truth: Array, things: Array) -> tuple[float, float]:
    """By object, so that a large mover cannot hide the miss of a small one."""
    moving = truth[CELL_CENTRES]
    areas = np.bincount(things[moving], minlength=256)
    hits = np.bincount(things[moving & marked[CELL_CENTRES]], minlength=256)
    counted = areas >= MIN_AREA * things.size
    return int(np.sum(counted & (2 * hits >= areas))), int(np.sum(counted))
