"""Driving the pipeline from a source, without dropping a frame."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.pipeline.pipeline import Output, Pipeline
from motion_seg_ros.process import unwanted
from motion_seg_ros.replay.names import UniqueNames
from motion_seg_ros.replay.sources import Source
from motion_seg_ros.sensors.shots import Shot

MAX_HELD = 12  # frames that wait for other sensors' messages that were recorded after them


def play(source: Source, pipeline: Pipeline) -> Iterator[tuple[str, Output]]:
    """Each frame's unique name and its output."""
    unique, held = UniqueNames(), deque[tuple[str, Shot]]()
    unheard = {"tf", *(sensor.name for sensor in pipeline.sensors if sensor.paces)} & set(
        source.topics
    )
    pipeline.topic = source.topics.get("image", "")
    for role, item in source.events:
        if unwanted.get()():
            raise MotionSegError("cancelled")
        if role == "image":
            held.append(item)
        else:
            pipeline.add(role, *item)
            unheard.discard(role)
        while len(held) > MAX_HELD or (
            held and not unheard and not pipeline.awaits_sensors(held[0][1])
        ):
            name, shot = held.popleft()
            yield unique(name), pipeline.process(shot)
    for name, shot in held:
        yield unique(name), pipeline.process(shot)
