"""Scoring one method on one recording."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.errors import MotionSegError, one_line
from motion_seg_ros.evaluation import answers, boxes, labels, tracks
from motion_seg_ros.evaluation.answers import Answer
from motion_seg_ros.evaluation.csv_table import FrameTable
from motion_seg_ros.evaluation.metrics import (
    Counts,
    Scores,
    direction_error,
    mean,
    median,
    pixel_scores,
)
from motion_seg_ros.evaluation.movers import MoverTally
from motion_seg_ros.evaluation.ranges import RangeTally
from motion_seg_ros.evaluation.worst_frames import Shown, WorstFrames
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.notices import Notices
from motion_seg_ros.replay.recordings import Recording
from motion_seg_ros.replay.sources import Source, open_source
from motion_seg_ros.replay.topics import TopicChoice
from motion_seg_ros.sensors.stamps import SECOND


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
    from_above: list[tuple[float, ...]] = field(default_factory=list)  # as in TrackTally
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


def score(recording: Recording, method: Method, topics: TopicChoice) -> Score:
    """Bad input is reported in the score, so that it stops no other recording."""
    result = Score(recording.name, method.name)
    warn, params = Notices(result.warnings.append).mention, recording.calibrated(method.params)
    try:
        with (
            open_source(recording.frames, topics, params, warn) as source,
            tempfile.TemporaryDirectory() as scratch,
        ):
            tally = _Tally(
                result, recording, _masks(recording, source, topics.truth, Path(scratch)), warn
            )
            for answer in (
                answers.stored(method.stored, recording, source)
                if method.stored
                else answers.computed(params, method.baseline, source, warn)
            ):
                tally.add(answer)
            result.scores = tally.scores()
    except (MotionSegError, OSError) as error:
        return Score(recording.name, method.name, warnings=result.warnings, error=one_line(error))
    return result


class _Tally:
    """Without `masks`, the truth is the recording's boxes, or else that nothing moves."""

    def __init__(
        self,
        result: Score,
        recording: Recording,
        masks: labels.Labels | None,
        warn: Callable[[str], None],
    ) -> None:
        self._result, self._masks = result, masks
        boxed = None if masks or recording.nothing_moves else recording.boxes
        self._tables = [
            FrameTable(path, columns, warn, may_be_empty, optional) if path else None
            for path, columns, may_be_empty, optional in (
                (recording.motion, answers.MOTION, False, ()),
                (boxed, boxes.COLUMNS, False, boxes.OPTIONAL),
                (recording.ignored, boxes.COLUMNS, True, boxes.OPTIONAL),
                (recording.objects, tracks.TRUTH, True, ()),
            )
        ]
        self._motion, self._boxes = self._tables[:2]
        self._first: Answer | None = None
        self._counts: list[Counts] = []
        self._errors: list[tuple[float, float]] = []
        self._masked: list[bool] = []
        self._ms: list[float] = []
        self._movers, self._tracks, self._ranges = MoverTally(), tracks.TrackTally(), RangeTally()

    def add(self, answer: Answer) -> None:
        true = answers.motion_of(answer.name, self._motion)
        boxed, ignored, objects = (
            table.rows(answer.name) if table else None for table in self._tables[1:]
        )
        if self._first is None:  # it has nothing to be compared with
            self._first = answer
            return
        seconds = (answer.stamp - self._first.stamp) / SECOND
        self._masked.append(answer.mask is not None)
        if answer.seconds is not None and answer.mask is not None:
            self._ms.append(answer.seconds * 1000)
        if true is not None and answer.motion is not None:
            turn = math.degrees(np.linalg.norm(answer.motion[1] - true[1]))
            self._errors.append((direction_error(answer.motion[0], true[0]), turn))
        if objects is not None and answer.tracks is not None and answer.image is not None:
            self._tracks.add(
                seconds, objects, answer.tracks, answer.obstacles, math.prod(answer.image.shape[:2])
            )
        self._add_ranges(answer, boxed, ignored, seconds)
        self._add_mask(answer, boxes.of(boxed), boxes.of(ignored), seconds)

    def scores(self) -> Scores:
        if not self._counts:
            raise (self._masks or labels.Labels("the truth", {})).no_match(
                self._first.name if self._first else None
            )
        for table in filter(None, self._tables):
            table.report_unmatched()
        pixels = pixel_scores(self._counts)
        self._result.from_above = self._tracks.from_above
        return {
            **(dict.fromkeys(pixels) if self._boxes else pixels),  # a box is not a mover's outline
            **self._movers.scores(),
            "direction_error_deg": median([error[0] for error in self._errors]),
            "rotation_error_deg": median([error[1] for error in self._errors]),
            "ms_per_frame": median(self._ms),
            "labelled_frames": len(self._counts),
            "no_mask_frames": mean(not masked for masked in self._masked),
            **self._tracks.scores(),
            **self._ranges.scores(),
        }

    def _add_ranges(
        self, answer: Answer, boxed: Array | None, ignored: Array | None, seconds: float
    ) -> None:
        scan = answer.obstacles.scan if answer.obstacles else None
        if boxed is None or scan is None or answer.lens is None or answer.tracks is None:
            return
        movers, others = (
            rows[np.isfinite(rows[:, :5]).all(axis=1)]
            for rows in (boxed, boxed[:0] if ignored is None else ignored)
        )
        self._ranges.add(seconds, movers, others, answer.lens, scan.points, answer.tracks[:, 1:3].T)

    def _add_mask(
        self, answer: Answer, boxed: list[boxes.Box], ignored: list[boxes.Box], seconds: float
    ) -> None:
        shape, index = None if answer.image is None else answer.image.shape[:2], len(self._masked)
        truth = (
            self._masks.get(answer.name, shape)
            if self._masks
            else None
            if shape is None
            else np.zeros(shape, bool)
        )
        if truth is None:
            return
        mask = np.zeros_like(truth) if answer.mask is None else answer.mask > 0
        if self._boxes is None:
            self._movers.add(index, mask, truth, seconds, ignored)
        else:
            self._movers.add_boxes(index, mask, boxed, seconds, ignored)
            truth = boxes.painted(boxed, mask.shape)
        counted = (truth | ~boxes.painted(ignored, mask.shape)) if ignored else np.s_[:]
        self._counts.append(counts := Counts.of(mask[counted], truth[counted]))
        self._result.over_time.append((index, counts.iou))
        shown = Shown(answer.name, answer.image, mask, truth, boxed, ignored)
        self._result.worst.offer(index, counts, shown)


def _masks(recording: Recording, source: Source, topic: str, scratch: Path) -> labels.Labels | None:
    if topic and source.bag:
        return labels.from_topic(source.bag, topic, scratch)
    if topic:
        raise MotionSegError(
            f"{topic} is not a folder, and {recording.frames} is not a bag; check --truth"
        )
    if recording.nothing_moves or (recording.masks is None and recording.boxes):
        return None
    if recording.masks is None or not recording.masks.is_dir():
        raise MotionSegError(
            "it has no truth; put masks/ or boxes.csv beside it, or give --truth or --nothing-moves"
        )
    return labels.from_folder(recording.masks, recording.frames)
