"""`motion-seg tune`."""

from __future__ import annotations

import re
from argparse import Namespace
from typing import Any

import numpy as np

from motion_seg_ros.cli import options
from motion_seg_ros.cli.eval import OUTPUTS, write_scores
from motion_seg_ros.cli.main import printable
from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.offline.evaluation.batch import score_all
from motion_seg_ros.offline.evaluation.metrics import Scores
from motion_seg_ros.offline.evaluation.scoring import Method
from motion_seg_ros.offline.evaluation.table import aligned, means, trade_off
from motion_seg_ros.offline.evaluation.tuning import (
    Choice,
    default_grid,
    leave_one_out,
    merit,
    settings_of,
)
from motion_seg_ros.offline.replay.files import check_folder, write_whole
from motion_seg_ros.params import Params
from motion_seg_ros.settings.param_file import dump_params, parse_value


def command(args: Namespace) -> int:
    values = options.chosen_values(args)
    settings = settings_of(dict(map(_axis, args.grid)) or default_grid(Params(**values)))
    methods = [
        Method(_label(setting), options.usable_params({**values, **setting}))
        for setting in settings
    ]
    recordings = options.labelled_recordings(args)
    if args.out.is_dir() or (args.out.exists() and not args.overwrite):
        raise MotionSegError(f"{args.out} exists; give --out a new file's name, or add --overwrite")
    if args.report:
        check_folder(args.report, OUTPUTS, args.overwrite)
    args.out.parent.mkdir(parents=True, exist_ok=True)
    scores = score_all(recordings, methods, options.chosen_topics(args), options.workers(args))
    options.report_problems(scores)
    broken = {score.sequence for score in scores if score.error}
    names = [recording.name for recording in recordings if recording.name not in broken]
    if names:
        merits = np.reshape(
            [merit(score) for score in scores if score.sequence in names], (len(names), -1)
        )
        choice = leave_one_out(merits)
        write_whole(args.out, dump_params({**values, **settings[choice.best]}))
        _print(
            merits,
            choice,
            [printable(name) for name in names],
            [printable(m.name) for m in methods],
            list(means(scores).values()),
        )
        print(printable(f"Wrote {args.out}"))
        if args.report:
            write_scores(args.report, scores, methods, args.overwrite)
    return int(bool(broken))


def _axis(text: str) -> tuple[str, list[Any]]:
    name, listed = options.split_assignment(text)
    values = re.findall(r"\[[^\[\]]*\]|[^,\[\]\s][^,\[\]]*", listed) or [listed]
    return name, list(dict.fromkeys(parse_value(name, value.strip()) for value in values))


def _label(setting: dict[str, Any]) -> str:
    return " ".join(f"{name}={value}" for name, value in setting.items())


def _print(
    merits: Array, choice: Choice, sequences: list[str], labels: list[str], averages: list[Scores]
) -> None:
    overall = [
        [
            label,
            *("-" if figure is None else f"{figure:.3f}" for figure in (value, *trade_off(scores))),
        ]
        for label, value, scores in zip(labels, merits.mean(axis=0), averages, strict=True)
    ]
    print(aligned([["setting", "mean score", "false.pos", "found"], *overall], left=1), end="\n\n")
    if choice.left_out:
        rows = zip(sequences, choice.without, choice.left_out, strict=True)
        lines = [[name, labels[setting], f"{value:.3f}"] for name, setting, value in rows]
        print(aligned([["left out", "chosen on the others", "score"], *lines]), end="\n\n")
        print(f"Left-out score: {np.mean(choice.left_out):.3f}")
    else:
        print(
            "No left-out score: that takes two sequences or more, "
            "so this choice may not carry over."
        )
    print(f"Best on all sequences: {labels[choice.best]}")
