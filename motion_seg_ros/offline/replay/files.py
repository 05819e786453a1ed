"""Writing results: nothing is overwritten unasked, and a file is whole or absent."""

from __future__ import annotations

import csv
import fcntl
import io
import json
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import cv2

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.errors import MotionSegError


@contextmanager
def locked(folder: Path, warn: Callable[[str], None] = lambda _: None) -> Iterator[None]:
    """Keeps a second command out. The lock ends with the process, however that ends."""
    check_folder(folder, (), overwrite=False)
    made = [directory for directory in (folder, *folder.parents) if not directory.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    handle = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            made = []
            raise MotionSegError(
                f"another command is writing to {folder}; wait for it, or choose another --out"
            ) from None
        except OSError as error:  # some network file systems cannot lock a folder
            warn(f"{folder} cannot be locked ({error.strerror}); let no other command write to it")
        yield
    finally:
        with suppress(OSError):
            for directory in made:
                directory.rmdir()  # only if nothing was written
        os.close(handle)


def check_folder(
    folder: Path, outputs: tuple[str, ...], overwrite: bool, source: Path | None = None
) -> list[Path]:
    """Which of `outputs` are there and may go. The first of them marks the folder as ours."""
    if folder.exists() and not folder.is_dir():
        raise MotionSegError(f"{folder} is a file; give a folder to --out")
    present = [
        folder / name
        for name in outputs
        if (folder / name).exists() or (folder / name).is_symlink()
    ]
    for entry in present:
        if not _is_ours(folder / outputs[0]) or (
            source and source.resolve().is_relative_to(entry.resolve())
        ):
            raise MotionSegError(
                f"{entry} is an input, or not from an earlier run; choose another --out"
            )
    if present and not overwrite:
        remedy = "--overwrite or --resume" if outputs[0] == "run.json" else "--overwrite"
        raise MotionSegError(
            f"{folder} holds an earlier run; choose another --out, or add {remedy}"
        )
    return present


def _is_ours(marker: Path) -> bool:
    """It holds `{}` while a run is being replaced."""
    with suppress(OSError, ValueError, TypeError):
        content = json.loads(marker.read_bytes())
        return content == {} or "format_version" in content
    return False


def claim_folder(
    folder: Path, outputs: tuple[str, ...], overwrite: bool, source: Path | None = None
) -> None:
    """Make `folder` ready for `outputs`. Other files in it stay."""
    for entry in reversed(check_folder(folder, outputs, overwrite, source)):
        if entry.is_dir() and not entry.is_symlink():
            shutil.rmtree(entry)
        else:
            entry.unlink()
    folder.mkdir(parents=True, exist_ok=True)


def write_whole(path: Path, content: bytes | str) -> None:
    partial = path.with_name(f".partial-{os.getpid()}")
    try:
        partial.write_bytes(content if isinstance(content, bytes) else _encoded(content))
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_png(path: Path, image: Array) -> None:
    write_whole(path, cv2.imencode(".png", image)[1].tobytes())


def write_json(path: Path, content: Any) -> None:
    write_whole(path, json.dumps(content, indent=2, allow_nan=False) + "\n")


def csv_line(cells: Iterable[Any]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(_as_text, cells))
    return line.getvalue()


def _as_text(cell: Any) -> Any:
    """A spreadsheet would run text that starts like a formula."""
    risky = isinstance(cell, str) and (
        cell.lstrip().startswith(tuple("=+-@")) or cell.startswith(("\t", "\r"))
    )
    return f"'{cell}" if risky else cell


class CsvWriter:
    """A CSV file that grows by whole rows, also when the disk fills up."""

    def __init__(self, path: Path, columns: Iterable[str] | None) -> None:
        self._path = path
        write_whole(path, "" if columns is None else csv_line(columns))

    def add(self, cells: Iterable[Any]) -> None:
        line = _encoded(csv_line(cells))
        with self._path.open("ab", buffering=0) as file:
            end = file.tell()
            try:
                while line:
                    line = line[file.write(line) :]
            except OSError:
                file.truncate(end)
                raise


def _encoded(text: str) -> bytes:
    return text.encode(errors="backslashreplace")  # a file's name need not be UTF-8
