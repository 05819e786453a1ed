"""One HTML page with everything in it: the table, score over time, and the worst frames."""

from __future__ import annotations

from html import escape
from itertools import groupby

import numpy as np
from matplotlib.figure import Figure

from motion_seg_ros import __version__
from motion_seg_ros.offline.evaluation.scoring import Method, Score
from motion_seg_ros.offline.evaluation.table import display_tables, means, trade_off
from motion_seg_ros.offline.evaluation.worst_frames import FALSE, HIT, MISS, WorstFrame
from motion_seg_ros.offline.review import markup
from motion_seg_ros.offline.review.markup import LINES

LEGEND = (
    "false.pos: fraction of frames with a false-positive region. found: fraction of movers that "
    "are at least half covered. large.fp: fraction of the frames without a mover in which 5% or "
    "more is marked. no.mask: fraction of frames whose mask is unknown. MCC, F, precision and "
    "recall pool a sequence's labelled frames; J is the mean IoU of a frame. false%: pixels "
    "wrongly marked. delay: frames until a mover is first found. dir, rot, pos, vel: median "
    "errors. docs/evaluation.md defines the rest. A dash is undefined."
)


def render_report(scores: list[Score], methods: list[Method]) -> str:
    sequences = [list(group) for _, group in groupby(scores, key=lambda score: score.sequence)]
    keys = "".join(
        _key(f"rgb{bgr[::-1]}", word)
        for bgr, word in ((HIT, "hit"), (MISS, "missed"), (FALSE, "false"))
    )
    sections = "\n".join(_section(number, group, keys) for number, group in enumerate(sequences))
    names = [group[0].sequence for group in sequences]
    tables = "<br>".join(_table(rows, names) for rows in display_tables(scores))
    legend = f'<p class="note">{LEGEND} motion_seg_ros {__version__}.</p>'
    body = "\n".join([tables, legend, _curve(scores, methods), sections])
    return markup.document("Motion segmentation scores", body)


def _table(table: list[list[str]], sequences: list[str]) -> str:
    """Its last rows are the means of the methods."""
    head, *rows = [[escape(cell) for cell in row] for row in table]
    split = len(rows) - len({row[1] for row in table[1:]})
    for row, (name, *_) in zip(rows[:split], table[1:], strict=False):
        row[0] = f'<a href="#s{sequences.index(name)}">{row[0]}</a>'
    lines = [_row(row, "td") for row in rows]
    body = "\n".join(lines[:split])
    foot = "\n".join(lines[split:])
    return (
        f'<div class="wide"><table><thead>{_row(head, "th")}</thead><tbody>{body}</tbody>'
        f"<tfoot>{foot}</tfoot></table></div>"
    )


def _row(cells: list[str], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in cells) + "</tr>"


def _curve(scores: list[Score], methods: list[Method]) -> str:
    """False positives against movers found, if the methods differ in their sensitivity alone."""
    ours = [method for method in methods if not (method.stored or method.baseline)]
    rests = [method.params.as_dict() | {"sensitivity": 0} for method in ours]
    averages = means(scores)
    rows = [(method.params.sensitivity, *trade_off(averages[method.name])) for method in ours]
    points = np.array(sorted(rows, key=lambda row: row[0]), float)
    if len(ours) < 2 or any(rest != rests[0] for rest in rests) or np.isnan(points).any():
        return ""
    figure = Figure(figsize=(5, 3.5), layout="tight")
    axes = figure.add_subplot(xlabel="frames with a false positive", ylabel="movers found")
    axes.plot(*points.T[1:], "o-", color=LINES[0])
    for sensitivity, *point in points.tolist():
        axes.annotate(f"{sensitivity:g}", tuple(point), (6, -10), textcoords="offset points")
    axes.grid(alpha=0.3)
    axes.margins(0.12)
    caption = "Means over the sequences, at each sensitivity"
    return "<h2>False positives against misses</h2>" + markup.figure(
        markup.svg(figure), "svg+xml", caption, caption
    )


def _section(number: int, scores: list[Score], keys: str) -> str:
    parts = [f'<h2 id="s{number}">{escape(scores[0].sequence)}</h2>']
    if any(score.over_time for score in scores):
        names = "".join(_key(LINES[n % len(LINES)], score.method) for n, score in enumerate(scores))
        parts.append(markup.figure(_chart(scores), "svg+xml", "J over time", names))
    for score in scores:
        frames = "".join(map(_worst_frame, score.worst.frames))
        if score.from_above:
            legend = _key("#999", "true") + _key(LINES[0], "track") + _key(LINES[4], "no track")
            frames += markup.figure(
                _from_above(score), "svg+xml", "Movers from above", f"From above:{legend}"
            )
        if score.error:
            parts.append(
                f'<p class="error">{escape(score.method)} failed: {escape(score.error)}</p>'
            )
        else:
            parts.append(
                f'<h3>{escape(score.method)}: worst frames <span class="note">{keys}</span>'
                f'</h3><div class="frames">{frames}</div>'
            )
        parts += [f'<p class="note">{escape(warning)}</p>' for warning in score.warnings]
    return "\n".join(parts)


def _chart(scores: list[Score]) -> bytes:
    """Users' names stay out of the chart, where matplotlib would read them as markup."""
    figure = Figure(figsize=(12, 1.9))
    figure.subplots_adjust(0.05, 0.24, 0.995, 0.96)
    axes = figure.add_subplot(xlabel="frame", ylabel="J", ylim=(-0.04, 1.04))
    for number, score in enumerate(scores):
        marker = "." if len(score.over_time) < 200 else ""
        axes.plot(
            *zip(*score.over_time, strict=True), marker=marker, color=LINES[number % len(LINES)]
        )
    axes.grid(alpha=0.3)
    return markup.svg(figure)


def _from_above(score: Score) -> bytes:
    """Each mover where it was and where its track had it, around the robot at the origin."""
    figure = Figure(figsize=(4, 3), layout="tight")
    axes = figure.add_subplot(
        xlabel="left, m", ylabel="ahead, m", aspect="equal", adjustable="datalim"
    )
    true_x, true_y, x, y = np.transpose(score.from_above)
    axes.plot(true_y, true_x, ".", color="#999")
    axes.plot(y, x, ".", color=LINES[0], markersize=3)
    axes.plot(true_y[np.isnan(x)], true_x[np.isnan(x)], "x", color=LINES[4], markersize=4)
    axes.plot(0, 0, "k^")
    axes.invert_xaxis()
    axes.grid(alpha=0.3)
    return markup.svg(figure)


def _worst_frame(frame: WorstFrame) -> str:
    caption = f"{escape(frame.name)}: J {frame.iou:.3f}, {frame.wrong} wrong pixels"
    return markup.figure(frame.jpeg, "jpeg", frame.name, caption)


def _key(colour: str, text: str) -> str:
    return f'<span class="key" style="background:{colour}"></span>{escape(text)}'
