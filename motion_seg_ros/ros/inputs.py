"""A subscription that follows its publisher's type and QoS, through late starts and restarts."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from motion_seg_ros.outputs.messages import COMPRESSED, IMAGE, VIDEO
from motion_seg_ros.pipeline.sources.sensor import Feed
from motion_seg_ros.ros.convert import is_installed, message_class
from motion_seg_ros.topics import TRANSPORTS, base_topic

VIDEO_QUEUE = 100  # a lost packet corrupts every frame up to the next keyframe


class _Connection(NamedTuple):
    topic: str
    kind: str
    reliable: bool
    latched: bool


class Input:
    """A reliable subscriber receives nothing from a best-effort camera, and a best-effort one loses
    most large images from a reliable camera. Humble has no "best available", so we look."""

    def __init__(
        self,
        node: Node,
        name: str,
        feed: Feed,
        callback: Callable[[Any], None],
        latched: bool | None = None,
    ) -> None:
        """`latched` fixes the durability."""
        self.topic: str = node.resolve_topic_name(name)
        self._node = node
        self._callback = callback
        self._latched = latched
        kind, self._depth, self._subscribe_at_once = feed
        self._kinds = [kind]
        self.topics = [self.topic]
        if kind == IMAGE:
            self._kinds += [COMPRESSED, *filter(is_installed, VIDEO)]
            # A bag often holds only a compressed form of the topic that was asked for.
            unfit = "compressedDepth" if name == "image" else "compressed"
            self.topics += [f"{self.topic}/{form}" for form in TRANSPORTS if form != unfit]
            kind = IMAGE if base_topic(self.topic) == self.topic else COMPRESSED
        elif name == self.topic and name in ("/tf", "/tf_static"):
            self.topics = _from_namespace_up(node.get_namespace(), name)
        self._connection = _Connection(self.topic, kind, True, bool(latched))
        self._name = name
        self._subscription = None
        self._publishers: list[bytes] = []  # the publishers there are, oldest first

    def follow(self, reliability: str) -> str:
        """Why it does not listen to what is published, or ""."""
        offered = self._offered()
        if offered is None and (mismatch := self._type_mismatch()):
            self.drop()  # or we would give someone else's topic a second type
            return mismatch
        if not is_installed(self._connection.kind):
            return missing_type_package(self._node, self.topics)
        if offered is None and self._subscription is None and not self._subscribe_at_once:
            return ""
        connection = offered or self._connection
        if reliability != "auto":
            connection = connection._replace(reliable=reliability == "reliable")
        if self._latched is not None:  # and DDS gives the past to reliable subscribers only
            connection = connection._replace(
                latched=self._latched, reliable=connection.reliable or self._latched
            )
        if connection != self._connection or self._subscription is None:
            self._subscribe(connection)
        return ""

    def drop(self) -> None:
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
            self._subscription = None

    def _type_mismatch(self) -> str:
        others = {info.topic_type for info in self._node.get_publishers_info_by_topic(self.topic)}
        others -= set(self._kinds)
        if not others:
            return ""
        return (
            f"{self.topic} is {', '.join(sorted(others))}, not {self._kinds[0]}, so it is unused; "
            f"give {self._name}:= a topic of that type, or convert this one"
        )

    def _offered(self) -> _Connection | None:
        for topic in self.topics:
            found = {
                bytes(info.endpoint_gid): info
                for info in self._node.get_publishers_info_by_topic(topic)
                if info.topic_type in self._kinds
            }
            if found:
                # One that was killed lingers in the graph, so the newest names the type.
                self._publishers = list(
                    dict.fromkeys(gid for gid in [*self._publishers, *found] if gid in found)
                )
                profiles = [info.qos_profile for info in found.values()]
                reliable = all(qos.reliability == ReliabilityPolicy.RELIABLE for qos in profiles)
                latched = all(
                    qos.durability == DurabilityPolicy.TRANSIENT_LOCAL for qos in profiles
                )
                return _Connection(topic, found[self._publishers[-1]].topic_type, reliable, latched)
        return None

    def _may_be_video(self, connection: _Connection) -> bool:
        return self._name == "image" and connection.kind != IMAGE

    def _subscribe(self, connection: _Connection) -> None:
        self.drop()
        qos = QoSProfile(
            depth=VIDEO_QUEUE if self._may_be_video(connection) else self._depth,
            reliability=ReliabilityPolicy.RELIABLE
            if connection.reliable
            else ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL
            if connection.latched
            else DurabilityPolicy.VOLATILE,
        )
        name = (
            self._name if connection.topic == self.topic else connection.topic
        )  # or it would be remapped twice
        self._connection = connection
        try:
            self._subscription = self._node.create_subscription(
                message_class(connection.kind), name, self._callback, qos
            )
        except RuntimeError:
            # DDS may still hold the topic under its old type. The next check tries again.
            self._node.get_logger().warning(
                f"cannot yet subscribe to {connection.topic} as {connection.kind}",
                throttle_duration_sec=30,
            )


def missing_type_package(node: Node, topics: list[str]) -> str:
    """What to install, if one of the topics has a type that this ROS does not know."""
    for topic in topics:
        for info in node.get_publishers_info_by_topic(topic):
            if not is_installed(info.topic_type):
                package = info.topic_type.partition("/")[0]
                return (
                    f"{topic} is {info.topic_type}, but the package {package} is not installed; "
                    f"run: sudo apt install ros-$ROS_DISTRO-{package.replace('_', '-')}"
                )
    return ""


def _from_namespace_up(namespace: str, topic: str) -> list[str]:
    """With several robots, each has a tf of its own in its namespace."""
    parts = namespace.rstrip("/").split("/")
    return ["/".join(parts[:count]) + topic for count in range(len(parts), 0, -1)]
