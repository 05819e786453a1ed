"""A run's timeline as one chart."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.offline.review.markup import LINES, svg
from motion_seg_ros.offline.review.timeline import RunTimeline


def timeline_chart(timeline: RunTimeline, top_speed: float) -> bytes:
    bins = timeline.bins
    starts = [item.start for item in bins]
    edges = np.array([*starts, timeline.end + (timeline.end - starts[0] or 1) / len(bins) / 2])
    rows = {status: [status in b.statuses for b in bins] for status in sorted(timeline.statuses)}
    rows = {"has a mask": [not np.isnan(b.moving) for b in bins]} | rows
    reasons = {reason: [b.reason == reason for b in bins] for reason in sorted(timeline.reasons)}
    heights = [_height(rows), 1.2, 1, *([1.2, _height(reasons)] if timeline.has_limit else [])]
    figure = Figure(figsize=(12, sum(heights) + 0.7), layout="constrained")
    panels: Any = figure.subplots(len(heights), sharex=True, gridspec_kw={"height_ratios": heights})
    _draw_rows(panels[0], edges, rows, LINES[2])
    _draw_steps(panels[1], edges, [100 * b.moving for b in bins], "moving, %")
    _draw_steps(panels[2], edges, [b.tracks for b in bins], "tracks")
    panels[2].yaxis.get_major_locator().set_params(integer=True)
    if timeline.has_limit:
        _draw_steps(panels[3], edges, [min(b.limit, top_speed) for b in bins], "limit, m/s")
        _draw_rows(panels[4], edges, reasons, LINES[4])
    panels[-1].set(xlabel="seconds from the first image", xlim=(edges[0], edges[-1]))
    return svg(figure)


def _height(rows: dict[str, list[bool]]) -> float:
    return 0.15 + 0.22 * sum(map(any, rows.values()))


def _draw_steps(axes: Any, edges: Array, values: list[float], label: str) -> None:
    axes.plot(edges, [*values, values[-1]], drawstyle="steps-post", color=LINES[0])
    axes.set(ylabel=label, ylim=(0, 1.1 * (np.nanmax([0, *values]) or 1)))
    axes.grid(alpha=0.3)


def _draw_rows(axes: Any, edges: Array, rows: dict[str, list[bool]], colour: str) -> None:
    """A bar for each name that occurs, over the bins in which it does."""
    rows = {name: flags for name, flags in rows.items() if any(flags)}
    for number, flags in enumerate(rows.values()):
        starts, ends = edges[np.flatnonzero(np.diff([0, *flags, 0]))].reshape(-1, 2).T
        bars = list(zip(starts, ends - starts, strict=True))
        axes.broken_barh(bars, (-number - 0.35, 0.7), color=colour)
    axes.set_yticks(-np.arange(len(rows)), list(rows))
