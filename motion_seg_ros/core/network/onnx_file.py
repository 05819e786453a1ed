"""Reads an ONNX file, and those of its fields that OpenCV does not tell."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from motion_seg_ros.errors import MotionSegError

MAX_BYTES = 1 << 30
# Field numbers of onnx.proto: from a model to its graph's input, and on to that one's dimensions.
TO_DIMENSIONS = (7, 11, 2, 1, 2)
DOC_STRING = 6  # of a model
METADATA = 14  # of a model: pairs of a key, 1, and a value, 2
# Protobuf's wire types:
NUMBER = 0
BYTES = 2
FIXED = {1: 8, 5: 4}  # the others, with their sizes in bytes


def read_model(path: Path, role: str, remedy: str) -> bytes:
    """`role` and `remedy` are for the message, if it cannot be read."""
    try:
        path = path.expanduser()
        if path.is_file() and path.stat().st_size < MAX_BYTES:
            return path.read_bytes()
        reason = "is not a file under 1 GB" if path.exists() else "does not exist"
    except (OSError, ValueError, RuntimeError) as error:
        reason = f"cannot be read ({getattr(error, 'strerror', error)})"
    raise MotionSegError(f"{role} {path} {reason}; {remedy}")


def description(data: bytes) -> str:
    """The model's doc string. Empty if it has none, or for a file of another kind."""
    try:
        return bytes(next(_parts(memoryview(data), DOC_STRING))).decode(errors="replace")
    except (StopIteration, LookupError):
        return ""


def input_shape(data: bytes) -> list[int]:
    """0 for a dimension of any length. It is empty for a file of another kind."""
    message = memoryview(data)
    try:
        for number in TO_DIMENSIONS:
            message = next(_parts(message, number))
        sizes = (dict(_fields(dimension)).get(1) for dimension in _parts(message, 1))
        return [size if isinstance(size, int) and size < 2**31 else 0 for size in sizes]
    except (StopIteration, LookupError):
        return []


def class_names(data: bytes) -> list[str]:
    """As Ultralytics writes them: {0: 'person', 1: 'bicycle'}. Empty if the file has none."""
    try:
        pairs = [
            {n: v for n, v in _fields(pair) if isinstance(v, memoryview)}
            for pair in _parts(memoryview(data), METADATA)
        ]
        text = next(bytes(pair[2]) for pair in pairs if bytes(pair[1]) == b"names")
    except (StopIteration, LookupError):
        return []
    return [
        name for _, name in re.findall(r"""\d+: (['"])(.*?)\1""", text.decode(errors="replace"))
    ]


def _parts(message: memoryview, wanted: int) -> Iterator[memoryview]:
    return (v for number, v in _fields(message) if number == wanted and isinstance(v, memoryview))


def _fields(message: memoryview) -> Iterator[tuple[int, int | memoryview]]:
    while message:
        key, message = _number(message)
        if key & 7 not in (NUMBER, BYTES):
            message = message[FIXED[key & 7] :]
            continue
        value, message = _number(message)
        yield key >> 3, value if key & 7 == NUMBER else message[:value]
        message = message[value if key & 7 == BYTES else 0 :]


def _number(data: memoryview) -> tuple[int, memoryview]:
    """A varint, and what follows it."""
    size = next(at for at in count(1) if data[:10][at - 1] < 128)
    return sum((byte & 127) << 7 * at for at, byte in enumerate(data[:size])), data[size:]
