"""Video topics: H.264, HEVC and their kind, in any of the three messages that carry them."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NoReturn

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.preprocess.images import MAX_PIXELS
from motion_seg_ros.errors import MotionSegError, missing_package, one_line
from motion_seg_ros.sensors.packet_loss import PacketLoss
from motion_seg_ros.sensors.stamps import frame_of, stamp_of

# Drivers name the codec, or else the encoder: "h264", "libx265", "hevc_nvenc;nv12;bgr8;bgr8".
CODECS = {"h264": r"[hx]\.?264|avc", "hevc": r"[hx]\.?265|hevc", "av1": "av1", "vp9": "vp9"}
MAX_DELAY = 16  # packets that a decoder may hold before it gives an image

LOST = (
    "a packet of the {} video was lost or damaged, which corrupts its frames until the next "
    "keyframe or refresh; use a reliable publisher, or send those more often"
)

VideoFrame = tuple[int, str, Callable[[], Array]]  # stamp, frame id, and what gives its pixels


def codec_of(message: Any) -> str | None:
    """The codec of a video packet, or None for a message that holds a whole image."""
    packet = hasattr(message, "pts") or hasattr(message, "timestamp")
    name = getattr(message, "format", message.encoding if hasattr(message, "pts") else "")
    known = (codec for codec, pattern in CODECS.items() if re.search(pattern, name.lower()))
    return next(known, (name.partition(";")[0] or "unnamed") if packet else None)


def refuse(reason: str) -> NoReturn:
    """Stands for the pixels of a frame that has none."""
    raise MotionSegError(reason)


def _decoder_for(codec: str, av: Any) -> str:
    """FFmpeg's own "av1" works only with a graphics card."""
    names = ("libdav1d", "libaom-av1") if codec == "av1" else ()
    return next((name for name in names if name in av.codecs_available), codec)


class VideoStream:
    """It must be given every packet, also those of frames that are then dropped."""

    def __init__(self, codec: str) -> None:
        self.codec = codec
        self._waiting: dict[int, tuple[int, str]] = {}  # stamp and frame id, by packet number
        self._count = self._delivered = 0
        self._decoder: Any = None
        self._failure = "it needs a keyframe first"
        self._packet_loss = PacketLoss(codec)
        self._own_stamps = False  # each packet bears its own image's, though out of order

    def feed(self, message: Any) -> Iterator[VideoFrame]:
        """In the end each packet gives one image, whose pixels may refuse."""
        self._count += 1
        stamp = stamp_of(message)
        data = bytes(message.data)
        self._own_stamps |= any(stamp < other for other, _ in self._waiting.values())
        self._waiting[self._count] = stamp, frame_of(message)
        # FFMPEGPacket's `pts` counts images, so with B-frames it is out of order.
        in_order = not (self._decoder and self._decoder.has_b_frames)
        self._packet_loss.update(
            self._count, data, getattr(message, "pts", None) if in_order else None
        )
        frames = self._decoded(data)
        if frames is None and self._delivered:
            self._packet_loss.mark_damaged(self._count)
        yield from self._frames(frames or [])
        yield from self._lost(self._count + 1 if frames is None else self._count - MAX_DELAY)

    def flush(self) -> Iterator[VideoFrame]:
        yield from self._frames(self._decoded(None) or [])
        yield from self._lost(self._count + 1)

    def _decoded(self, data: bytes | None) -> list[Any] | None:
        try:
            import av
        except ImportError:
            self._failure = str(missing_package("decoding it", "av"))
            return None
        try:
            if self._decoder is None:
                self._decoder = av.CodecContext.create(_decoder_for(self.codec, av), "r")
                self._decoder.options = {"max_pixels": str(MAX_PIXELS), "max_frame_delay": "1"}
                self._decoder.thread_type = "SLICE"  # a thread for each frame would add latency
            if data is None:
                return list(self._decoder.decode(None))
            # An empty packet would tell the decoder that the stream has ended.
            packet = av.Packet(data or b"\0")
            packet.pts = self._count
            return list(self._decoder.decode(packet))
        except (av.FFmpegError, ValueError) as error:
            self._failure = f"it is damaged, or needs a keyframe first ({one_line(error)})"
            return None

    def _frames(self, frames: list[Any]) -> Iterator[VideoFrame]:
        for frame in frames:
            if frame.pts not in self._waiting:
                continue
            reordered = self._decoder.has_b_frames
            if frame.key_frame or not reordered:
                yield from self._lost(frame.pts)
            # Images leave the decoder in the order of time, however packets were stamped.
            earliest = frame.pts
            if reordered and not self._own_stamps:
                earliest = min(self._waiting, key=self._waiting.__getitem__)
            stamp, frame_id = self._waiting[earliest]
            self._waiting[earliest] = self._waiting[frame.pts]
            del self._waiting[frame.pts]
            yield stamp, frame_id, self._pixels(frame, stamp)

    def _pixels(self, frame: Any, stamp: int) -> Callable[[], Array]:
        self._delivered += 1
        if self._packet_loss.is_corrupted(frame, stamp):
            return partial(refuse, LOST.format(self.codec[:40]))
        return partial(frame.to_ndarray, format="bgr24")

    def _lost(self, before: int) -> Iterator[VideoFrame]:
        reason = f"the {self.codec[:40]} packet gave no image: {self._failure}"
        reason = LOST.format(self.codec[:40]) if self._delivered else reason
        for number in [number for number in self._waiting if number < before]:
            yield *self._waiting.pop(number), partial(refuse, reason)
