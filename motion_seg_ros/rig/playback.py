"""Playing a bag to the live node, a frame at a time, so that a slow machine drops none."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

from motion_seg_ros.rig.peer import Rig
from motion_seg_ros.sensors.stamps import stamp_of

LOCKSTEP = {"sensor_wait": 1.0}  # parameters with which no frame overtakes its gyro or depth


def play_to_node(
    rig: Rig, messages: Iterator[tuple[str, Any]], kinds: dict[str, str]
) -> Iterator[tuple[Any, Any]]:
    """The overlay and the mask of each frame. All but the first must give a mask.

    `messages` are rosbags' own, each with the node's input that it goes to; `kinds` gives the
    type of each input.
    """
    for topic, kind in kinds.items():
        rig.advertise(topic, kind)
    overlays, masks, first = rig.listen("overlay"), rig.listen("mask"), True
    for topic, message in messages:
        if topic == "image" and first:
            rig.settle()
        rig.publish(topic, _plain(message))
        if topic == "image":
            answers = [overlays] if first else [overlays, masks]
            rig.wait_for(lambda: all(answers), f"the answer to frame {stamp_of(message)}")  # noqa: B023
            yield overlays.pop(), None if first else masks.pop()
            first = False


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {f.name: _plain(getattr(value, f.name)) for f in fields(value) if f.name[0] != "_"}
    return value
