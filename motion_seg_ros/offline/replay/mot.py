"""Tracks in the MOTChallenge format."""

from __future__ import annotations

from collections.abc import Iterator

from motion_seg_ros.pipeline.pipeline import Output

REUSED_AFTER = 2.0  # s without a track: no tracker here keeps an id that long
IDS = 255


class MotRows:
    """Rows of frame, id, left, top, width, height, score, and -1 for x, y and z.

    Frames and pixels count from 1. Our ids come round again, and the format's may not, so an id
    that another object takes over is 255 higher.
    """

    def __init__(self, skipped: int) -> None:
        self._frame = skipped
        self._clock = 0.0  # s of frames with a mask, since tracks do not age through others
        self._last_seen: dict[int, float] = {}
        self._uses: dict[int, int] = {}

    def of(self, output: Output) -> Iterator[list[float]]:
        """For every frame, in order."""
        self._frame += 1
        if output.result.objects is None or output.obstacles is None:
            return
        self._clock += output.dt
        obstacles = output.obstacles
        movers = *obstacles.movers, *obstacles.settled, *obstacles.unlisted
        for number in {item.id for item in output.result.objects} | {mover.id for mover in movers}:
            is_new = self._clock - self._last_seen.get(number, self._clock) > REUSED_AFTER
            self._uses[number] = self._uses.get(number, 0) + is_new
            self._last_seen[number] = self._clock
        for item in output.result.objects:
            x, y, width, height = item.box
            number = item.id + IDS * self._uses[item.id]
            score = round(item.score, 3)
            yield [self._frame, number, x + 1, y + 1, width, height, score, -1, -1, -1]
