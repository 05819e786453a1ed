"""Writing a bag that Humble and every later ROS can play."""

from __future__ import annotations

import errno
import shutil
import sqlite3
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from rosbags import interfaces
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer

from motion_seg_ros.offline.replay.bag import typestore
from motion_seg_ros.offline.replay.names import plain_link
from motion_seg_ros.outputs.fields import Fields

Write = Callable[[str, str, int, Fields], None]  # topic, type, time in ns, fields
FOREVER = interfaces.QosTime(9223372036, 854775807)
# A player offers what the bag says was offered, and tf's listeners ask for this.
LATCHED = interfaces.Qos(
    interfaces.QosHistory.KEEP_LAST,
    1,
    interfaces.QosReliability.RELIABLE,
    interfaces.QosDurability.TRANSIENT_LOCAL,
    FOREVER,
    FOREVER,
    interfaces.QosLiveliness.AUTOMATIC,
    FOREVER,
    False,
)


def build_message(kind: str, fields: Fields, ros1: bool = False) -> Any:
    """A rosbags message from plain fields."""
    store = typestore(ros1)
    values = {
        name: _value(fields.get(name.lower()), form, ros1)
        for name, form in store.fielddefs[kind][1]
    }
    return store.types[kind](**values)


def _value(given: Any, form: Any, ros1: bool) -> Any:
    """A field that is not given is empty, as in rclpy."""
    node, detail = form
    if node == interfaces.Nodetype.NAME:
        return build_message(detail, given or {}, ros1)
    if node == interfaces.Nodetype.BASE:
        return {"string": ""}.get(detail[0], 0) if given is None else given
    (inner, element), length = detail
    if inner == interfaces.Nodetype.NAME:
        return [build_message(element, item, ros1) for item in given or []]
    return (
        np.zeros(length * (node == interfaces.Nodetype.ARRAY), element[0])
        if given is None
        else given
    )


@contextmanager
def bag_writer(path: Path, storage: str = "sqlite3") -> Iterator[Write]:
    """The bag is closed whole, whatever ends the block, or else removed."""
    with plain_link(path.parent) as parent:
        # Humble has no MCAP by default, and cannot parse the QoS list of version 9.
        plugin = StoragePlugin[storage.upper()]
        writer = Writer(parent / path.name, version=8, storage_plugin=plugin)
        if plugin == StoragePlugin.MCAP:  # within its chunks, which every reader undoes by itself
            writer.set_compression(CompressionMode.STORAGE, CompressionFormat.ZSTD)
        connections = {}

        def write(topic: str, kind: str, time: int, fields: Fields) -> None:
            if topic not in connections:
                connections[topic] = writer.add_connection(
                    topic,
                    kind,
                    typestore=typestore(),
                    offered_qos_profiles=[LATCHED] if topic.endswith("/tf_static") else [],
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
