"""A video file's frames, each with its own time and number, also past damage."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import av
import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.preprocess.images import check_not_huge
from motion_seg_ros.errors import MotionSegError, check_pyav
from motion_seg_ros.sensors.stamps import SECOND
from motion_seg_ros.sensors.video import refuse

NumberedFrame = tuple[int, int, Callable[[], Array]]  # number, stamp, and what gives its pixels


class VideoFile:
    """The packets are listed first, so that a lost frame does not shift the later numbers."""

    def __init__(self, path: Path, assumed_rate: float, warn: Callable[[str], None]) -> None:
        check_pyav(av.__version__)
        self._path = path
        self._warn = warn
        with ExitStack() as stack:
            stream = self._open(stack)
            check_not_huge(stream.codec_context.width, stream.codec_context.height)
            packets = [(p.pts, p.is_discard) for p in _packets(stream)]
            self._tick = stream.time_base
            stated = float(stream.guessed_rate or 0)
            self.cut_short = len(packets) < stream.frames
            if self.cut_short:
                warn(f"{path} is cut short: it holds {len(packets)} of its {stream.frames} frames")
        times = [pts for pts, discarded in packets if not discarded]
        self.count = len(times)
        timed = None not in times and len(set(times)) == len(times) > 1
        self._times = sorted(times) if timed else []
        rate = 1 / float(np.median(np.diff(self._times)) * self._tick) if timed else stated
        self.rate = rate if 0.1 <= rate <= 1000 else assumed_rate

    def frames(self) -> Iterator[NumberedFrame]:
        numbers = {pts: number for number, pts in enumerate(self._times)}
        due = 0
        with ExitStack() as stack:
            stream = self._open(stack)
            for frame in _decoded(stream):
                number = max(numbers.get(frame.pts, due), due)
                yield from self._lost(due, number, stream.codec_context.name)
                if frame.is_corrupt:
                    self._damaged(number)
                yield number, self._stamp(number), partial(_upright, frame)
                due = number + 1
            yield from self._lost(due, self.count, stream.codec_context.name)

    def _open(self, stack: ExitStack) -> Any:
        # As a file object, or FFmpeg would read : and % in its name, and follow playlists.
        file = stack.enter_context(self._path.open("rb"))
        with suppress(av.FFmpegError, IndexError):
            container = av.open(
                file, "r", options={"protocol_whitelist": "none"}, metadata_errors="ignore"
            )
            stream = stack.enter_context(container).streams.video[0]
            if stream.codec_context is not None:
                return stream
        raise MotionSegError(
            f"{self._path} is not a video that FFmpeg reads; "
            "give a bag, a video or a folder of images"
        )

    def _stamp(self, number: int) -> int:
        if number < len(self._times):
            return round((self._times[number] - self._times[0]) * self._tick * SECOND)
        return round(number * SECOND / self.rate)

    def _lost(self, start: int, end: int, codec: str) -> Iterator[NumberedFrame]:
        if start < end:
            self._damaged(start)
        for number in range(start, end):
            yield (
                number,
                self._stamp(number),
                partial(refuse, f"its {codec} data cannot be decoded"),
            )

    def _damaged(self, number: int) -> None:
        self._warn(
            f"{self._path} is damaged at frame {number} ({self._stamp(number) / SECOND:.2f} s); "
            "reading on, though images may be smeared up to the next keyframe"
        )


def _packets(stream: Any) -> Iterator[Any]:
    with suppress(av.FFmpegError):  # the file ends in mid-packet
        yield from (packet for packet in stream.container.demux(stream) if packet.size)


def _decoded(stream: Any) -> Iterator[Any]:
    for packet in _packets(stream):
        with suppress(av.FFmpegError):
            yield from packet.decode()
    with suppress(av.FFmpegError):
        yield from stream.codec_context.decode(None)


def _upright(frame: Any) -> Array:
    """Phones store the image as the sensor lay, with a tag that says how to turn it."""
    return np.rot90(frame.to_ndarray(format="bgr24"), round(frame.rotation / 90))
