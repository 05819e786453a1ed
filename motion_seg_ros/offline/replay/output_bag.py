"""The bag that `motion-seg run` writes: the node's topics and, in MCAP, the camera's too."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from motion_seg_ros.offline.replay.bag import Bag
from motion_seg_ros.offline.replay.bag_writer import Write, bag_writer
from motion_seg_ros.offline.replay.exports import Sink
from motion_seg_ros.offline.replay.sources import Source
from motion_seg_ros.outputs.fields import header
from motion_seg_ros.outputs.messages import COMPRESSED, TOPICS, output_messages
from motion_seg_ros.outputs.overlay import displayable
from motion_seg_ros.outputs.static_scene import StaticScene
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.pipeline import Output
from motion_seg_ros.sensors.stamps import SECOND, stamp_of
from motion_seg_ros.sensors.video import codec_of

FILE_IMAGES = "/camera/image/compressed"  # for an input that is no bag
BULKY = ("overlay", "probability", "keep_clear")  # each can be as large as the input, compressed
JPEG_QUALITY = 85
TF_MARGIN = SECOND  # around the frames, so that a viewer can interpolate


@contextmanager
def output_bag(path: Path, storage: str, source: Source, params: Params) -> Iterator[Sink]:
    with bag_writer(path, storage) as write:
        recorder = _BagRecorder(write, source, params, with_inputs=storage == "mcap")
        yield recorder.add
        recorder.copy_inputs()


class _BagRecorder:
    def __init__(self, write: Write, source: Source, params: Params, with_inputs: bool) -> None:
        self._write = write
        self._source = source
        self._params = params
        self._with_inputs = with_inputs
        self._static = StaticScene()
        self._frames = 0
        self._stamps: tuple[int, int] | None = None  # the least and the greatest

    def add(self, _: str, output: Output) -> None:
        stamp = output.stamp
        messages = (
            *output_messages(output, self._params.base_frame, self._is_wanted),
            *self._static.messages(output, self._params, self._is_wanted),
        )
        for topic, fields in messages:
            self._write(f"/motion_seg/{topic}", TOPICS[topic], stamp, fields)
        if self._with_inputs and self._source.bag is None and output.image is not None:
            self._write(FILE_IMAGES, COMPRESSED, stamp, _as_jpeg(output))
        first, last = self._stamps or (stamp, stamp)
        self._stamps = min(first, stamp), max(last, stamp)
        self._frames += 1

    def _is_wanted(self, topic: str) -> bool:
        return not (self._with_inputs and topic in BULKY)

    def copy_inputs(self) -> None:
        """On the clock of the stamps, as our own topics are."""
        bag = self._source.bag
        if not (self._with_inputs and bag and self._stamps):
            return
        topics = self._source.topics
        first, last = self._stamps
        delay = self._copy_images(bag, topics["image"])
        for role in "tf_static", "camera_info", "tf":
            for number, (topic, time, message) in enumerate(bag.timed([topics.get(role, "")])):
                stamp = stamp_of(message) if hasattr(message, "header") else time - delay
                if role == "tf_static" or (role == "camera_info" and not number):
                    stamp = first  # these hold from the start
                margin = TF_MARGIN if role == "tf" else 0
                if message is not None and first - margin <= stamp <= last + margin:
                    self._write(topic, bag.types[topic], stamp, _fields_of(message))

    def _copy_images(self, bag: Bag, topic: str) -> int:
        """Returns the ns from an image's stamp to its recording. Video needs earlier packets."""
        readable = ((time, m) for _, time, m in bag.timed([topic]) if m is not None)
        skipped = self._source.skipped
        delay = 0
        for number, (time, message) in zip(range(skipped + self._frames), readable, strict=False):
            if number >= skipped or codec_of(message):
                self._write(topic, bag.types[topic], stamp_of(message), _fields_of(message))
                delay = time - stamp_of(message)
        return delay


def _as_jpeg(output: Output) -> dict[str, Any]:
    assert output.image is not None
    _, data = cv2.imencode(
        ".jpg", displayable(output.image), [cv2.IMWRITE_JPEG_QUALITY, JPEG_QUALITY]
    )
    return {
        "header": header(output.stamp, output.frame_id),
        "format": "jpeg",
        "data": np.ravel(data),
    }


def _fields_of(value: Any) -> Any:
    """A rosbags message of either ROS as plain fields."""
    if isinstance(value, list):
        return [_fields_of(item) for item in value]
    if not dataclasses.is_dataclass(value):
        return value
    names = (entry.name for entry in dataclasses.fields(value))
    return {name.lower(): _fields_of(getattr(value, name)) for name in names}
