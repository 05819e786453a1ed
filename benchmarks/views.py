"""How ~/guard responds to a corrupted view: a cover, darkness, dirt or a load."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from benchmarks.data import print_row
from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.offline.evaluation.csv_table import FrameTable
from motion_seg_ros.offline.evaluation.metrics import mean
from motion_seg_ros.offline.evaluation.tracks import NEAR, RETURNS, TRUTH, is_false_stop
from motion_seg_ros.offline.replay.player import play
from motion_seg_ros.offline.replay.recordings import Recording, find_recordings
from motion_seg_ros.offline.replay.sources import open_source
from motion_seg_ros.offline.replay.topics import TopicChoice
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.pipeline import Output, Pipeline

WITHIN = 5.0  # m, for a pedestrian to count
WIDE = 0.5  # m: their width


def print_views(folders: list[Path], params: Params) -> None:
    print_row("case", "false stops by ~/guard", "free space toward a pedestrian", "warnings")
    for recording in find_recordings(folders):
        if recording.objects:
            print_row(recording.name, *_scored(recording, params))


def played(
    recording: Recording, params: Params, warn: Callable[[str], None]
) -> Iterator[tuple[Output, Array]]:
    """Each output after the first that has a guard, and the (N, 2) true places of the movers."""
    table = FrameTable(recording.objects, TRUTH, print, True) if recording.objects else None
    params = recording.calibrated(params)
    with open_source(recording.frames, TopicChoice(), params, print) as source:
        for name, output in islice(play(source, Pipeline(params, warn)), 1, None):
            rows = table.rows(name) if table else None
            if output.guard:
                yield output, np.zeros((0, 2)) if rows is None else rows[:, 1:3]


def _scored(recording: Recording, params: Params) -> tuple[float | None, float | None, str]:
    warnings = list[str]()
    stops = []
    clear = []
    for output, positions in played(recording, params, warnings.append):
        assert output.guard
        returns = [1, 1j] @ output.guard.points
        walkers = positions @ [1, 1j]
        stops.append(is_false_stop(positions, output.guard.points))
        clear += [_is_clear(returns, walker) for walker in walkers if abs(walker) < WITHIN]
    return mean(stops), mean(clear), "; ".join(text[:60] for text in warnings)


def _is_clear(returns: Array, walker: complex) -> bool:
    toward = abs(np.angle(returns / walker)) < WIDE / abs(walker)
    return bool(np.sum(toward & (abs(returns) < abs(walker) + NEAR)) < RETURNS)
