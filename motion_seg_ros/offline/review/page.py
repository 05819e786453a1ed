"""One HTML page with everything in it: a run's timeline, and the moments worth a look."""

from __future__ import annotations

from collections import Counter
from html import escape

from motion_seg_ros import __version__
from motion_seg_ros.offline.review.chart import timeline_chart
from motion_seg_ros.offline.review.markup import document, figure
from motion_seg_ros.offline.review.moments import Gallery, Moment, Moments, NamedFrame
from motion_seg_ros.offline.review.timeline import RunTimeline
from motion_seg_ros.pipeline.pipeline import Output
from motion_seg_ros.pipeline.warning_log import WarningLog
from motion_seg_ros.sensors.stamps import Elapsed

NOT_ACCURACY = (
    "<b>No figure on this page is an accuracy.</b> There are no labels, so a mover that was missed "
    "appears nowhere, and a false positive counts as a mover. Judge the images by eye. To score "
    "a recording, use <code>motion-seg eval</code> with <code>--truth</code> or "
    "<code>--nothing-moves</code>."
)
NO_LIMIT = "There is no speed limit to show, as the camera's place on the robot is not known."
SLOWDOWNS = "Each at its lowest limit. A red box marks whoever sets it."
LARGEST = "Each at its largest, in a magenta box. A large false positive would be among these."
SHORTEST = "Each in a magenta box. False positives are mostly short-lived."
UNKNOWN = "No mask is published for these, and the robot crawls. A first frame is always one."
WARNINGS = "Each at the frame where it was given."


class Review:
    def __init__(self, title: str, clock: Elapsed) -> None:
        self._title = title
        self._clock = clock
        self._timeline = RunTimeline()
        self._moments = Moments()
        self._last: NamedFrame | None = None

    def add(self, name: str, output: Output) -> None:
        self._last = NamedFrame(self._clock.advance(output.stamp), name, output)
        self._timeline.add(self._last.seconds, output)
        self._moments.add(self._last)

    def take_warnings(self, log: WarningLog) -> None:
        """Those logged since the last call, as the last frame's."""
        subjects = {text: subject for subject, text in log.active.items()}
        while self._last and log.unread:
            text = log.unread.popleft()
            self._moments.add_warning(self._last, text, subjects.get(text, ""))

    def page(self) -> str:
        """It ends the review."""
        moments = self._moments
        moments.finish()
        parts = [f"<p>{NOT_ACCURACY}</p>", self._summary(), self._chart()]
        if self._timeline.has_limit:
            parts.append(_gallery("Slowdowns", SLOWDOWNS, moments.slowdowns, "lowest"))
        parts += [
            _gallery("Largest detections", LARGEST, moments.largest, "largest"),
            _gallery("Shortest-lived detections", SHORTEST, moments.shortest, "shortest"),
            _gallery("Frames with an unknown mask", UNKNOWN, moments.unknown, "longest"),
            _gallery("Warnings", WARNINGS, moments.warnings, "first"),
            f'<p class="note">motion_seg_ros {__version__}.</p>',
        ]
        return document(f"Review of {self._title}", "\n".join(parts))

    def _summary(self) -> str:
        timeline = self._timeline
        frames = timeline.statuses.total()
        lines = [
            f"{frames} frames: {_counts(timeline.statuses)}.",
            f"Something is marked in {timeline.with_movers} of them.",
            f"Frames with a speed limit, by its reason: {_counts(timeline.reasons)}."
            if timeline.has_limit
            else NO_LIMIT,
        ]
        return "<ul>" + "".join(f"<li>{escape(line)}</li>" for line in lines) + "</ul>"

    def _chart(self) -> str:
        if self._last is None:
            return ""
        timeline = self._timeline
        caption = "From the top: each frame's status, how much of it moves, and the movers"
        if timeline.has_limit:
            caption += "; then the speed limit, which is top_speed where none holds, and its reason"
        if timeline.frames_per_bin > 1:
            caption += f". A step shows the extreme of {timeline.frames_per_bin} frames"
        chart = timeline_chart(timeline, self._last.output.top_speed)
        return "<h2>Timeline</h2>" + figure(chart, "svg+xml", "The timeline", f"{caption}.")


def _counts(counts: Counter[str]) -> str:
    return ", ".join(f"{name} ({count})" for name, count in counts.most_common()) or "none"


def _gallery(heading: str, note: str, gallery: Gallery, chosen: str) -> str:
    if not gallery.offered:
        note = "None."
    elif gallery.offered > gallery.capacity:
        note += f" These are the {gallery.capacity} {chosen} of {gallery.offered}."
    thumbnails = "".join(map(_thumbnail, gallery.moments))
    return f'<h2>{heading}</h2><p class="note">{note}</p><div class="frames">{thumbnails}</div>'


def _thumbnail(moment: Moment) -> str:
    caption = f"<b>{moment.seconds:.2f} s</b> {escape(moment.text)}<br>frame {escape(moment.frame)}"
    if not moment.jpeg:
        return f"<figure><figcaption>{caption}: no image</figcaption></figure>"
    return figure(moment.jpeg, "jpeg", moment.text, caption)
