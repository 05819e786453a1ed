"""A subscription that follows its publisher's type and QoS, through late starts and restarts."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from motion_seg_ros.outputs.messages import COMPRESSED, IMAGE
from motion_seg_ros.ros.convert import message_class


class _Link(NamedTuple):
    topic: str
    kind: str
    reliable: bool
    latched: bool


class Input:
    """A reliable subscriber hears nothing from a best-effort camera, and a best-effort one loses
    most large images from a reliable camera. Humble has no "best available", so we look."""

    def __init__(
        self, node: Node, name: str, kind: str, depth: int, callback: Callable[[Any], None]
    ) -> None:
        self.topic: str = node.resolve_topic_name(name)
        self._node, self._depth, self._callback = node, depth, callback
        self._kinds = (IMAGE, COMPRESSED) if kind == IMAGE else (kind,)
        compressed = kind == IMAGE and self.topic.endswith(("/compressed", "/compressedDepth"))
        self._link = _Link(
            self.topic, COMPRESSED if compressed else kind, True, name == "/tf_static"
        )
        self._name, self._subscription = name, None
        self._seen: list[bytes] = []  # the publishers there are, oldest first

    def follow(self, reliability: str) -> None:
        link = self._offered() or self._link
        if reliability != "auto":
            link = link._replace(reliable=reliability == "reliable")
        if link != self._link or self._subscription is None:
            self._subscribe(link)

    def _offered(self) -> _Link | None:
        # A bag often holds only the compressed form of the topic that was asked for.
        topics = [self.topic, f"{self.topic}/compressed"] if self._name == "image" else [self.topic]
        for topic in topics:
            found = {
                bytes(info.endpoint_gid): info
                for info in self._node.get_publishers_info_by_topic(topic)
                if info.topic_type in self._kinds
            }
            if found:
                # One that was killed lingers in the graph, so the newest names the type.
                self._seen = list(
                    dict.fromkeys(gid for gid in [*self._seen, *found] if gid in found)
                )
                profiles = [info.qos_profile for info in found.values()]
                reliable = all(qos.reliability == ReliabilityPolicy.RELIABLE for qos in profiles)
                latched = all(
                    qos.durability == DurabilityPolicy.TRANSIENT_LOCAL for qos in profiles
                )
                return _Link(topic, found[self._seen[-1]].topic_type, reliable, latched)
        return None

    def _subscribe(self, link: _Link) -> None:
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
        qos = QoSProfile(
            depth=self._depth,
            reliability=ReliabilityPolicy.RELIABLE
            if link.reliable
            else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL
            if link.latched
            else DurabilityPolicy.VOLATILE,
        )
        name = (
            self._name if link.topic == self.topic else link.topic
        )  # or it would be remapped twice
        self._link, self._subscription = link, None
        try:
            self._subscription = self._node.create_subscription(
                message_class(link.kind), name, self._callback, qos
            )
        except RuntimeError:
            # DDS may still hold the topic under its old type. The next look tries again.
            self._node.get_logger().warning(
                f"cannot yet subscribe to {link.topic} as {link.kind}", throttle_duration_sec=30
            )
