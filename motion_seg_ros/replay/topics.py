"""Which of a bag's topics are the camera, its calibration, the IMU and the depth."""

from __future__ import annotations

import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass

from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.outputs.messages import COMPRESSED, IMAGE, SENSOR_TYPES, TOPICS
from motion_seg_ros.params import Params
from motion_seg_ros.replay.bag import Bag


@dataclass(frozen=True)
class TopicChoice:
    """What the user named. An empty name is found by type."""

    image: str = ""
    imu: str = ""
    depth: str = ""
    truth: str = ""


def choose_topics(
    bag: Bag, choice: TopicChoice, params: Params, warn: Callable[[str], None]
) -> dict[str, str]:
    """The topic of "image" and of each sensor that the bag has."""
    pictures = [
        topic for topic in _of_type(bag, IMAGE, COMPRESSED) if not _same(topic, choice.truth)
    ]
    # A recording of a live run holds the node's own pictures too.
    inputs = [
        topic for topic in pictures if not re.search(rf"/motion_seg/({'|'.join(TOPICS)})$", topic)
    ]
    depths = [topic for topic in inputs if _is_depth(bag, topic) and not _same(topic, choice.image)]
    cameras = [topic for topic in inputs if topic not in depths]
    image = _pick(bag, "image", choice.image, pictures if choice.image else cameras)
    if image is None:
        held = ", ".join(sorted(bag.types))
        raise MotionSegError(
            f"{bag.path} has no camera image topic, only {held}; record one, "
            "or name it with --image-topic"
        )
    chosen = {"image": image, "camera_info": _calibration(bag, image, warn)}
    if params.use_imu:
        chosen["imu"] = _pick(bag, "imu", choice.imu, _of_type(bag, SENSOR_TYPES["imu"]))
    if params.use_depth:
        chosen["depth"] = _pick(bag, "depth", choice.depth, pictures if choice.depth else depths)
    static = [
        topic for topic in _of_type(bag, SENSOR_TYPES["tf_static"]) if topic.endswith("tf_static")
    ]
    chosen["tf_static"] = min(static, key=len, default=None)
    return {role: topic for role, topic in chosen.items() if topic}


def find_truth(bag: Bag, name: str) -> str:
    pictures = _of_type(bag, IMAGE, COMPRESSED)
    found = [topic for topic in pictures if _same(topic, name)]
    if not found:
        raise MotionSegError(
            f"{name} is neither a folder nor an image topic of {bag.path}; "
            f"it has {', '.join(pictures)}"
        )
    return found[0]


def _pick(bag: Bag, role: str, wanted: str, fitting: list[str]) -> str | None:
    matches = [topic for topic in fitting if not wanted or _same(topic, wanted)]
    flags = " or ".join(f"--{role}-topic {shlex.quote(topic)}" for topic in fitting)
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
    beside = [topic for topic in topics if image.startswith(topic.rpartition("/")[0] + "/")]
    if beside:
        return max(beside, key=lambda topic: (topic.count("/"), -len(topic)))
    own = getattr(bag.first(image), "header", None)
    alike = [
        t
        for t in topics
        if own and (info := bag.first(t)) and info.header.frame_id in (own.frame_id, "")
    ]
    if topics and len(alike) != 1:
        warn(f"no CameraInfo topic clearly belongs to {image}; give the calibration with --camera")
    return alike[0] if len(alike) == 1 else None


def _is_depth(bag: Bag, topic: str) -> bool:
    """Thermal cameras use 16UC1 too, but then there is seldom another picture in the bag."""
    message = bag.first(topic)
    kind = str(getattr(message, "encoding", None) or getattr(message, "format", ""))
    named = "depth" in topic.lower()
    if kind.startswith("mono16"):
        return named
    return kind.startswith(("16UC1", "32FC1")) and (
        named or len(_of_type(bag, IMAGE, COMPRESSED)) > 1
    )


def _of_type(bag: Bag, *types: str) -> list[str]:
    return sorted(topic for topic, kind in bag.types.items() if kind in types)


def _same(topic: str, name: str) -> bool:
    return topic.lstrip("/") == name.lstrip("/")
