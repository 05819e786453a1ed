"""A camera's messages as frames, whether each holds an image or a packet of video."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.sensors.images import Unpack, decode_image, unpack
from motion_seg_ros.sensors.stamps import frame_of, stamp_of
from motion_seg_ros.sensors.video import VideoStream, codec_of


@dataclass(frozen=True)
class ImageSample:
    """A frame as it arrives. Decoding waits, since it may be dropped."""

    stamp: int
    frame_id: str
    decode: Callable[[], Array]
    arrival: int | None = None  # ns on the receiver's clock, by which sensors' clocks are compared
    behind: bool = False  # it came while the frame before was still being worked on


class ImageStream:
    def __init__(self, unpack: Unpack = unpack) -> None:
        self._unpack = unpack
        self._video: VideoStream | None = None

    def feed(self, message: Any, arrival: int | None = None) -> Iterator[ImageSample]:
        codec = codec_of(message)
        if codec is None:
            decode = partial(decode_image, message, self._unpack)
            yield ImageSample(stamp_of(message), frame_of(message), decode, arrival)
            return
        if self._video is None or self._video.codec != codec:
            self._video = VideoStream(codec)
        yield from (ImageSample(*frame, arrival) for frame in self._video.feed(message))

    def flush(self) -> Iterator[ImageSample]:
        """What a decoder still holds at the end of a recording."""
        if self._video is not None:
            yield from (ImageSample(*frame) for frame in self._video.flush())
