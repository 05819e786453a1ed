"""Scoring several methods on several recordings."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from motion_seg_ros.offline.batch.pool import Workers
from motion_seg_ros.offline.batch.task import Task
from motion_seg_ros.offline.evaluation.scoring import Method, Score, score
from motion_seg_ros.offline.replay.recordings import Recording, with_absolute_paths
from motion_seg_ros.offline.replay.topics import TopicChoice


def score_all(
    recordings: list[Recording], methods: list[Method], topics: TopicChoice, workers: Workers
) -> list[Score]:
    """By recording, then by method, however the work is spread."""
    tasks = [_task(recording, method, topics) for recording in recordings for method in methods]
    return workers.do(tasks, "run")


def _task(recording: Recording, method: Method, topics: TopicChoice) -> Task[Score]:
    # A worker has a working directory of its own.
    method = replace(
        method,
        params=with_absolute_paths(method.params),
        stored=method.stored and method.stored.absolute(),
    )
    paths = (*recording.paths(method.params), *filter(None, [method.stored]))
    return Task(
        partial(score, recording, method, topics),
        partial(_failed, recording.name, method.name),
        paths,
    )


def _failed(sequence: str, method: str, reason: str) -> Score:
    return Score(sequence, method, error=reason)
