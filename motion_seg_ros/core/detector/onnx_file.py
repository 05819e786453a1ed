"""The size of an ONNX file's input, which OpenCV does not tell."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count

# Field numbers of onnx.proto: from a model to its graph's input, and on to that one's dimensions.
TO_DIMENSIONS = (7, 11, 2, 1, 2)
NUMBER, BYTES = 0, 2  # wire types
FIXED = {1: 8, 5: 4}  # and the bytes of the others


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
