"""Which images of a video are corrupted by a lost packet. FFmpeg hides that, and smears them."""

from __future__ import annotations

from collections import deque
from itertools import pairwise
from typing import Any

from motion_seg_ros.sensors.h264 import FrameNumbers, recovery_frames

MAX_STEP = 30  # a `pts` that steps further is a time, and no count
LATE = 1.5  # times the last interval between two images


class PacketLoss:
    """Packets are known by their number, counted from 1 as they come."""

    def __init__(self, codec: str) -> None:
        self._codec = codec
        self._numbers = FrameNumbers()
        self._counts: deque[int] = deque(maxlen=6)  # the sender's, where it has them
        self._stamps: deque[int] = deque(maxlen=3)
        self._keyframes: deque[int] = deque(maxlen=2)
        self._corrupted_from: int | None = None
        self._recovers_at: int | None = None  # for a stream that is refreshed without keyframes

    def update(self, number: int, data: bytes, count: int | None) -> None:
        """`count` is FFMPEGPacket's `pts`, if that is in order."""
        skips = count is not None and self._skips(count)
        if (self._codec == "h264" and self._numbers.has_gap(data)) or skips:
            self.mark_damaged(number)
        waiting = self._corrupted_from and not self._recovers_at
        if waiting and (frames := recovery_frames(data, self._codec)) is not None:
            self._recovers_at = number + frames

    def mark_damaged(self, number: int) -> None:
        """This packet is damaged, or follows a loss."""
        self._corrupted_from = self._corrupted_from or number
        self._recovers_at = None

    def is_corrupted(self, frame: Any, stamp: int) -> bool:
        """For each of PyAV's frames in turn, whose `pts` is its packet's number."""
        self._stamps.append(stamp)
        if frame.key_frame:
            self._keyframes.append(frame.pts)
        recovered = frame.key_frame or (self._recovers_at and frame.pts >= self._recovers_at)
        if recovered and frame.pts >= (self._corrupted_from or 0):
            self._corrupted_from = self._recovers_at = None
        if (frame.is_corrupt and not self._corrupted_from) or self._lacks_keyframe(frame.pts):
            self.mark_damaged(frame.pts)
        return bool(self._corrupted_from and frame.pts >= self._corrupted_from)

    def _skips(self, count: int) -> bool:
        """A count goes in even steps, of any size. A time jitters."""
        counts = list(self._counts)
        self._counts.append(count)
        steps = [b - a for a, b in pairwise(counts)]
        step = min(steps, default=0)
        if not 0 < step <= MAX_STEP or any(other % step for other in steps):
            return False
        skipped, rest = divmod(count - counts[-1], step)
        return 1 < skipped <= MAX_STEP and not rest

    def _lacks_keyframe(self, number: int) -> bool:
        """One was due, and an image is missing. The slices' own count starts again at each."""
        if len(self._keyframes) < 2 or len(self._stamps) < 3:
            return False
        before, last = self._keyframes
        first, second, now = self._stamps
        return number == 2 * last - before and now - second > LATE * (second - first) > 0
