"""Writing a bag that Humble and every later ROS can play."""

from __future__ import annotations

import errno
import shutil
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rosbags import interfaces as qos
from rosbags.rosbag2 import Writer

from motion_seg_ros.outputs.messages import Fields
from motion_seg_ros.replay.bag import typestore
from motion_seg_ros.replay.names import plain_link

Write = Callable[[str, str, int, Fields], None]  # topic, type, time in ns, fields
FOREVER = qos.QosTime(9223372036, 854775807)
# A player offers what the bag says was offered, and tf's listeners ask for this.
LATCHED = qos.Qos(
    qos.QosHistory.KEEP_LAST,
    1,
    qos.QosReliability.RELIABLE,
    qos.QosDurability.TRANSIENT_LOCAL,
    FOREVER,
    FOREVER,
    qos.QosLiveliness.AUTOMATIC,
    FOREVER,
    False,
)


def build_message(kind: str, fields: Fields, ros1: bool = False) -> Any:
    """A rosbags message from plain fields."""
    store, values = typestore(ros1), {}
    for name, (_, inner) in store.fielddefs[kind][1]:
        value, detail = fields.get(name.lower(), 0), inner  # type: Any, Any
        if isinstance(value, dict):
            value = build_message(detail, value, ros1)
        elif isinstance(value, list):
            value = [build_message(detail[0][1], item, ros1) for item in value]
        values[name] = value
    return store.types[kind](**values)


@contextmanager
def bag_writer(path: Path) -> Iterator[Write]:
    """The bag is closed whole, whatever ends the block, or else removed."""
    with plain_link(path.parent) as parent:
        # Humble has no MCAP by default, and cannot parse the QoS list of version 9.
        writer, connections = Writer(parent / path.name, version=8), {}

        def write(topic: str, kind: str, time: int, fields: Fields) -> None:
            if topic not in connections:
                connections[topic] = writer.add_connection(
                    topic,
                    kind,
                    typestore=typestore(),
                    offered_qos_profiles=[LATCHED] * topic.endswith("/tf_static"),
                )
            data = typestore().serialize_cdr(build_message(kind, fields), kind)
            writer.write(connections[topic], max(time, 0), data)

        with _removed_on_failure(path):
            writer.open()
        try:
            yield write
        except sqlite3.Error:
            with _removed_on_failure(path):  # SQLite has rolled back all that was written
                raise
        finally:
            if path.exists():
                with _removed_on_failure(path):
                    writer.close()


@contextmanager
def _removed_on_failure(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError) as error:
        shutil.rmtree(path, ignore_errors=True)
        raise OSError(errno.EIO, str(error), str(path)) from None
