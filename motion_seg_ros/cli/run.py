"""`motion-seg run`."""

from __future__ import annotations

import threading
from argparse import Namespace
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeVar

from tqdm import tqdm

from motion_seg_ros.cli import options
from motion_seg_ros.cli.main import print_message, printable
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.offline.batch import runs, summary
from motion_seg_ros.offline.batch.task import Task
from motion_seg_ros.offline.evaluation.table import aligned
from motion_seg_ros.offline.replay.files import check_folder, claim_folder, locked
from motion_seg_ros.offline.replay.recordings import find_recordings, with_absolute_paths
from motion_seg_ros.offline.replay.run_folder import (
    EXTRAS,
    Job,
    counted,
    masks_made,
    no_mask_reason,
    record_run,
)
from motion_seg_ros.process import on_stop_signal

Item = TypeVar("Item")


def command(args: Namespace) -> int:
    params = options.usable_params(options.chosen_values(args))
    topics = options.chosen_topics(args)
    if args.resume and args.overwrite:
        raise MotionSegError(
            "--resume keeps finished results and --overwrite replaces them; give one"
        )
    several = len(args.inputs) > 1
    recordings = find_recordings(args.inputs, args.out, keep_missing=several, taken=(summary.NAME,))
    if len(recordings) > 1 or args.scheduler:
        params = with_absolute_paths(params)
    part = options.chosen_part(args)
    bag = args.bag_format or ("sqlite3" if args.bag else "")
    asked = [*args.export, *["report"] * args.report]
    extras = tuple(name for key, name in EXTRAS.items() if key in asked)
    jobs = [
        Job(replace(item, part=part), item.calibrated(params), topics, args.video, bag, extras)
        for item in recordings
    ]
    with locked(args.out, options.warn):
        table = summary.path_in(args.out)
        if len(jobs) > 1 or table.exists():
            return _many(args, {args.out.absolute() / j.recording.name: j for j in jobs}, table)
        if not args.scheduler:
            return _one(args, _as_given(jobs[0], args.inputs[0]))
    return _many(args, {args.out.absolute(): jobs[0]}, None)  # a worker takes the lock


def _as_given(job: Job, given: Path) -> Job:
    """So that run.json names a relative input as the user did, and moves with it."""
    frames = job.recording.frames
    if given.is_absolute() or not frames.is_relative_to(Path.cwd()):
        return job
    return replace(job, recording=replace(job.recording, frames=frames.relative_to(Path.cwd())))


def _one(args: Namespace, job: Job) -> int:
    if args.resume and (kept := runs.finished(job, args.out, options.warn)):
        description = kept.description
    else:
        outputs = job.outputs_in(args.out)
        claim = partial(
            claim_folder, args.out, outputs, args.overwrite or args.resume, job.recording.frames
        )
        description, cause = record_run(job, args.out, options.warn, claim, _until_stopped)
        if not masks_made(description):
            raise MotionSegError(no_mask_reason(description, cause))
    print(printable(f"{masks_made(description)} masks in {args.out} ({counted(description)})"))
    if args.report:
        print(printable(f"Report: {args.out / EXTRAS['report']}"))
    return 0


def _until_stopped(frames: Iterable[Item], total: int) -> Iterator[Item]:
    """A signal takes effect between frames, so that it cannot tear a file."""
    stop = threading.Event()
    on_stop_signal(stop.set)
    for frame in tqdm(frames, total=total or None, unit="frame", disable=None):
        if stop.is_set():
            raise KeyboardInterrupt
        yield frame


def _many(args: Namespace, jobs: dict[Path, Job], table: Path | None) -> int:
    """Every folder is checked before any work starts."""
    outcomes = {
        folder: runs.finished(job, folder, options.warn) if args.resume else None
        for folder, job in jobs.items()
    }
    todo = {folder: jobs[folder] for folder, outcome in outcomes.items() if outcome is None}
    for folder, job in todo.items():
        outputs = job.outputs_in(folder)
        check_folder(folder, outputs, args.overwrite or args.resume, job.recording.frames)
    with runs.scratch_in(args.out.absolute()) as scratch:
        tasks = [
            Task(
                partial(runs.run_into, job, folder, scratch, args.overwrite or args.resume),
                partial(runs.failed, job.recording.name),
                (scratch, *job.recording.paths(job.params)),
            )
            for folder, job in todo.items()
        ]
        done = options.workers(args).do(tasks, "recording")
    outcomes.update(zip(todo, done, strict=True))
    ended = [outcome for outcome in outcomes.values() if outcome]
    for outcome in ended:
        options.report(outcome.name, outcome.warnings, outcome.error)
    rows = [summary.HEADER, *map(summary.row, ended)]
    if table:
        summary.add(table, ended)
        if table.name != summary.NAME:
            options.warn(f"{args.out / summary.NAME} is not ours, so the summary is in {table}")
    print(aligned([[printable(str(cell)) for cell in row[:-1]] for row in rows]))
    if broken := sum(outcome.error is not None for outcome in ended):
        print_message(
            f"error: {broken} of {len(ended)} recordings failed; --resume tries only those again"
        )
    return int(bool(broken))
