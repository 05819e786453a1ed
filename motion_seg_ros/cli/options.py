"""From the flags that commands share to parameters, topics and recordings."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

from tqdm import tqdm

from motion_seg_ros.cli.main import print_message
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.offline.batch.pool import Workers
from motion_seg_ros.offline.evaluation.scoring import Score
from motion_seg_ros.offline.replay.recordings import Recording, find_recordings
from motion_seg_ros.offline.replay.time_range import TimeRange
from motion_seg_ros.offline.replay.topics import TopicChoice
from motion_seg_ros.params import SENSOR_NAMES, Params
from motion_seg_ros.pipeline.resources import Resources
from motion_seg_ros.settings.param_file import parse_value, read_params


def chosen_values(args: Namespace) -> dict[str, Any]:
    """What the user set, without the profile's own values."""
    values: dict[str, Any] = {}
    for file in args.params:
        values.update(read_params(file))
    flags = {
        "profile": args.profile,
        "camera_file": args.camera and str(args.camera),
        **{f"use_{name}": False for name in SENSOR_NAMES if getattr(args, f"no_{name}")},
    }
    values.update({name: value for name, value in flags.items() if value is not None})
    values.update(map(assignment, args.set))
    return values


def usable_params(values: dict[str, Any]) -> Params:
    params = Params(**values)
    Resources(params)  # a missing file is reported now, before anything is written
    return params


def assignment(text: str) -> tuple[str, Any]:
    name, value = split_assignment(text)
    return name, parse_value(name, value)


def split_assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise MotionSegError(f"{text!r} has no '='; write NAME=VALUE")
    return name.strip().removesuffix(":"), value.strip()


def chosen_topics(args: Namespace) -> TopicChoice:
    truth = getattr(args, "truth", "")
    named = {name: getattr(args, f"{name}_topic") for name in ("image", *SENSOR_NAMES)}
    return TopicChoice(truth="" if Path(truth).exists() else truth, **named)


def chosen_part(args: Namespace) -> TimeRange:
    return TimeRange(args.start, args.end)


def labelled_recordings(args: Namespace) -> list[Recording]:
    recordings = find_recordings(args.inputs)
    truth = Path(args.truth).absolute()
    if args.nothing_moves:
        if args.truth:
            raise MotionSegError("--nothing-moves is the truth; leave out --truth")
        return [replace(recording, nothing_moves=True) for recording in recordings]
    if truth.is_file():
        if len(recordings) > 1:
            raise MotionSegError(f"{args.truth} has the boxes of one recording; give only that")
        return [replace(recordings[0], masks=None, boxes=truth)]
    if not args.truth or not truth.is_dir():
        return recordings
    return [
        replace(recording, masks=_truth_within(truth, recording.name, len(recordings)))
        for recording in recordings
    ]


def _truth_within(root: Path, name: str, recordings: int) -> Path:
    folder = root / name if recordings > 1 or (root / name).is_dir() else root
    return folder / "masks" if (folder / "masks").is_dir() else folder


def warn(text: str) -> None:
    with tqdm.external_write_mode():
        print_message(f"warning: {text}")


def workers(args: Namespace) -> Workers:
    return Workers(args.jobs, args.scheduler, warn)


def report(name: str, warnings: list[str], error: str | None) -> None:
    for text in warnings:
        print_message(f"warning: {name}: {text}")
    if error:
        print_message(f"error: {name}: {error}")


def report_problems(scores: list[Score]) -> None:
    """What several methods say alike of one sequence is said once."""
    for name, group in groupby(scores, lambda score: score.sequence):
        same_sequence = list(group)
        report(
            name,
            list(dict.fromkeys(text for score in same_sequence for text in score.warnings)),
            None,
        )
        for error in dict.fromkeys(score.error for score in same_sequence):
            report(name, [], error)
