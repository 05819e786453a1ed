"""The camera's motion by frame, from a truth.csv or from a run's motion.csv."""

from __future__ import annotations

import csv
import io
import re
from pathlib import Path

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.evaluation.labels import frame_key
from motion_seg_ros.replay.run_folder import DIRECTION, ROTATION
from motion_seg_ros.settings.yaml_text import read_text

MAX_BYTES = 256 << 20  # about a day at 30 Hz


def read_motion(path: Path) -> dict[str, Array]:
    """Each frame's direction and rotation, as (2, 3). Rows with empty cells are left out."""
    text = re.sub(r"\A(sep=.\n|\s*\n)+", "", read_text(path, MAX_BYTES))
    delimiter = max(",;\t|", key=text.partition("\n")[0].count)
    try:
        rows = list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise MotionSegError(f"{path} is not a CSV file: {error}") from None
    names = [name.strip().lower() for name in (rows[0] if rows else [])]
    columns = ["frame" if "frame" in names else "stamp_ns", *DIRECTION, *ROTATION]
    if missing := [name for name in columns if name not in names]:
        raise MotionSegError(
            f"{path} has no column {missing[0]}; it needs frame or stamp_ns, dir_* and rot_*"
        )
    table = {}
    for line, row in enumerate(rows[1:], 2):
        name, *cells = (
            [*row, *[""] * len(names)][names.index(column)].strip() for column in columns
        )
        if all(cells):
            table[frame_key(name.removeprefix("'"))] = _numbers(cells, f"{path}, line {line}")
    return {name: motion for name, motion in table.items() if np.isfinite(motion).all()}


def _numbers(cells: list[str], where: str) -> Array:
    try:
        return np.reshape([float(cell.replace(",", ".")) for cell in cells], (2, 3))
    except ValueError:
        raise MotionSegError(f"{where}: dir_* and rot_* must be numbers, not {cells}") from None
