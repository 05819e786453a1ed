"""Which pictures of a video are spoilt by a lost packet. FFmpeg hides that, and smears them."""

from __future__ import annotations

from collections import deque
from itertools import pairwise
from typing import Any

from motion_seg_ros.sensors.h264 import FrameNumbers, recovery_frames

MAX_STEP = 30  # a `pts` that steps further is a time, and no count
LATE = 1.5  # times the last interval between two pictures


class Losses:
    """Packets are known by their number, counted from 1 as they come."""

    def __init__(self, codec: str) -> None:
        self._codec, self._numbers = codec, FrameNumbers()
        self._counts: deque[int] = deque(maxlen=6)  # the sender's, where it has them
        self._stamps: deque[int] = deque(maxlen=3)
        self._keyframes: deque[int] = deque(maxlen=2)
        self._spoilt_from: int | None = None
        self._healed_at: int | None = None  # for a stream that is refreshed without keyframes

    def hear(self, number: int, data: bytes, count: int | None) -> None:
        """`count` is FFMPEGPacket's `pts`, if that is in order."""
        skips = count is not None and self._skips(count)
        if (self._codec == "h264" and self._numbers.has_gap(data)) or skips:
            self.note(number)
        waiting = self._spoilt_from and not self._healed_at
        if waiting and (frames := recovery_frames(data, self._codec)) is not None:
            self._healed_at = number + frames

    def note(self, number: int) -> None:
        """This packet is damaged, or follows a loss."""
        self._spoilt_from, self._healed_at = self._spoilt_from or number, None

    def spoils(self, frame: Any, stamp: int) -> bool:
        """For each of PyAV's frames in turn, whose `pts` is its packet's number."""
        self._stamps.append(stamp)
        if frame.key_frame:
            self._keyframes.append(frame.pts)
        healed = frame.key_frame or (self._healed_at and frame.pts >= self._healed_at)
        if healed and frame.pts >= (self._spoilt_from or 0):
            self._spoilt_from = self._healed_at = None
        if (frame.is_corrupt and not self._spoilt_from) or self._lacks_keyframe(frame.pts):
            self.note(frame.pts)
        return bool(self._spoilt_from and frame.pts >= self._spoilt_from)

    def _skips(self, count: int) -> bool:
        """A count goes in even steps, of any size. A time jitters."""
        counts = list(self._counts)
        self._counts.append(count)
        steps = [b - a for a, b in pairwise(counts)]
        step = min(steps, default=0)
        if not 0 < step <= MAX_STEP or any(one % step for one in steps):
            return False
        skipped, rest = divmod(count - counts[-1], step)
        return 1 < skipped <= MAX_STEP and not rest

    def _lacks_keyframe(self, number: int) -> bool:
        """One was due, and a picture is missing. The slices' own count starts again at each."""
        if len(self._keyframes) < 2 or len(self._stamps) < 3:
            return False
        (before, last), (first, second, now) = self._keyframes, self._stamps
        return number == 2 * last - before and now - second > LATE * (second - first) > 0
