"""The paper's table for BMS-26: our methods on its 16 videos, beside the published rows."""

from __future__ import annotations

import argparse
from pathlib import Path

from benchmarks.accuracy import METHODS, scored
from benchmarks.data import print_row
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.offline.evaluation.metrics import mean
from motion_seg_ros.offline.evaluation.scoring import Method, Score
from motion_seg_ros.offline.replay.recordings import find_recordings
from motion_seg_ros.params import Params

HALVES = {
    "tune": ("cars1", "cars3", "cars6", "cars10", "marple3", "marple4", "marple5", "people1"),
    "test": ("cars2", "cars4", "cars5", "cars7", "cars8", "marple1", "marple8", "marple9"),
}
CONSTANT_KAPPA = 2.0  # the best on the tune half; the paper does not give its own
# MCC and F, from the paper's tables 1 and 2.
PUBLISHED = {
    "Bideau and Learned-Miller": (0.7576, 0.7823),
    "The same, constant kappa": (0.6843, None),
    "The same, no RANSAC": (0.6450, None),
    "Fragkiadaki et al.": (0.7187, 0.7276),
    "Keuper et al.": (0.6851, 0.7306),
    "Zamalieva et al.": (0.6399, 0.6595),
    "Papazoglou and Ferrari": (0.6112, 0.6412),
}


def _methods(weights: str) -> dict[str, Method]:
    params = {
        "paper": Params("paper"),
        "constant-kappa": Params("paper", kappa_a=CONSTANT_KAPPA, kappa_b=0),
        "no-ransac": Params("paper", ransac_trials=0),
        "default": Params(weights=weights),
    }
    baselines = {name: method for name, method in METHODS.items() if method.baseline}
    return {name: Method(name, values) for name, values in params.items()} | baselines


def _mean(scores: list[Score], key: str) -> float | None:
    return mean(score.scores[key] for score in scores)


def _print_table(scores: dict[str, list[Score]], halves: list[str]) -> None:
    print_row("method", "MCC", "F", *(f"MCC, {half}" for half in halves))
    for name, rows in scores.items():
        parts = ([row for row in rows if row.sequence in HALVES[half]] for half in halves)
        print_row(name, _mean(rows, "mcc"), _mean(rows, "f"), *(_mean(p, "mcc") for p in parts))
    if len(halves) == len(HALVES):
        for name, figures in PUBLISHED.items():
            print_row(f"Published: {name}", *figures, *[None] * len(halves))
    print()
    print_row("MCC", *scores)
    for of_video in zip(*scores.values(), strict=True):
        print_row(of_video[0].sequence, *(row.scores["mcc"] for row in of_video))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="moseg_dataset, as it is published")
    parser.add_argument("--methods", nargs="+", choices=_methods(""), default=list(_methods("")))
    parser.add_argument("--halves", nargs="+", choices=HALVES, default=list(HALVES))
    parser.add_argument("--weights", default="", metavar="FILE", help="in place of the shipped")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    try:
        videos = find_recordings([args.folder / v for half in args.halves for v in HALVES[half]])
    except MotionSegError as error:
        raise SystemExit(str(error)) from None
    methods = _methods(args.weights)
    _print_table({m: scored(videos, methods[m], args.jobs) for m in args.methods}, args.halves)


if __name__ == "__main__":
    main()
