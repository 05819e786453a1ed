"""The table of a batch's recordings. It grows with each command into the same folder."""

from __future__ import annotations

import csv
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from motion_seg_ros.offline.batch.runs import Outcome
from motion_seg_ros.offline.replay.files import csv_line, write_whole
from motion_seg_ros.offline.replay.run_folder import masks_made

NAME = "summary.csv"
HEADER = ["recording", "result", "frames", "masks", "ms", "problem"]
CUT_SHORT = "the recording is cut short or damaged, and only its readable part was run"


def path_in(folder: Path) -> Path:
    """A file of that name that is not as we wrote it is the user's, so we take the next name."""
    paths = (folder / (f"summary_{number}.csv" if number > 1 else NAME) for number in count(1))
    return next(path for path in paths if _rows(path) or not (path.exists() or path.is_symlink()))


def add(path: Path, outcomes: list[Outcome]) -> None:
    """A recording that is listed already keeps its place."""
    lines = [*map(csv_line, _rows(path) or [HEADER]), *(csv_line(row(entry)) for entry in outcomes)]
    by_name = {next(csv.reader([line]))[0]: line for line in lines[1:]}
    write_whole(path, "".join([lines[0], *by_name.values()]))


def row(outcome: Outcome) -> list[Any]:
    description = outcome.description
    if not description:
        return [outcome.name, outcome.state, "", "", "", outcome.error]
    counts = description["counts"]["frames"], masks_made(description)
    median_ms = description["timing"]["median_ms"]
    problem = CUT_SHORT if description["input_cut_short"] else ""
    return [outcome.name, outcome.state, *counts, round(median_ms, 1), problem]


def _rows(path: Path) -> list[list[str]]:
    with suppress(OSError, ValueError, csv.Error), path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file))
        if rows[:1] == [HEADER] and all(len(entry) == len(HEADER) for entry in rows):
            return rows
    return []
