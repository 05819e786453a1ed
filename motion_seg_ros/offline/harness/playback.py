"""Playing a bag to the live node, a frame at a time, so that a slow machine drops none."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

from motion_seg_ros.offline.harness.peer import Harness
from motion_seg_ros.sensors.stamps import stamp_of

# Parameters with which no frame overtakes its gyro or depth, and none is stale.
LOCKSTEP = {"sensor_wait": 1.0, "use_sim_time": True}


def play_to_node(
    harness: Harness, messages: Iterator[tuple[str, Any]], kinds: dict[str, str]
) -> Iterator[tuple[Any, Any]]:
    """The overlay and the mask of each frame. All but the first must give a mask.

    `messages` are rosbags' own, each with the node's input that it goes to; `kinds` gives the
    type of each input.
    """
    for topic, kind in kinds.items():
        harness.advertise(topic, kind)
    harness.advertise("/clock", "rosgraph_msgs/msg/Clock")
    overlays = harness.listen("overlay")
    masks = harness.listen("mask")
    first = True
    for topic, message in messages:
        if topic == "image":
            harness.publish("/clock", {"clock": _plain(message.header.stamp)})
        if topic == "image" and first:
            harness.settle()
        harness.publish(topic, _plain(message))
        if topic == "image":
            outputs = [overlays] if first else [overlays, masks]
            harness.wait_for(lambda: all(outputs), f"the output for frame {stamp_of(message)}")  # noqa: B023
            yield overlays.pop(), None if first else masks.pop()
            first = False


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {f.name: _plain(getattr(value, f.name)) for f in fields(value) if f.name[0] != "_"}
    return value
