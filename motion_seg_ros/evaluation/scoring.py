"""Scoring one method on one recording."""

from __future__ import annotations

import json
import math
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.segmenter import Segmenter
from motion_seg_ros.errors import MotionSegError, one_line
from motion_seg_ros.evaluation import labels
from motion_seg_ros.evaluation.baselines import Baseline
from motion_seg_ros.evaluation.csv_table import FrameTable
from motion_seg_ros.evaluation.metrics import Counts, Scores, direction_error, median, pixel_scores
from motion_seg_ros.evaluation.movers import MoverTally
from motion_seg_ros.evaluation.worst_frames import WorstFrames
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.notices import Notices
from motion_seg_ros.pipeline.pipeline import Engine, Pipeline
from motion_seg_ros.replay.names import UniqueNames, pictures_in
from motion_seg_ros.replay.player import play
from motion_seg_ros.replay.recordings import Recording
from motion_seg_ros.replay.run_folder import DIRECTION, ROTATION
from motion_seg_ros.replay.sources import Source, open_source
from motion_seg_ros.replay.topics import TopicChoice
from motion_seg_ros.sensors.pictures import read_mask, turned_like

MOTION = (*DIRECTION, *ROTATION)


@dataclass(frozen=True)
class Method:
    name: str
    params: Params
    baseline: tuple[str, float] | None = None  # its model and its threshold
    stored: Path | None = None  # masks that are scored instead of running anything


@dataclass
class Score:
    sequence: str
    method: str
    scores: Scores = field(default_factory=dict)
    over_time: list[tuple[int, float]] = field(default_factory=list)  # frame index and its J
    worst: WorstFrames = field(default_factory=WorstFrames)
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


@dataclass(frozen=True)
class _Answer:
    name: str
    image: Array | None
    mask: Array | None
    motion: Array | None  # direction and rotation
    seconds: float | None = None


def score(recording: Recording, method: Method, topics: TopicChoice) -> Score:
    """Bad input is reported in the score, so that it stops no other recording."""
    result = Score(recording.name, method.name)
    warn, params = Notices(result.warnings.append).mention, recording.calibrated(method.params)
    try:
        with (
            open_source(recording.frames, topics, params, warn) as source,
            tempfile.TemporaryDirectory() as scratch,
        ):
            truth = _truth(recording, source, topics.truth, Path(scratch))
            answers = (
                _stored(method.stored, recording, source)
                if method.stored
                else _computed(method, params, source, warn)
            )
            motion = FrameTable(recording.motion, MOTION, warn) if recording.motion else None
            _tally(result, answers, truth, motion)
    except (MotionSegError, OSError) as error:
        return Score(recording.name, method.name, warnings=result.warnings, error=one_line(error))
    return result


def _tally(
    result: Score, answers: Iterator[_Answer], truth: labels.Labels, motion: FrameTable | None
) -> None:
    counts, movers, seconds, errors = [], MoverTally(), [], []
    first = next(answers, None)  # it has nothing to be compared with
    _motion_of(first.name if first else "", motion)
    for index, answer in enumerate(answers, 1):
        if answer.seconds is not None and answer.mask is not None:
            seconds.append(answer.seconds * 1000)
        if (true := _motion_of(answer.name, motion)) is not None and answer.motion is not None:
            turn = math.degrees(np.linalg.norm(answer.motion[1] - true[1]))
            errors.append((direction_error(answer.motion[0], true[0]), turn))
        label = truth.get(answer.name, None if answer.image is None else answer.image.shape)
        if label is not None:
            mask = np.zeros_like(label) if answer.mask is None else answer.mask > 0
            counts.append(Counts.of(mask, label))
            movers.add(index, mask, label)
            result.over_time.append((index, counts[-1].iou))
            result.worst.offer(answer.name, counts[-1], answer.image, mask, label)
    if not counts:
        raise MotionSegError(_no_match(truth, first))
    if motion:
        motion.report_unmatched()
    result.scores = {
        **pixel_scores(counts),
        **movers.scores(),
        "direction_error_deg": median([error[0] for error in errors]),
        "rotation_error_deg": median([error[1] for error in errors]),
        "ms_per_frame": median(seconds),
        "labelled_frames": len(counts),
    }


def _motion_of(name: str, table: FrameTable | None) -> Array | None:
    """The direction and the rotation, as (2, 3). Several rows are stamps rounded into one."""
    rows = table.rows(name) if table else np.zeros(0)
    return (
        rows[0].reshape(2, 3) if len(rows) and (len(rows) == 1 or (rows == rows[0]).all()) else None
    )


def _no_match(masks: labels.Labels, first: _Answer | None) -> str:
    if first is None:
        return "it has no frames; give a recording that does"
    found = f"are named like {next(reversed(masks.files))}" if masks.files else "are missing"
    return (
        f"no mask in {masks.origin} matches a frame after the first: they {found}; "
        f"name them as the frames, like {first.name}.png"
    )


def _truth(recording: Recording, source: Source, topic: str, scratch: Path) -> labels.Labels:
    if topic and source.bag:
        return labels.from_topic(source.bag, topic, scratch)
    if topic:
        raise MotionSegError(
            f"{topic} is not a folder, and {recording.frames} is not a bag; check --truth"
        )
    if recording.masks is None or not recording.masks.is_dir():
        raise MotionSegError("it has no truth; put masks/ beside it, or give --truth")
    return labels.from_folder(recording.masks, recording.frames)


def _computed(
    method: Method, params: Params, source: Source, warn: Callable[[str], None]
) -> Iterator[_Answer]:
    engine: Callable[..., Engine] = (
        partial(Baseline, *method.baseline) if method.baseline else Segmenter
    )
    pipeline = Pipeline(params, warn, engine)
    pipeline.scanning, decoded = False, False
    for name, output in play(source, pipeline):
        result = output.result
        motion = (
            None if result.translation is None else np.array([result.translation, result.rotation])
        )
        decoded |= output.image is not None
        yield _Answer(name, output.image, result.mask, motion, output.seconds)
    if not decoded and "image" in pipeline.notices.active:
        raise MotionSegError(f"no frame could be decoded; {pipeline.notices.active['image']}")


def _stored(root: Path, recording: Recording, source: Source) -> Iterator[_Answer]:
    """`root` is a run folder or a folder of masks, or holds one of these for each recording."""
    run = root / recording.name if (root / recording.name).is_dir() else root
    masks = labels.from_folder(run / "masks" if (run / "masks").is_dir() else run, recording.frames)
    table = run / "motion.csv"
    motion = FrameTable(table, MOTION, lambda _: None) if table.is_file() else None
    if recording.frames.is_dir() and not source.bag and _ignored_exif(run):
        shown = {file.stem: file for file in pictures_in(recording.frames)}
        masks = labels.Labels(
            masks.origin,
            masks.files,
            lambda file: turned_like(read_mask(file), shown.get(file.stem, file)),
        )
    unique, first, matched = UniqueNames(), None, False
    for stem, shot in (item for role, item in source.events if role == "image"):
        try:
            image = shot.decode()
        except MotionSegError:
            image = None
        name = unique(stem)
        mask = None if image is None else masks.get(name, image.shape)
        answer = _Answer(name, image, mask, _motion_of(name, motion))
        first, matched = first or answer, matched or mask is not None
        yield answer
    if not matched and not (run / "run.json").is_file():
        raise MotionSegError(_no_match(masks, first))


def _ignored_exif(run: Path) -> bool:
    """Release 0.1.0 laid its masks on a picture's stored pixels."""
    try:
        return json.loads((run / "run.json").read_bytes())["package_version"] == "0.1.0"
    except (OSError, ValueError, LookupError, TypeError):
        return False
