"""A recording's messages: MCAP, sqlite3 or ROS 1, split or compressed, whole or cut short.

The storage files are read directly, so a missing or stale metadata.yaml does not matter.
"""

from __future__ import annotations

import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from motion_seg_ros.errors import MotionSegError, one_line
from motion_seg_ros.offline.replay.names import plain_link, visible
from motion_seg_ros.offline.replay.salvage import Record, salvage, survey, zstd
from motion_seg_ros.outputs.messages import SPEED_LIMIT, VIDEO
from motion_seg_ros.sensors.packing import ZSTD_MAGIC

ROS2_FILES = (".mcap", ".db3", ".mcap.zstd", ".db3.zstd")
ROS1_FILES = (".bag", ".bag.active")
RENAMED = {"tf/msg/tfMessage": "tf2_msgs/msg/TFMessage"}  # the same bytes, before tf2
# What the standard stores lack.
DEFINITIONS = {
    "tf2_msgs/msg/TFMessage": "geometry_msgs/TransformStamped[] transforms",
    VIDEO[0]: "builtin_interfaces/Time timestamp\nstring frame_id\nuint8[] data\nstring format",
    VIDEO[1]: "std_msgs/Header header\nint32 width\nint32 height\nstring encoding\nuint64 pts\n"
    "uint8 flags\nbool is_bigendian\nuint8[] data",
    SPEED_LIMIT: "std_msgs/Header header\nbool percentage\nfloat64 speed_limit",
    # As in vision_msgs 4, which Humble and Jazzy have.
    "vision_msgs/msg/Point2D": "float64 x\nfloat64 y",
    "vision_msgs/msg/Pose2D": "vision_msgs/Point2D position\nfloat64 theta",
    "vision_msgs/msg/BoundingBox2D": "vision_msgs/Pose2D center\nfloat64 size_x\nfloat64 size_y",
    "vision_msgs/msg/ObjectHypothesis": "string class_id\nfloat64 score",
    "vision_msgs/msg/ObjectHypothesisWithPose": "vision_msgs/ObjectHypothesis hypothesis\n"
    "geometry_msgs/PoseWithCovariance pose",
    "vision_msgs/msg/Detection2D": "std_msgs/Header header\n"
    "vision_msgs/ObjectHypothesisWithPose[] results\nvision_msgs/BoundingBox2D bbox\nstring id",
    "vision_msgs/msg/Detection2DArray": "std_msgs/Header header\n"
    "vision_msgs/Detection2D[] detections",
}


def bag_files(path: Path) -> list[Path]:
    """The storage files of a bag, or none if `path` is not one."""
    if not path.is_dir():
        return [path] if path.name.lower().endswith(ROS2_FILES + ROS1_FILES) else []
    files = [
        file for file in visible(path) if file.name.lower().endswith(ROS2_FILES) and file.is_file()
    ]
    # Playing a compressed bag leaves each file beside its compressed form.
    return [file for file in files if file.with_suffix("") not in files]


@cache
def typestore(ros1: bool = False) -> Typestore:
    """We read only standard messages, so a bag needs no type definitions of its own."""
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    for kind, definition in DEFINITIONS.items():
        if kind not in store.types:
            store.register(get_types_from_msg(definition, kind))
    return store


class Bag:
    def __init__(self, path: Path, stack: ExitStack, warn: Callable[[str], None]) -> None:
        """Its files stay open until `stack` closes."""
        self.path = path
        self._warn = warn
        self._ros1 = path.is_file() and path.name.lower().endswith(ROS1_FILES)
        self.types: dict[str, str] = {}
        self._own_stores: dict[str, Typestore] = {}
        self.cut_short = False  # or damaged
        self.counts: Counter[str] = Counter()
        self._parts = [
            self._open(self._plain(file, stack), file, stack) for file in bag_files(path)
        ]
        if not self.counts:
            raise MotionSegError(
                f"{path} holds no readable message; it is empty, damaged or not a bag"
            )

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, Any]]:
        """Each message of these topics in recorded order, or None for one that cannot be read."""
        return ((topic, message) for topic, _, message in self.timed(topics))

    def timed(self, topics: Collection[str]) -> Iterator[tuple[str, int, Any]]:
        """As `messages`, with the time at which each was recorded."""
        for part in self._parts:
            try:
                for record in _records(part, topics):
                    yield record.topic, record.time, self._deserialise(record)
            except Exception as error:  # rosbags passes on whatever its storage libraries raise
                self.cut_short = True
                self._warn(f"{self.path} is damaged ({one_line(error)}); using what comes before")

    def first(self, topic: str) -> Any:
        return next(self.messages([topic]), (topic, None))[1]

    def _deserialise(self, record: Record) -> Any:
        store = self._own_stores.get(record.topic) or typestore(self._ros1)
        data = record.data
        try:
            if self._ros1:
                return store.deserialize_ros1(data, RENAMED.get(record.type, record.type))
            # A CDR message starts with a zero, so it cannot look compressed.
            return store.deserialize_cdr(
                zstd.decompress(data) if data[:4] == ZSTD_MAGIC else data, record.type
            )
        except Exception:  # one bad message must not end the replay
            return None

    def _plain(self, file: Path, stack: ExitStack) -> Path:
        if file.suffix.lower() != ".zstd":
            return stack.enter_context(plain_link(file))
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        plain = Path(folder, "part" + file.with_suffix("").suffix.lower())
        with (
            zstd.open(file) as source,
            plain.open("wb") as target,
            suppress(EOFError, zstd.ZstdError),
        ):
            while block := source.read1(1 << 20):
                target.write(block)
        return plain

    def _open(self, plain: Path, file: Path, stack: ExitStack) -> Any:
        """A rosbags reader, or the path itself if the file can only be salvaged."""
        try:
            reader: Any = stack.enter_context(
                rosbag1.Reader(plain) if self._ros1 else rosbag2.Reader(plain)
            )
            found = [(c.topic, c.msgtype, c.msgcount) for c in reader.connections if c.msgcount]
        except Exception:  # as in `messages`
            reader = plain
            counts, whole = survey(plain)
            found = [(topic, kind, count) for (topic, kind), count in counts.items()]
            if not whole and (found or file != self.path):
                self.cut_short = True
                self._warn(f"{file} is cut short; using its {counts.total()} readable messages")
        if self._ros1 and reader is not plain:
            vision = (c for c in reader.connections if c.msgtype.startswith("vision_msgs/"))
            self._own_stores |= {c.topic: _store_of(c) for c in vision}
        for topic, kind, count in found:
            self.types[topic] = RENAMED.get(kind, kind)
            self.counts[topic] += count
        return reader


def _store_of(connection: Any) -> Typestore:
    """ROS 1's vision_msgs changed several times, so the bag's own definition is the one to use."""
    store = get_typestore(Stores.EMPTY)
    with suppress(Exception):  # its messages are then reported as unreadable
        store.register(get_types_from_msg(connection.msgdef.data, connection.msgtype))
    return store


def _records(part: Any, topics: Collection[str]) -> Iterator[Record]:
    if isinstance(part, Path):
        yield from (record for record in salvage(part) if record.topic in topics)
    elif connections := [
        connection for connection in part.connections if connection.topic in topics
    ]:
        yield from (
            Record(c.topic, c.msgtype, time, data) for c, time, data in part.messages(connections)
        )
