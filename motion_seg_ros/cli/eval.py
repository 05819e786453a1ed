"""`motion-seg eval`."""

from __future__ import annotations

import math
from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

from motion_seg_ros.cli import options
from motion_seg_ros.cli.main import print_message, printable
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.offline.evaluation.baselines import THRESHOLDS
from motion_seg_ros.offline.evaluation.batch import score_all
from motion_seg_ros.offline.evaluation.gate import TOLERANCE, Requirement, StoredScores, Verdict
from motion_seg_ros.offline.evaluation.scoring import Method, Score
from motion_seg_ros.offline.evaluation.table import aligned, as_csv, as_json, display_tables
from motion_seg_ros.offline.replay.files import check_folder, claim_folder, write_json, write_whole
from motion_seg_ros.params import PROFILES, Params
from motion_seg_ros.pipeline.sources.registry import SENSORS
from motion_seg_ros.settings.param_file import read_params

OUTPUTS = ("scores.json", "scores.csv", "report.html")


def command(args: Namespace) -> int:
    methods = _methods(args)
    part = options.chosen_part(args)
    recordings = [replace(item, part=part) for item in options.labelled_recordings(args)]
    requirements = [Requirement.parse(text) for text in args.require]
    tolerance = _tolerance(args)
    baseline = StoredScores(args.baseline) if args.baseline else None  # before --out replaces it
    if args.out:
        check_folder(args.out, OUTPUTS, args.overwrite)
    scores = score_all(recordings, methods, options.chosen_topics(args), options.workers(args))
    options.report_problems(scores)
    if not all(score.error for score in scores):
        print_scores(scores)
        if args.out:
            write_scores(args.out, scores, methods, args.overwrite)
    verdicts = [verdict for required in requirements for verdict in required.verdicts(scores)]
    if baseline:
        verdicts += baseline.verdicts(scores, tolerance)
    if requirements or baseline:
        _print_verdicts(verdicts)
    return int(any(score.error for score in scores) or not all(v.passed for v in verdicts))


def _tolerance(args: Namespace) -> float:
    if args.tolerance is None:
        return TOLERANCE
    if not args.baseline:
        raise MotionSegError("--tolerance is for --baseline; give that too")
    if not 0 <= args.tolerance < math.inf:
        raise MotionSegError(f"--tolerance is {args.tolerance:g}; give a number from 0 up")
    return float(args.tolerance)


def _print_verdicts(verdicts: list[Verdict]) -> None:
    lines = [f"{'ok' if v.passed else 'FAIL':<6}{printable(v.text)}" for v in verdicts]
    print("", *lines or ["ok    no figure differs from the baseline"], sep="\n")
    if failed := [verdict.text for verdict in verdicts if not verdict.passed]:
        more = f"; and {len(failed) - 1} more" if len(failed) > 1 else ""
        print_message(f"error: {failed[0]}{more}")


def print_scores(scores: list[Score]) -> None:
    tables = (
        aligned([[printable(cell) for cell in row] for row in rows])
        for rows in display_tables(scores)
    )
    print("\n\n".join(tables))


def write_scores(folder: Path, scores: list[Score], methods: list[Method], overwrite: bool) -> None:
    from motion_seg_ros.offline.evaluation.report import (
        render_report,  # matplotlib is slow to import
    )

    report = render_report(scores, methods)
    claim_folder(folder, OUTPUTS, overwrite)  # another command may have been faster
    write_json(folder / "scores.json", as_json(scores, methods))
    write_whole(folder / "scores.csv", as_csv(scores))
    write_whole(folder / "report.html", report)
    print(printable(f"Report: {folder / 'report.html'}"))


def _methods(args: Namespace) -> list[Method]:
    values = options.chosen_values(args)
    methods = [_compared(name, values) for name in dict.fromkeys(args.compare)]
    for folder in dict.fromkeys(args.masks):
        if not folder.is_dir():
            raise MotionSegError(
                f"{folder} is not a folder; give --masks a run folder or a folder of masks"
            )
        methods.append(
            Method(
                f"{folder}/",
                Params("default", **{f"use_{sensor.name}": False for sensor in SENSORS}),
                stored=folder,
            )
        )
    return methods or [Method(values.get("profile", "default"), options.usable_params(values))]


def _compared(name: str, values: dict[str, Any]) -> Method:
    if name in THRESHOLDS:
        return Method(name, options.usable_params(values), baseline=(name, THRESHOLDS[name]))
    if name in PROFILES:
        changes = {"profile": name}
    elif Path(name).is_file():
        changes = read_params(Path(name))
    elif "=" in name:
        changes = dict([options.assignment(name)])
    else:
        known = ", ".join([*PROFILES, *THRESHOLDS])
        raise MotionSegError(
            f"cannot compare {name!r}; give a parameter file, NAME=VALUE, or one of {known}"
        )
    return Method(name, options.usable_params({**values, **changes}))
