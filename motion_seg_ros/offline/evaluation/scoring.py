"""Scoring one method on one recording."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.errors import MotionSegError, one_line
from motion_seg_ros.offline.evaluation import boxes, labels, predictions, tracks
from motion_seg_ros.offline.evaluation.csv_table import FrameTable
from motion_seg_ros.offline.evaluation.metrics import (
    Counts,
    Scores,
    direction_error,
    mean,
    median,
    pixel_scores,
)
from motion_seg_ros.offline.evaluation.movers import MoverMetrics
from motion_seg_ros.offline.evaluation.predictions import Prediction
from motion_seg_ros.offline.evaluation.ranges import RangeMetrics
from motion_seg_ros.offline.evaluation.worst_frames import ScoredFrame, WorstFrames
from motion_seg_ros.offline.replay.recordings import Recording
from motion_seg_ros.offline.replay.sources import Source, open_source
from motion_seg_ros.offline.replay.time_range import WHOLE
from motion_seg_ros.offline.replay.topics import TopicChoice
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.warning_log import WarningLog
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
    from_above: list[tuple[float, ...]] = field(default_factory=list)  # as in TrackMetrics
    warnings: list[str] = field(default_factory=list)
    error: str | None = None


def score(recording: Recording, method: Method, topics: TopicChoice) -> Score:
    """Bad input is reported in the score, so that it stops no other recording."""
    result = Score(recording.name, method.name)
    warn = WarningLog(result.warnings.append).log_event
    params = recording.calibrated(method.params)
    try:
        with (
            open_source(recording.frames, topics, params, warn, recording.part) as source,
            tempfile.TemporaryDirectory() as scratch,
        ):
            scorer = _Scorer(
                result, recording, _masks(recording, source, topics.truth, Path(scratch)), warn
            )
            for prediction in (
                predictions.stored(method.stored, recording, source)
                if method.stored
                else predictions.computed(params, method.baseline, source, warn)
            ):
                scorer.add(prediction)
            result.scores = scorer.scores()
    except (MotionSegError, OSError) as error:
        return Score(recording.name, method.name, warnings=result.warnings, error=one_line(error))
    return result


class _Scorer:
    """Without `masks`, the truth is the recording's boxes, or else that nothing moves."""

    def __init__(
        self,
        result: Score,
        recording: Recording,
        masks: labels.Labels | None,
        warn: Callable[[str], None],
    ) -> None:
        self._result = result
        self._masks = masks
        self._is_whole = recording.part == WHOLE  # or else the truth has rows for other frames
        boxed = None if masks or recording.nothing_moves else recording.boxes
        self._tables = [
            FrameTable(path, columns, warn, may_be_empty, optional) if path else None
            for path, columns, may_be_empty, optional in (
                (recording.motion, predictions.MOTION, False, ()),
                (boxed, boxes.COLUMNS, False, boxes.OPTIONAL),
                (recording.ignored, boxes.COLUMNS, True, boxes.OPTIONAL),
                (recording.objects, tracks.TRUTH, True, ()),
            )
        ]
        self._motion, self._boxes = self._tables[:2]
        self._first: Prediction | None = None
        self._counts: list[Counts] = []
        self._errors: list[tuple[float, float]] = []
        self._masked: list[bool] = []
        self._ms: list[float] = []
        self._movers = MoverMetrics()
        self._tracks = tracks.TrackMetrics()
        self._ranges = RangeMetrics()

    def add(self, prediction: Prediction) -> None:
        true = predictions.motion_of(prediction.name, self._motion)
        boxed, ignored, objects = (
            table.rows(prediction.name) if table else None for table in self._tables[1:]
        )
        if self._first is None:  # it has nothing to be compared with
            self._first = prediction
            return
        seconds = (prediction.stamp - self._first.stamp) / SECOND
        self._masked.append(prediction.mask is not None)
        if prediction.seconds is not None and prediction.mask is not None:
            self._ms.append(prediction.seconds * 1000)
        if true is not None and prediction.motion is not None:
            rotation_error = math.degrees(np.linalg.norm(prediction.motion[1] - true[1]))
            self._errors.append((direction_error(prediction.motion[0], true[0]), rotation_error))
        if objects is not None and prediction.tracks is not None and prediction.image is not None:
            self._tracks.add(
                seconds,
                objects,
                prediction.tracks,
                prediction.obstacles,
                math.prod(prediction.image.shape[:2]),
            )
        self._add_ranges(prediction, boxed, ignored, seconds)
        self._add_mask(prediction, boxes.of(boxed), boxes.of(ignored), seconds)

    def scores(self) -> Scores:
        if not self._counts:
            raise (self._masks or labels.Labels("the truth", {})).no_match(
                self._first.name if self._first else None
            )
        for table in filter(None, self._tables if self._is_whole else ()):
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
        self, prediction: Prediction, boxed: Array | None, ignored: Array | None, seconds: float
    ) -> None:
        scan = prediction.obstacles.scan if prediction.obstacles else None
        if boxed is None or scan is None or prediction.camera is None or prediction.tracks is None:
            return
        movers, others = (
            rows[np.isfinite(rows[:, :5]).all(axis=1)]
            for rows in (boxed, boxed[:0] if ignored is None else ignored)
        )
        self._ranges.add(
            seconds, movers, others, prediction.camera, scan.points, prediction.tracks[:, 1:3].T
        )

    def _add_mask(
        self,
        prediction: Prediction,
        boxed: list[boxes.LabelledBox],
        ignored: list[boxes.LabelledBox],
        seconds: float,
    ) -> None:
        shape = None if prediction.image is None else prediction.image.shape[:2]
        index = len(self._masked)
        truth = None
        if self._masks:
            truth = self._masks.get(prediction.name, shape)
        elif shape is not None:
            truth = np.zeros(shape, bool)
        if truth is None:
            return
        mask = np.zeros_like(truth) if prediction.mask is None else prediction.mask > 0
        if self._boxes is None:
            self._movers.add(index, mask, truth, seconds, ignored)
        else:
            self._movers.add_boxes(index, mask, boxed, seconds, ignored)
            truth = boxes.painted(boxed, mask.shape)
        counted = (truth | ~boxes.painted(ignored, mask.shape)) if ignored else np.s_[:]
        self._counts.append(counts := Counts.of(mask[counted], truth[counted]))
        self._result.over_time.append((index, counts.iou))
        scored = ScoredFrame(prediction.name, prediction.image, mask, truth, boxed, ignored)
        self._result.worst.offer(index, counts, scored)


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
