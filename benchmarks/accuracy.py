"""The accuracy tables of docs/results.md: a row a method, without depth."""

from __future__ import annotations

import argparse
from typing import Any

from benchmarks.data import ROBOT, STATIC, print_row, recordings
from motion_seg_ros.evaluation.baselines import THRESHOLDS
from motion_seg_ros.evaluation.batch import score_all
from motion_seg_ros.evaluation.metrics import mean
from motion_seg_ros.evaluation.scoring import Method
from motion_seg_ros.params import CUES, PROFILES, Params
from motion_seg_ros.replay.topics import TopicChoice


def _method(name: str, baseline: tuple[str, float] | None = None, **values: Any) -> Method:
    return Method(name, Params(use_depth=False, **values), baseline)


TABLES = {
    "methods": [
        *(_method(name, profile=name) for name in PROFILES),
        *(_method(name, (name, threshold)) for name, threshold in THRESHOLDS.items()),
    ],
    "paper": [
        _method("constant kappa", profile="paper", kappa_b=0),
        _method("no RANSAC", profile="paper", ransac_trials=0),
    ],
    "cues": [_method(f"without {cue}", None, **{cue: False}) for cue in CUES],
    "thresholds": [
        _method(f"{model} {threshold * factor:g} px", (model, threshold * factor))
        for model, threshold in THRESHOLDS.items()
        for factor in (0.5, 1, 2)
    ],
}


def _cells(method: Method, jobs: int) -> list[object]:
    groups = [recordings(*names) for names in (["davis"], ["bms"], ROBOT, STATIC)]
    everything = [recording for group in groups for recording in group]
    found = {s.sequence: s for s in score_all(everything, [method], TopicChoice(), jobs)}
    if errors := [f"{name}: {score.error}" for name, score in found.items() if score.error]:
        raise SystemExit("\n".join(errors))
    davis, bms, robot, static = (
        [found[recording.name].scores[key] or 0.0 for recording in group]
        for group, key in zip(groups, ("j", "mcc", "mcc", "false_pixels"), strict=True)
    )
    false = " / ".join(f"{100 * share:.2f}" for share in static)
    time = mean(score.scores["ms_per_frame"] for score in found.values())
    return [mean(davis), mean(bms), mean(robot), min(robot), false, f"{time:.0f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="+", choices=TABLES)
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    print_row("", "davis J", "bms MCC", "robot MCC", "its worst", "false pixels, %", "ms")
    for method in (method for table in args.tables for method in TABLES[table]):
        print_row(method.name, *_cells(method, args.jobs))


if __name__ == "__main__":
    main()
