"""A clip's file, from which any one frame can be read on its own.

It is a row of byte offsets, and then each frame's arrays, compressed apart.
"""

from __future__ import annotations

import io
import os
from pathlib import Path
from typing import Any

import numpy as np
import zstandard

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.cues.maps import COARSE, FINE
from motion_seg_ros.core.network.likelihood import CUE_NAMES

StoredFrame = dict[str, Array]


def write_clip(path: Path, frames: list[dict[str, Any]]) -> None:
    """The file is whole or absent. Without frames it is empty."""
    records = [_packed(frame) for frame in frames]
    draft = path.with_suffix(f".{os.getpid()}.draft")
    with draft.open("wb") as file:
        if records:
            np.save(file, np.cumsum([0, *map(len, records)]))
            file.writelines(records)
    draft.replace(path)


class ClipFile:
    def __init__(self, path: Path) -> None:
        self._path = path
        with path.open("rb") as file:
            self._offsets = np.load(file) + file.tell()

    def __len__(self) -> int:
        return len(self._offsets) - 1

    def __getitem__(self, number: int) -> StoredFrame:
        """Cues that have since been dropped are left out."""
        start, end = self._offsets[number], self._offsets[number + 1]
        with self._path.open("rb") as file:
            file.seek(start)
            frame = _unpacked(file.read(end - start))
        names = frame.pop("names").tolist()
        first = len(frame["fine"])
        for key, cues, offset in ("fine", FINE, 0), ("coarse", COARSE, first):
            if len(frame[key]) != len(cues):
                frame[key] = frame[key][[names.index(cue.name) - offset for cue in cues]]
        return frame


def _packed(frame: dict[str, Any]) -> bytes:
    """As one structured array, which is several times quicker to read than an archive."""
    arrays = {key: np.asarray(value) for key, value in {**frame, "names": CUE_NAMES}.items()}
    fields = [(key, array.dtype, array.shape) for key, array in arrays.items()]
    np.save(buffer := io.BytesIO(), np.array(tuple(arrays.values()), np.dtype(fields, align=True)))
    return zstandard.compress(buffer.getbuffer(), 1)


def _unpacked(record: bytes) -> StoredFrame:
    fields = np.load(io.BytesIO(zstandard.decompress(record)))
    return {key: fields[key] for key in fields.dtype.names}
