"""Tables with rows for frames, as spreadsheets leave them."""

from __future__ import annotations

import csv
import math
import re
from array import array
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import lru_cache
from itertools import chain, islice
from pathlib import Path

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.offline.evaluation.labels import frame_key
from motion_seg_ros.settings.yaml_text import read_text

MAX_BYTES = 256 << 20  # about a day at 30 Hz
KEYS = ("frame", "stamp_ns")
WHOLE = ("id", "pixels")  # columns of counts
PLAIN = re.compile(r"-?\d*\.\d+")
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
        self._path = path
        self._warn = warn
        self._values, self._rows = _read(path, columns, optional)
        self._stamps = sorted(int(key) for key in self._rows if _is_long_stamp(key))
        self._matched: set[str] = set()
        self._asked: list[str] = []  # the first name and the last
        if not self._rows and not may_be_empty:
            warn(f"{path} has a header but no rows")
        elif self._rows:
            known = np.count_nonzero(np.isfinite(self._values), axis=0)
            if empty := [name for name, has in zip(columns, known, strict=False) if not has]:
                warn(f"{path} has no number under {', '.join(empty)}, so that is not scored")

    def rows(self, name: str) -> Array:
        """(N, columns) for the frame of this name."""
        self._asked[min(len(self._asked), 1) :] = [name]
        key = frame_key(name)
        if key not in self._rows and _is_long_stamp(key):
            key = self._rounded(int(key))
        if key not in self._rows:
            return self._values[:0]
        self._matched.add(key)
        return self._values[self._rows[key]]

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


def _read(
    path: Path, columns: Sequence[str], optional: Sequence[str]
) -> tuple[Array, dict[str, array[int]]]:
    """The numbers, and which of their rows belong to each frame."""
    text = read_text(path, MAX_BYTES)
    named = [name.partition("=") for name in (*columns, *optional)]
    # A file with decimal points uses its commas for thousands.
    commas = not re.search(r"\d\.(\d\d?|\d{4,})\b|(?<![\d.])0\.\d", text)
    values = array("d")
    rows = defaultdict[str, "array[int]"](lambda: array("l"))
    for number, (line, key, cells) in enumerate(_cells(path, text, columns, [n[0] for n in named])):
        rows[_key(key)].append(number)
        for cell, (name, _, word) in zip(cells, named, strict=True):
            if word or not cell:
                values.append(cell.strip().lower() == word if word else math.nan)
            elif cell.isdecimal() or (name not in WHOLE and PLAIN.fullmatch(cell)):
                values.append(float(cell))
            else:
                try:
                    values.append(_number(cell, name in WHOLE, commas))
                except ValueError as error:
                    raise MotionSegError(f"{path}, line {line}: {error}") from None
    return np.reshape(values, (-1, len(named))), dict(rows)


def _cells(
    path: Path, text: str, needed: Sequence[str], columns: list[str]
) -> Iterator[tuple[int, str, list[str]]]:
    """Each row's line number, its key and its `columns`. Titles above the header are skipped."""
    lines = (line[0] for line in re.finditer(r".*\n|.+", text))
    top = list(islice(lines, 50)) or [""]
    heads = [n for n, line in enumerate(top) if needed[0] in _split_head(line)]
    start = heads[0] if heads else next((n for n, line in enumerate(top) if line.strip()), 0)
    names = _split_head(top[start])
    key = next((key for key in KEYS if key in names), KEYS[1])
    if missing := [name for name in (key, *needed) if name not in names]:
        raise MotionSegError(
            f"{path} has no column {missing[0]}; it needs frame or stamp_ns, "
            f"and {', '.join(needed)}"
        )
    indices = [names.index(n) if n in names else len(names) for n in (key, *columns)]
    above = ""
    rows = csv.reader(
        chain(top[start + 1 :], lines), delimiter=_delimiter(top[start]), skipinitialspace=True
    )
    try:
        for line, row in enumerate(rows, start + 2):
            if any(cell.strip() for cell in row[len(names) :]):
                raise MotionSegError(f"{path}, line {line} has more cells than the header; fix it")
            frame, *cells = (row[index] if index < len(row) else "" for index in indices)
            if not frame.strip() and cells[0].strip() and not (above and needed[0] == "id"):
                raise MotionSegError(f"{path}, line {line} has no {key}; fill it in")
            # Under a merged cell, a frame's later movers have no name of their own.
            frame = frame.strip() or above * bool(cells[0].strip())
            if frame and not frame.startswith("#") and (frame == above or _heading(frame) != key):
                yield line, (above := frame), cells
    except csv.Error as error:
        raise MotionSegError(f"{path} is not a CSV file: {error}") from None


def _delimiter(line: str) -> str:
    return max(",;\t|", key=line.count)


def _split_head(line: str) -> list[str]:
    return [_heading(name) for name in line.split(_delimiter(line))]


def _heading(name: str) -> str:
    return re.sub(r"[\s-]+", "_", name.strip().strip("\"'#\u200b").strip().lower())


@lru_cache(maxsize=4)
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


def _number(cell: str, whole: bool, decimal_commas: bool) -> float:
    """What the column and the file hold tells a separator of thousands from the decimal one."""
    plain = cell.strip().removeprefix("'").replace("\u2212", "-")
    if plain.lower() in EMPTY:
        return math.nan
    groups = re.fullmatch(r"-?[1-9]\d{0,2}(([,.'\s])\d{3})(?:\2\d{3})*([.,]\d+)?", plain)
    if groups and (whole or groups[3] or groups[2] not in ".,"[: 1 + decimal_commas]):
        plain = plain.replace(groups[2], "")
    try:
        return float(plain.replace(",", "."))
    except ValueError:
        raise ValueError(f"{cell.strip()[:40]!r} is not a number") from None
