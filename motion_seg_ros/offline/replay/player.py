"""Driving the pipeline from a source, without dropping a frame."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.offline.replay.names import UniqueNames
from motion_seg_ros.offline.replay.sources import Source
from motion_seg_ros.pipeline.pipeline import Output, Pipeline
from motion_seg_ros.process import unwanted
from motion_seg_ros.sensors.image_samples import ImageSample

MAX_WAITING = 12  # frames that wait for other sensors' messages that were recorded after them


def play(source: Source, pipeline: Pipeline) -> Iterator[tuple[str, Output]]:
    """Each frame's unique name and its output."""
    unique = UniqueNames()
    waiting = deque[tuple[str, ImageSample]]()
    awaited = {"tf", *(sensor.name for sensor in pipeline.sensors if sensor.delays_start)} & set(
        source.topics
    )
    pipeline.topic = source.topics.get("image", "")
    for role, item in source.events:
        if unwanted.get()():
            raise MotionSegError("cancelled")
        if role == "image":
            waiting.append(item)
        else:
            pipeline.add(role, *item)
            awaited.discard(role)
        while len(waiting) > MAX_WAITING or (
            waiting and not awaited and not pipeline.awaits_sensors(waiting[0][1])
        ):
            name, sample = waiting.popleft()
            yield unique(name), pipeline.process(sample)
    for name, sample in waiting:
        yield unique(name), pipeline.process(sample)
