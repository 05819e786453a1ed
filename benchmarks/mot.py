"""Scores a run's mot.txt with the public reader motmetrics, against a recording's boxes.csv.

It imports nothing of ours, since motmetrics 1.4 needs NumPy 1:
    pip install motmetrics 'numpy<2' && python benchmarks/mot.py RUN RECORDING --height 540
"""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import motmetrics
import pandas as pd

BOX = ["X", "Y", "Width", "Height"]
MAX_DISTANCE = 0.5  # one minus the IoU
NEAR = (0.25, 0.7)  # of the image's height, and the least visibility
METRICS = ["mota", "idf1", "recall", "precision", "num_switches"]


def _labelled(file: Path, run: Path) -> Any:
    """Indexed as motmetrics does it. The first frame has no mask, and is left out."""
    frames = pd.read_csv(run / "motion.csv")[["stamp_ns"]]
    frames["FrameId"] = frames.index + 1
    names = dict(zip(["id", "x", "y", "w", "h"], ["Id", *BOX], strict=True))
    table = pd.read_csv(file).merge(frames[1:]).rename(columns=names)
    return table.set_index(["FrameId", "Id"])


def _without_distractors(found: Any, counted: Any, others: Any) -> Any:
    """As in MOT16: a box that is matched with someone who does not count is no error."""
    everyone = pd.concat([counted.assign(counts=True), others.assign(counts=False)])
    matched = []
    for frame, boxes in found.groupby("FrameId"):
        true = everyone[everyone.index.get_level_values("FrameId") == frame]
        costs = motmetrics.distances.iou_matrix(true[BOX].values, boxes[BOX].values, MAX_DISTANCE)
        pairs = zip(*motmetrics.lap.linear_sum_assignment(costs), strict=True)
        matched += [boxes.index[j] for i, j in pairs if not true["counts"].iloc[i]]
    return found.drop(matched)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("run", type=Path, help="of `motion-seg run --export mot`")
    parser.add_argument("recording", type=Path, help="with boxes.csv and ignore.csv")
    parser.add_argument("--height", type=int, required=True, help="of the images, in pixels")
    args = parser.parse_args()
    found = motmetrics.io.loadtxt(args.run / "mot.txt", fmt="mot15-2D")
    movers, ignored = (_labelled(args.recording / f, args.run) for f in ("boxes.csv", "ignore.csv"))
    near = (movers["Height"] >= NEAR[0] * args.height) & (movers["visibility"] >= NEAR[1])
    cases = {"all": (movers, ignored), "near": (movers[near], pd.concat([movers[~near], ignored]))}
    accumulators = [
        motmetrics.utils.compare_to_groundtruth(
            counted, _without_distractors(found, counted, others), "iou", distth=MAX_DISTANCE
        )
        for counted, others in cases.values()
    ]
    table = motmetrics.metrics.create().compute_many(
        accumulators, metrics=METRICS, names=list(cases)
    )
    print(table.round(3))


if __name__ == "__main__":
    main()
