"""Tables with rows for frames, as spreadsheets leave them."""

from __future__ import annotations

import csv
import io
import math
import re
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Sequence
from decimal import Decimal
from pathlib import Path

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.evaluation.labels import frame_key
from motion_seg_ros.settings.yaml_text import read_text

MAX_BYTES = 256 << 20  # about a day at 30 Hz
KEYS = ("frame", "stamp_ns")
EMPTY = ("", "na", "n/a", "#n/a", "null", "none", "-")
SPREADSHEET_LIMIT = 10**15  # a spreadsheet keeps 15 digits, and a stamp has 19
MAX_ROUNDING = 1_000_000  # ns: well under half of any camera's period


class FrameTable:
    """Numbers by frame name. An empty cell is NaN."""

    def __init__(
        self,
        path: Path,
        columns: Sequence[str],
        warn: Callable[[str], None],
        may_be_empty: bool = False,
        optional: Sequence[str] = (),
    ) -> None:
        """A list of movers `may_be_empty`, where there are none.

        `optional` columns follow the others. One written `name=word` is 1 where it holds that word.
        """
        self._path, self._warn = path, warn
        rows = defaultdict(list)
        words = [name.partition("=")[2] for name in (*columns, *optional)]
        for line, (key, *cells) in _cells(path, columns, [n.split("=")[0] for n in optional]):
            rows[_key(key)].append(
                [
                    cell.lower() == word if word else _number(cell, f"{path}, line {line}")
                    for cell, word in zip(cells, words, strict=True)
                ]
            )
        self._rows = {key: np.array(values) for key, values in rows.items()}
        self._stamps = sorted(int(key) for key in rows if _is_long_stamp(key))
        self._matched: set[str] = set()
        self._asked: list[str] = []  # the first name and the last
        self._none = np.zeros((0, len(words)))
        if not rows and not may_be_empty:
            warn(f"{path} has a header but no rows")
        elif rows:
            known = np.isfinite(np.vstack(list(self._rows.values()))).any(axis=0)
            if empty := [name for name, has in zip(columns, known, strict=False) if not has]:
                warn(f"{path} has no number under {', '.join(empty)}, so that is not scored")

    def rows(self, name: str) -> Array:
        """(N, columns) for the frame of this name."""
        self._asked[min(len(self._asked), 1) :] = [name]
        key = frame_key(name)
        if key not in self._rows and _is_long_stamp(key):
            key = self._rounded(int(key))
        if key not in self._rows:
            return self._none
        self._matched.add(key)
        return self._rows[key]

    def report_unmatched(self) -> None:
        """After the last frame: name the rows that should have matched one, and did not."""
        if not self._asked:
            return
        left = set(self._rows) - self._matched
        if all(name.isdigit() for name in self._asked) and self._matched:
            first, last = int(self._asked[0]), int(self._asked[-1])
            left = {key for key in left if not key.isdigit() or first <= int(key) <= last}
        coarse = bool(self._stamps) and not any(
            stamp % (10 * MAX_ROUNDING) for stamp in self._stamps
        )
        if left or (coarse and max(map(len, self._rows.values())) > len(self._rows)):
            cause = (
                "its stamps seem rounded by a spreadsheet; import that column as text"
                if coarse
                else f"frames are named like {self._asked[0]}"
            )
            count = f"{len(left)} of {len(self._rows)} frames" if left else "some rows"
            self._warn(f"{count} in {self._path} match no single frame and are not scored: {cause}")

    def _rounded(self, stamp: int) -> str:
        """The key that is `stamp` with its last digits rounded or cut, if there is one."""
        index = bisect_left(self._stamps, stamp)
        for near in sorted(
            self._stamps[max(index - 1, 0) : index + 1], key=lambda s: abs(s - stamp)
        ):
            lost = 10 ** (len(str(near)) - len(str(near).rstrip("0")))
            # A double, printed in full, keeps 53 bits.
            if abs(near - stamp) < min(max(lost, 2 * math.ulp(stamp)), MAX_ROUNDING):
                return str(near)
        return ""


def _cells(path: Path, columns: Sequence[str], optional: list[str]) -> list[tuple[int, list[str]]]:
    """Each row's line number, and its key and `columns`. Titles above the header are skipped."""
    lines = read_text(path, MAX_BYTES).split("\n")
    heads = [n for n, line in enumerate(lines[:50]) if columns[0] in _split_head(line)]
    start = heads[0] if heads else next((n for n, line in enumerate(lines) if line.strip()), 0)
    names = _split_head(lines[start])
    wanted = [next((key for key in KEYS if key in names), KEYS[1]), *columns]
    if missing := [name for name in wanted if name not in names]:
        raise MotionSegError(
            f"{path} has no column {missing[0]}; it needs frame or stamp_ns, "
            f"and {', '.join(columns)}"
        )
    text, delimiter = "\n".join(lines[start + 1 :]), _delimiter(lines[start])
    try:
        rows = list(csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise MotionSegError(f"{path} is not a CSV file: {error}") from None
    places = [names.index(name) if name in names else len(names) for name in wanted + optional]
    found = []
    for line, row in enumerate(rows, start + 2):
        if any(cell.strip() for cell in row[len(names) :]):
            raise MotionSegError(f"{path}, line {line} has more cells than the header; mend it")
        cells = [row[place].strip() if place < len(row) else "" for place in places]
        if cells[0] and not cells[0].startswith("#") and _heading(cells[0]) != wanted[0]:
            found.append((line, cells))
    return found


def _delimiter(line: str) -> str:
    return max(",;\t|", key=line.count)


def _split_head(line: str) -> list[str]:
    return [_heading(name) for name in line.split(_delimiter(line))]


def _heading(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip().strip("\"'#\u200b").strip().lower())


def _key(cell: str) -> str:
    """A frame's name, also from 1.7E+18, 1,700,000 or ="007"."""
    cell = re.sub(r"^'|^=\"(.*)\"$", r"\1", cell)
    if re.fullmatch(r"\d{1,3}([,.'\s]\d{3}){2,}|\d{1,3},\d{3}", cell):
        return re.sub(r"\D", "", cell)
    if re.fullmatch(r"\d([.,]\d+)?[eE]\+?\d\d?|\d+[.,]0+", cell):
        return str(int(Decimal(cell.replace(",", "."))))
    return frame_key(cell)


def _is_long_stamp(key: str) -> bool:
    return key.isdecimal() and len(key) < 30 and int(key) >= SPREADSHEET_LIMIT


def _number(cell: str, where: str) -> float:
    try:
        plain = cell.removeprefix("'").replace(",", ".").replace("\u2212", "-")
        return math.nan if cell.lower() in EMPTY else float(plain)
    except ValueError:
        raise MotionSegError(f"{where}: {cell[:40]!r} is not a number") from None
