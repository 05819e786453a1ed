"""`motion-seg run`."""

from __future__ import annotations

import threading
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path

from tqdm import tqdm

from motion_seg_ros.cli.main import printable
from motion_seg_ros.cli.options import chosen_topics, chosen_values, one_recording, warn
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.pipeline import Output, Pipeline
from motion_seg_ros.process import on_stop_signal
from motion_seg_ros.replay.files import claim_folder
from motion_seg_ros.replay.player import play
from motion_seg_ros.replay.run_folder import OUTPUTS, RunFolder
from motion_seg_ros.replay.sources import Source, open_source


def command(args: Namespace) -> int:
    recording = one_recording(args.input)
    pipeline = Pipeline(recording.calibrated(Params(**chosen_values(args))), warn)
    pipeline.scanning = args.bag
    with open_source(
        recording.frames, chosen_topics(args), pipeline.params, pipeline.notices.mention
    ) as source:
        claim_folder(args.out, OUTPUTS, args.overwrite, recording.frames)
        run = RunFolder(args.out, recording.frames, source, pipeline)
        run.write(_until_stopped(source, pipeline), args.video, args.bag)
    return _summarise(run, args.out, pipeline.notices.active.get("image"))


def _until_stopped(source: Source, pipeline: Pipeline) -> Iterator[tuple[str, Output]]:
    """A signal takes effect between frames, so that it cannot tear a file."""
    stop = threading.Event()
    on_stop_signal(stop.set)
    for frame in tqdm(
        play(source, pipeline), total=source.frames or None, unit="frame", disable=None
    ):
        if stop.is_set():
            raise KeyboardInterrupt
        yield frame


def _summarise(run: RunFolder, folder: Path, cause: str | None) -> int:
    masks = run.counts["ok"] + run.counts["repeated"]
    counts = ", ".join(f"{count} {status}" for status, count in run.counts.items()) or "no frames"
    if not masks:
        raise MotionSegError(
            f"no frame gave a mask ({counts}); {cause or 'a mask takes two good frames in a row'}"
        )
    print(printable(f"{masks} masks in {folder} ({counts})"))
    return 0
