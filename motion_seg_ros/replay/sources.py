"""A bag, a video or a folder of images, as one kind of stream."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from motion_seg_ros.core.frame import check_not_huge
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.pipeline import Shot
from motion_seg_ros.replay.bag import Bag, bag_files
from motion_seg_ros.replay.names import pictures_in, plain_link
from motion_seg_ros.replay.topics import TopicChoice, choose_topics
from motion_seg_ros.sensors.images import decode_image
from motion_seg_ros.sensors.pictures import read_picture
from motion_seg_ros.sensors.stamps import SECOND, stamp_of

Event = tuple[str, Any]  # a sensor and its message, or "image" and (name, Shot)
OPTICAL = "camera"  # the frame id of pictures that come without one


@dataclass(frozen=True)
class Source:
    events: Iterator[Event]
    frames: int  # as far as is known beforehand
    rate: float  # Hz
    topics: dict[str, str] = field(default_factory=dict)
    bag: Bag | None = None


@contextmanager
def open_source(
    path: Path, choice: TopicChoice, params: Params, warn: Callable[[str], None]
) -> Iterator[Source]:
    with ExitStack() as stack:
        if bag_files(path):
            bag = Bag(path, stack, warn)
            yield _from_bag(bag, choose_topics(bag, choice, params, warn), params, warn)
        elif path.is_dir():
            yield _from_folder(path, params.frame_rate)
        else:
            yield _from_video(path, params.frame_rate, stack)


def _from_folder(folder: Path, rate: float) -> Source:
    files = pictures_in(folder)
    shots = (
        Shot(round(n * SECOND / rate), OPTICAL, partial(read_picture, file))
        for n, file in enumerate(files)
    )
    return Source(
        (("image", (file.stem, shot)) for file, shot in zip(files, shots, strict=True)),
        len(files),
        rate,
    )


def _from_video(path: Path, assumed_rate: float, stack: ExitStack) -> Source:
    video = cv2.VideoCapture(str(stack.enter_context(plain_link(path))), cv2.CAP_FFMPEG)
    stack.callback(video.release)
    if not video.isOpened():
        raise MotionSegError(
            f"{path} is not a video that OpenCV reads; give a bag, a video or a folder of images"
        )
    check_not_huge(
        int(video.get(cv2.CAP_PROP_FRAME_WIDTH)), int(video.get(cv2.CAP_PROP_FRAME_HEIGHT))
    )
    stated = video.get(cv2.CAP_PROP_FPS)
    rate = stated if 0.1 <= stated <= 1000 else assumed_rate

    def events() -> Iterator[Event]:
        for index in itertools.count():
            more, image = video.read()
            if not more:
                return
            yield (
                "image",
                (
                    f"{index:06d}",
                    Shot(round(index * SECOND / rate), OPTICAL, partial(np.asarray, image)),
                ),
            )

    return Source(events(), max(int(video.get(cv2.CAP_PROP_FRAME_COUNT)), 0), rate)


def _from_bag(
    bag: Bag, topics: dict[str, str], params: Params, warn: Callable[[str], None]
) -> Source:
    roles = {topic: role for role, topic in topics.items()}

    def events() -> Iterator[Event]:
        # These hold from the start, wherever in the bag they were recorded.
        static = bag.messages([topics["tf_static"]] if "tf_static" in topics else [])
        calibration = itertools.islice(bag.messages([topics.get("camera_info", "")]), 1)
        for topic, message in itertools.chain(static, calibration, bag.messages(roles)):
            if message is None:
                warn(f"a message on {topic} cannot be read, and is skipped")
            elif roles[topic] == "image":
                shot = Shot(
                    stamp_of(message), message.header.frame_id, partial(decode_image, message)
                )
                yield "image", (str(shot.stamp), shot)
            else:
                yield roles[topic], message

    stamps = [stamp_of(m) for _, m in itertools.islice(bag.messages([topics["image"]]), 6) if m]
    step = np.median(np.diff(stamps)) if len(stamps) > 1 else 0
    rate = SECOND / step if step > 0 else params.frame_rate
    return Source(events(), bag.counts[topics["image"]], float(rate), topics, bag)
