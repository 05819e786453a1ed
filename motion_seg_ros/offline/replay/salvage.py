"""Reading a bag file that was cut short. rosbags needs the index, which is written last."""

from __future__ import annotations

import bz2
import io
import sqlite3
import struct
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import BinaryIO, NamedTuple

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd as zstd
else:
    from backports import zstd as zstd

DAMAGE = (
    struct.error,
    LookupError,
    ValueError,
    OSError,
    EOFError,
    RuntimeError,
    sqlite3.Error,
    zstd.ZstdError,
)
MAX_RECORD = 1 << 30  # a length beyond this is damage
MCAP_MAGIC = b"\x89MCAP0\r\n"


class Record(NamedTuple):
    topic: str
    type: str
    time: int  # ns, when it was recorded
    data: bytes


def salvage(path: Path) -> Iterator[Record]:
    """Every message before the damage, in the order of the file."""
    with suppress(*DAMAGE):
        yield from _records(path)


def survey(path: Path) -> tuple[Counter[tuple[str, str]], bool]:
    """How many messages each topic and type has, and whether the file is whole after all.

    rosbags also refuses an intact MCAP for one schema that it does not know.
    """
    counts = Counter[tuple[str, str]]()
    with suppress(*DAMAGE), path.open("rb") as file:
        for record in _records(path):
            counts[record.topic, record.type] += 1
        file.seek(-len(MCAP_MAGIC), io.SEEK_END)
        return counts, file.read() == MCAP_MAGIC
    return counts, False


def _records(path: Path) -> Iterator[Record]:
    with path.open("rb") as file:
        if path.suffix == ".db3":
            yield from _sqlite(path)
        elif path.suffix == ".mcap" and file.read(8) == MCAP_MAGIC:
            yield from _mcap(file, {}, {})
        elif file.readline(20) == b"#ROSBAG V2.0\n":
            yield from _ros1(file, {})


def _sqlite(path: Path) -> Iterator[Record]:
    with closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as database:
        database.execute("PRAGMA writable_schema = ON")  # or a short file is refused outright
        topics = {row[0]: row[1:] for row in database.execute("SELECT id, name, type FROM topics")}
        query = "SELECT topic_id, timestamp, data FROM messages ORDER BY id"
        for topic, time, data in database.execute(query):
            yield Record(topics[topic][0], topics[topic][1], time, data)


def _mcap(
    file: BinaryIO, schemas: dict[int, str], channels: dict[int, tuple[str, str]]
) -> Iterator[Record]:
    while head := file.read(9):
        kind, size = struct.unpack("<BQ", head)
        body = io.BytesIO(file.read(min(size, MAX_RECORD)))
        if kind == 6:  # a chunk, of which the start may be there
            body.seek(28)
            compression = _sized(body).decode()
            body.seek(8, io.SEEK_CUR)
            yield from _mcap(_expanded(body.read(), compression), schemas, channels)
        elif len(body.getvalue()) < size or kind == 2:  # cut short, or the footer
            return
        elif kind == 3:
            (schema,) = struct.unpack("<H", body.read(2))
            schemas[schema] = _sized(body).decode()
        elif kind == 4:
            channel, schema = struct.unpack("<HH", body.read(4))
            channels[channel] = _sized(body).decode(), schemas.get(schema, "")
        elif kind == 5:
            channel, time = struct.unpack("<H4xQ8x", body.read(22))
            yield Record(*channels[channel], time, body.read())


def _ros1(file: BinaryIO, connections: dict[bytes, tuple[str, str]]) -> Iterator[Record]:
    while head := _sized(file):
        fields = _ros1_fields(head)
        (size,) = struct.unpack("<I", file.read(4))
        if fields[b"op"] == b"\x05":  # a chunk; the one being written still has size 0
            data = file.read(min(size or MAX_RECORD, MAX_RECORD))
            yield from _ros1(_expanded(data, fields[b"compression"].decode()), connections)
        elif len(data := file.read(min(size, MAX_RECORD))) < size:
            return
        elif fields[b"op"] == b"\x07":
            kind = _ros1_fields(data)[b"type"].decode().replace("/", "/msg/")
            connections[fields[b"conn"]] = fields[b"topic"].decode(), kind
        elif fields[b"op"] == b"\x02":
            seconds, nanoseconds = struct.unpack("<II", fields[b"time"])
            yield Record(*connections[fields[b"conn"]], seconds * 10**9 + nanoseconds, data)


def _ros1_fields(data: bytes) -> dict[bytes, bytes]:
    file = io.BytesIO(data)
    return dict(entry.partition(b"=")[::2] for entry in iter(lambda: _sized(file), b""))


def _sized(file: BinaryIO) -> bytes:
    return file.read(min(int.from_bytes(file.read(4), "little"), MAX_RECORD))


def _expanded(data: bytes, compression: str) -> BinaryIO:
    streams = {
        "zstd": zstd.ZstdDecompressor,
        "lz4": lz4.frame.LZ4FrameDecompressor,
        "bz2": bz2.BZ2Decompressor,
    }
    plain = compression in ("", "none")
    return io.BytesIO(data if plain else streams[compression]().decompress(data))
