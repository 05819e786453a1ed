"""Which of a bag's topics are the camera, its calibration and the other sensors."""

from __future__ import annotations

import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.offline.replay.bag import Bag
from motion_seg_ros.outputs.messages import COMPRESSED, IMAGE, SENSOR_TYPES, TOPICS, VIDEO
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.extrinsics import Extrinsics
from motion_seg_ros.pipeline.sources.registry import SENSORS
from motion_seg_ros.pipeline.sources.sensor import Sensor
from motion_seg_ros.pipeline.warning_log import WarningLog
from motion_seg_ros.sensors.lidar import UNPLACED, suitability
from motion_seg_ros.sensors.packing import ZSTD_HEADER
from motion_seg_ros.sensors.stamps import frame_of
from motion_seg_ros.topics import base_topic, beside

STATIC_MESSAGES = 20  # each publisher of /tf_static sends one
IMAGE_TYPES = (IMAGE, COMPRESSED, *VIDEO)
OUR_OUTPUTS = ("/guard", "/background_translation", "/forecast")


@dataclass(frozen=True)
class TopicChoice:
    """What the user named. An empty name is found by type."""

    image: str = ""
    imu: str = ""
    depth: str = ""
    truth: str = ""
    odom: str = ""
    detections: str = ""
    lidar: str = ""
    plan: str = ""


def choose_topics(
    bag: Bag, choice: TopicChoice, params: Params, warn: Callable[[str], None]
) -> dict[str, str]:
    """The topic of "image" and of each sensor that the bag has."""
    images = [topic for topic in _of_type(bag, *IMAGE_TYPES) if not _same(topic, choice.truth)]
    inputs = _inputs(bag, images)
    depths = [topic for topic in inputs if _is_depth(bag, topic) and not _same(topic, choice.image)]
    cameras = [topic for topic in inputs if topic not in depths]
    image = _pick(bag, "image", choice.image, images if choice.image else _one_form(cameras))
    if image is None:
        held = ", ".join(sorted(bag.types))
        raise MotionSegError(
            f"{bag.path} has no camera image topic, only {held}; record one, "
            "or name it with --image-topic"
        )
    chosen = {"image": image, "camera_info": _calibration(bag, image, warn)}
    for sensor in SENSORS:
        if sensor.is_enabled(params) and SENSOR_TYPES[sensor.name] != IMAGE:  # depth comes below
            wanted = getattr(choice, sensor.name)
            if sensor.name == "lidar":
                wanted = wanted or _lidar_facing(bag, image, params)
            chosen[sensor.name] = _sensor(bag, sensor, wanted, warn)
    if params.use_depth:
        candidates = images if choice.depth else _aligned(bag, _one_form(depths), image)
        chosen["depth"] = depth = _pick(bag, "depth", choice.depth, candidates)
        info = depth and beside(depth, "camera_info")
        chosen["depth_info"] = (
            info if bag.types.get(info or "") == SENSOR_TYPES["depth_info"] else None
        )
    chosen.update({role: _nearest(bag, role, image) for role in ("tf_static", "tf")})
    return {role: topic for role, topic in chosen.items() if topic}


def _sensor(bag: Bag, sensor: type[Sensor], wanted: str, warn: Callable[[str], None]) -> str | None:
    name = sensor.name
    topics = _inputs(bag, _of_type(bag, SENSOR_TYPES[sensor.name]))
    if name == "plan" and not wanted:  # another Path may be where the robot has been
        topics = [topic for topic in topics if topic.endswith("/plan")]
    if wanted or len(topics) < 2 or not sensor.any_will_do:
        return _pick(bag, name, wanted, topics)
    chosen = min(topics, key=lambda topic: (not topic.endswith((f"/{name}", "/scan")), len(topic)))
    warn(f"of the {name} topics {', '.join(topics)}, {chosen} is used; choose with --{name}-topic")
    return chosen


def _lidar_facing(bag: Bag, image: str, params: Params) -> str:
    """Of several, the one that suits the camera best by the static tf. "" if that is not clear."""
    topics = _inputs(bag, _of_type(bag, SENSOR_TYPES["lidar"]))
    tf_static = _nearest(bag, "tf_static", image)
    if len(topics) < 2 or not tf_static:
        return ""
    extrinsics = Extrinsics(WarningLog(lambda _: None))
    for _, message in islice(bag.messages([tf_static]), STATIC_MESSAGES):
        if message:
            extrinsics.tree.add(message, static=True)
    extrinsics.advance(_frame(bag, image) or "", 0, params)
    keys = dict.fromkeys(topics, UNPLACED)
    for topic in topics:
        if scan := bag.first(topic):
            pose = extrinsics.tree.pose(frame_of(scan), params.base_frame, 0)
            keys[topic] = suitability(scan, pose, extrinsics.nominal)
    best, second, *_ = sorted(topics, key=keys.__getitem__, reverse=True)
    return best if keys[best] > keys[second] else ""


def point_clouds(bag: Bag) -> list[str]:
    """Topics that may be a 3D lidar's."""
    return _inputs(bag, _of_type(bag, "sensor_msgs/msg/PointCloud2"))


def _inputs(bag: Bag, topics: list[str]) -> list[str]:
    """A recording of a live run holds the node's own outputs too, under whatever name it had."""
    nodes = {topic.rpartition("/")[0] for topic in bag.types if topic.endswith(OUR_OUTPUTS)}
    parts = ((topic, *topic.rpartition("/")[::2]) for topic in topics)
    return [
        topic
        for topic, node, name in parts
        if name not in TOPICS or not (node in nodes or node.endswith("/motion_seg"))
    ]


def _one_form(topics: list[str]) -> list[str]:
    """A camera that was recorded through several transports counts once, raw if it can."""
    return sorted({base_topic(topic): topic for topic in sorted(topics, reverse=True)}.values())


def _aligned(bag: Bag, depths: list[str], image: str) -> list[str]:
    """Those that the driver has registered to the image, if there are any."""
    same_frame = [topic for topic in depths if _frame(bag, topic) == _frame(bag, image)] or depths
    return [topic for topic in same_frame if re.search("aligned|registered", topic)] or same_frame


def _nearest(bag: Bag, name: str, image: str) -> str | None:
    """Of the topics with this name, that of the robot whose namespace the image is in."""
    topics = [t for t in _of_type(bag, SENSOR_TYPES[name]) if t.rpartition("/")[2] == name]
    above = [topic for topic in topics if image.startswith(topic.removesuffix(name))]
    return max(above, key=len) if above else min(topics, key=len, default=None)


def _frame(bag: Bag, topic: str) -> str | None:
    message = bag.first(topic)
    return message and frame_of(message).lstrip("/")


def find_truth(bag: Bag, name: str) -> str:
    images = _of_type(bag, IMAGE, COMPRESSED)
    found = [topic for topic in images if _same(topic, name)]
    if not found:
        raise MotionSegError(
            f"{name} is neither a folder nor an image topic of {bag.path}; "
            f"it has {', '.join(images)}"
        )
    return found[0]


def _pick(bag: Bag, role: str, wanted: str, candidates: list[str]) -> str | None:
    matches = [topic for topic in candidates if not wanted or _same(topic, wanted)]
    flags = " or ".join(f"--{role}-topic {shlex.quote(topic)}" for topic in candidates)
    if wanted and not matches:
        raise MotionSegError(
            f"{bag.path} has no {role} topic {wanted}; "
            + (f"use {flags}" if flags else "none of its topics fits")
        )
    if len(matches) > 1:
        none = "" if role == "image" else f" or --no-{role}"
        raise MotionSegError(f"{bag.path} has several {role} topics; choose with {flags}{none}")
    return matches[0] if matches else None


def _calibration(bag: Bag, image: str, warn: Callable[[str], None]) -> str | None:
    """The CameraInfo beside the image, as image_transport finds it, or else the only one."""
    topics = _of_type(bag, SENSOR_TYPES["camera_info"])
    above = [topic for topic in topics if image.startswith(topic.rpartition("/")[0] + "/")]
    if above:
        return max(above, key=lambda topic: (topic.count("/"), -len(topic)))
    same_frame = [topic for topic in topics if _frame(bag, topic) in (_frame(bag, image), "")]
    if topics and len(same_frame) != 1:
        warn(f"no CameraInfo topic clearly belongs to {image}; give the calibration with --camera")
    return same_frame[0] if len(same_frame) == 1 else None


def _is_depth(bag: Bag, topic: str) -> bool:
    """Thermal cameras use 16UC1 too, but then there is seldom another image in the bag."""
    message = bag.first(topic)
    kind = str(getattr(message, "encoding", None) or getattr(message, "format", ""))
    if kind == "zstd":
        kind = bytes(message.data[ZSTD_HEADER.size :][:8]).decode(errors="replace")
    named = "depth" in topic.lower()
    if kind.startswith("mono16"):
        return named
    return kind.startswith(("16UC1", "32FC1")) and (named or len(_of_type(bag, *IMAGE_TYPES)) > 1)


def _of_type(bag: Bag, *types: str) -> list[str]:
    return sorted(topic for topic, kind in bag.types.items() if kind in types)


def _same(topic: str, name: str) -> bool:
    return topic.lstrip("/") == name.lstrip("/")
