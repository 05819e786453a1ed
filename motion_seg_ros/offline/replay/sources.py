"""A bag, a video or a folder of images, as one kind of stream."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from motion_seg_ros.offline.replay.bag import Bag, bag_files
from motion_seg_ros.offline.replay.moseg import frames_in
from motion_seg_ros.offline.replay.names import images_in
from motion_seg_ros.offline.replay.recordings import unusable
from motion_seg_ros.offline.replay.time_range import WHOLE, Event, TimeRange, excerpt
from motion_seg_ros.offline.replay.topics import TopicChoice, choose_topics
from motion_seg_ros.params import Params
from motion_seg_ros.sensors.image_files import read_image
from motion_seg_ros.sensors.image_samples import ImageSample, ImageStream
from motion_seg_ros.sensors.stamps import SECOND, stamp_of

OPTICAL = "camera"  # the frame id of images that come without one


@dataclass(frozen=True)
class Source:
    events: Iterator[Event]
    frames: int  # as far as is known beforehand
    rate: float  # Hz
    topics: dict[str, str] = field(default_factory=dict)
    bag: Bag | None = None
    cut_short: Callable[[], bool] = lambda: False  # or damaged, as far as it has been read
    skipped: int = 0  # frames before the chosen range
    start: float = 0.0  # s from the recording's first frame to the range's

    @property
    def is_of_robot(self) -> bool:
        """It has a robot's other topics, so its user will expect tracks in metres."""
        return bool({"camera_info", "odom", "lidar", "depth", "tf", "tf_static"} & set(self.topics))


@contextmanager
def open_source(
    path: Path,
    choice: TopicChoice,
    params: Params,
    warn: Callable[[str], None],
    part: TimeRange = WHOLE,
) -> Iterator[Source]:
    with ExitStack() as stack:
        if bag_files(path):
            bag = Bag(path, stack, warn)
            source = _from_bag(bag, choose_topics(bag, choice, params, warn), params, warn)
        elif not path.exists() or (path.is_dir() and not images_in(path)):
            raise unusable(path)
        elif path.is_dir():
            source = _from_folder(path, params.frame_rate)
        else:
            source = _from_video(path, params.frame_rate, warn)
        yield source if part == WHOLE else _within(source, part)


def _within(source: Source, part: TimeRange) -> Source:
    chosen = excerpt(source.events, source.rate, part)
    frames = max(source.frames - chosen.skipped, 0)
    if part.end is not None:
        frames = min(frames, math.ceil((part.end - chosen.seconds) * source.rate))
    return replace(
        source, events=chosen.events, frames=frames, skipped=chosen.skipped, start=chosen.seconds
    )


def _from_folder(folder: Path, rate: float) -> Source:
    files = frames_in(folder)
    samples = (
        ImageSample(round(n * SECOND / rate), OPTICAL, partial(read_image, file))
        for n, file in enumerate(files)
    )
    return Source(
        (("image", (file.stem, sample)) for file, sample in zip(files, samples, strict=True)),
        len(files),
        rate,
    )


def _from_video(path: Path, assumed_rate: float, warn: Callable[[str], None]) -> Source:
    from motion_seg_ros.offline.replay.video_reader import VideoFile  # only videos need PyAV

    video = VideoFile(path, assumed_rate, warn)
    events = (
        ("image", (f"{number:06d}", ImageSample(stamp, OPTICAL, pixels)))
        for number, stamp, pixels in video.frames()
    )
    return Source(events, video.count, video.rate, cut_short=lambda: video.cut_short)


def _from_bag(
    bag: Bag, topics: dict[str, str], params: Params, warn: Callable[[str], None]
) -> Source:
    rate = topic_rate(bag, topics["image"]) or params.frame_rate
    events = _events(bag, topics, warn)
    count = bag.counts[topics["image"]]
    return Source(events, count, rate, topics, bag, lambda: bag.cut_short)


def topic_rate(bag: Bag, topic: str) -> float | None:
    """Hz, by the stamps of the first few messages."""
    stamps = [stamp_of(m) for _, m in itertools.islice(bag.messages([topic]), 8) if m]
    step = np.median(np.diff(sorted(stamps))) if len(stamps) > 1 else 0
    return float(SECOND / step) if step > 0 else None


def _events(bag: Bag, topics: dict[str, str], warn: Callable[[str], None]) -> Iterator[Event]:
    # These hold from the start, wherever in the bag they were recorded.
    static = bag.timed([topics.get("tf_static", "")])
    calibrations = (
        itertools.islice(bag.timed([topics.get(r, "")]), 1) for r in ("camera_info", "depth_info")
    )
    stream = ImageStream()
    for topic, time, message in itertools.chain(
        static, *calibrations, bag.timed(set(topics.values()))
    ):
        if message is None:
            warn(f"a message on {topic} cannot be read, and is skipped")
        elif topic == topics["image"]:
            yield from (
                ("image", (str(sample.stamp), sample)) for sample in stream.feed(message, time)
            )
        else:
            yield from ((role, (message, time)) for role in topics if topics[role] == topic)
    yield from (("image", (str(sample.stamp), sample)) for sample in stream.flush())
