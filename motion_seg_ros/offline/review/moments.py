"""The moments of a run that are worth a look. Each kind keeps a bounded number of thumbnails."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import cv2
import numpy as np

from motion_seg_ros.avoidance.limit import NO_EXTRINSICS
from motion_seg_ros.core.common.arrays import Array, resize
from motion_seg_ros.outputs.overlay import RED, draw_overlay
from motion_seg_ros.pipeline.pipeline import Output
from motion_seg_ros.pipeline.regions import OCCLUDERS

THUMBNAIL_SIDE = 480  # px
MAX_JPEG = 45_000  # bytes, so that all the galleries together stay under 20 MB
JPEG_QUALITIES = (75, 50, 25, 10)
GONE = 1.0  # s out of the mask, after which a detection has ended
HIGHLIGHT = (255, 0, 255)  # BGR


@dataclass(frozen=True)
class Moment:
    seconds: float
    frame: str
    text: str
    jpeg: bytes  # empty for a frame that could not be decoded


@dataclass(frozen=True)
class NamedFrame:
    seconds: float
    name: str
    output: Output

    def moment(self, text: str, box: tuple[int, ...] = (), region: Array | None = None) -> Moment:
        if self.output.image is None:
            return Moment(self.seconds, self.name, text, b"")
        canvas = draw_overlay(self.output)
        thickness = 2 + len(canvas) // 360
        if box:
            grown = np.add(box, np.array([-1, -1, 2, 2]) * 3 * thickness).tolist()
            cv2.rectangle(canvas, grown, HIGHLIGHT, thickness)
        if region is not None:
            outlines, _ = cv2.findContours(region, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
            cv2.drawContours(canvas, outlines, -1, RED, 2 * thickness)
        return Moment(self.seconds, self.name, text, _jpeg(canvas))


@dataclass
class Gallery:
    """The `capacity` moments of the highest rank."""

    capacity: int
    offered: int = 0
    _ranked: list[tuple[float, Moment]] = field(default_factory=list)

    def offer(self, rank: float, draw: Callable[[], Moment]) -> None:
        """Only a moment that gets in is drawn."""
        self.offered += 1
        if len(self._ranked) < self.capacity or rank > self._ranked[-1][0]:
            self._ranked.append((rank, draw()))
            self._ranked.sort(key=lambda entry: -entry[0])
            del self._ranked[self.capacity :]

    @property
    def moments(self) -> list[Moment]:
        return sorted((moment for _, moment in self._ranked), key=lambda moment: moment.seconds)


@dataclass
class _Episode:
    """Frames that belong together, and the one that shows it best."""

    start: float
    end: float
    peak: NamedFrame
    level: float
    frames: int = 1

    @classmethod
    def extended(cls, episode: _Episode | None, frame: NamedFrame, level: float) -> _Episode:
        if episode is None:
            return cls(frame.seconds, frame.seconds, frame, level)
        episode.end = frame.seconds
        episode.frames += 1
        if level > episode.level:
            episode.peak = frame
            episode.level = level
        return episode

    @property
    def span(self) -> str:
        return "1 frame" if self.frames == 1 else f"from {self.start:.2f} to {self.end:.2f} s"


class Moments:
    def __init__(self) -> None:
        self.slowdowns = Gallery(200)
        self.largest = Gallery(6)
        self.shortest = Gallery(6)
        self.unknown = Gallery(30)
        self.warnings = Gallery(50)
        self._slowdown: _Episode | None = None
        self._unknown: _Episode | None = None
        self._detections: dict[int, _Episode] = {}

    def add(self, frame: NamedFrame) -> None:
        self._add_limit(frame)
        self._add_detections(frame)
        if frame.output.result.mask is None:
            self._unknown = _Episode.extended(self._unknown, frame, 0)
        else:
            self._end_unknown()

    def add_warning(self, frame: NamedFrame, text: str, subject: str) -> None:
        regions = frame.output.regions
        region = regions.occluded(subject) if regions and subject in OCCLUDERS else None
        place = "It applies to no one part" if region is None else "It applies within the red line"
        self.warnings.offer(0, lambda: frame.moment(f"{text}. {place}.", region=region))

    def finish(self) -> None:
        self._end_slowdown()
        self._end_unknown()
        for number in list(self._detections):
            self._end_detection(number, has_gone=False)

    def _add_limit(self, frame: NamedFrame) -> None:
        output = frame.output
        # A frame without a mask has a gallery of its own, and without extrinsics all frames crawl.
        is_judged = output.obstacles is not None and output.limit.reason != NO_EXTRINSICS
        if is_judged and output.limit.speed < math.inf:
            self._slowdown = _Episode.extended(self._slowdown, frame, -output.limit.speed)
        elif is_judged:
            self._end_slowdown()

    def _end_slowdown(self) -> None:
        if episode := self._slowdown:
            limit = episode.peak.output.limit
            text = f"down to {limit.speed:.2f} m/s ({limit.reason}), {episode.span}"
            self.slowdowns.offer(episode.level, lambda: episode.peak.moment(text))
        self._slowdown = None

    def _end_unknown(self) -> None:
        if episode := self._unknown:
            text = f"{episode.peak.output.result.status}, {episode.span}"
            self.unknown.offer(episode.frames, lambda: episode.peak.moment(text))
        self._unknown = None

    def _add_detections(self, frame: NamedFrame) -> None:
        result = frame.output.result
        for item in result.objects or ():
            assert result.labels is not None
            fraction = np.count_nonzero(result.labels == item.id) / result.labels.size
            before = self._detections.get(item.id)
            self._detections[item.id] = _Episode.extended(before, frame, fraction)
        for number, episode in list(self._detections.items()):
            if frame.seconds - episode.end > GONE:
                self._end_detection(number, has_gone=True)

    def _end_detection(self, number: int, has_gone: bool) -> None:
        """One that the recording's end cuts short has no known lifetime."""
        episode = self._detections.pop(number)
        (box,) = (o.box for o in episode.peak.output.result.objects or () if o.id == number)
        text = f"id {number}: up to {episode.level:.1%} of the image, {episode.span}"
        self.largest.offer(episode.level, lambda: episode.peak.moment(text, box))
        if has_gone:
            self.shortest.offer(-episode.frames, lambda: episode.peak.moment(text, box))


def _jpeg(canvas: Array) -> bytes:
    scale = min(THUMBNAIL_SIDE / max(canvas.shape[:2]), 1)
    shape = tuple(max(round(side * scale), 1) for side in canvas.shape[:2])
    small = resize(canvas, shape, cv2.INTER_AREA)
    for quality in JPEG_QUALITIES:
        data = cv2.imencode(".jpg", small, [cv2.IMWRITE_JPEG_QUALITY, quality])[1].tobytes()
        if len(data) <= MAX_JPEG:
            break
    return data
