"""One HTML page with everything in it: the table, score over time, and the worst frames."""

from __future__ import annotations

import base64
import io
from html import escape
from itertools import groupby

from matplotlib.figure import Figure

from motion_seg_ros import __version__
from motion_seg_ros.evaluation.scoring import Score
from motion_seg_ros.evaluation.table import display_rows
from motion_seg_ros.evaluation.worst_frames import FALSE, HIT, MISS, WorstFrame

LINES = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#555555")
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; max-width: 76rem; margin: 2rem auto; padding: 0 1rem;
       color: #1c2330; background: #fff; overflow-wrap: anywhere }
.wide { overflow-x: auto }
table { border-collapse: collapse; width: 100%; font-variant-numeric: tabular-nums;
        white-space: nowrap }
th, td { padding: .25rem .6rem; text-align: right; border-bottom: 1px solid #e2e6ec }
th:nth-child(-n+2), td:nth-child(-n+2) { text-align: left }
tfoot { font-weight: 600; background: #f2f4f8 }
h2 { margin: 2.5rem 0 0 } h3 { margin: 1rem 0 .3rem; font-size: 1rem }
img { max-width: 100% } figure { margin: 0 } figcaption, .note { color: #566074; font-size: .87rem }
.frames { display: grid; grid-template-columns: repeat(auto-fill, minmax(20rem, 1fr)); gap: .6rem }
.frames img { width: 100% }
.key { display: inline-block; width: .8em; height: .8em; margin: 0 .3em 0 .6em }
.error { color: #b3261e }
"""
LEGEND = (
    "MCC, F, precision and recall pool a sequence's labelled frames; J is the mean IoU of a frame. "
    "false%: pixels wrongly marked. found: share of movers at least half covered. delay: "
    "frames until "
    "a mover is first found. ghosts: share of frames with a false object. dir, rot: "
    "median error of "
    "the camera's motion. A dash is undefined."
)


def render_report(scores: list[Score]) -> str:
    sequences = [list(group) for _, group in groupby(scores, key=lambda score: score.sequence)]
    keys = "".join(
        _key(f"rgb{bgr[::-1]}", word)
        for bgr, word in ((HIT, "hit"), (MISS, "missed"), (FALSE, "false"))
    )
    sections = "\n".join(_section(number, group, keys) for number, group in enumerate(sequences))
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<title>Motion segmentation scores</title><style>{STYLE}</style></head><body>
<h1>Motion segmentation scores</h1>
{_table(scores, [group[0].sequence for group in sequences])}
<p class="note">{LEGEND} motion_seg_ros {__version__}.</p>
{sections}
</body></html>
"""


def _table(scores: list[Score], sequences: list[str]) -> str:
    head, *rows = [[escape(cell) for cell in row] for row in display_rows(scores)]
    for row, score in zip(rows, scores, strict=False):
        row[0] = f'<a href="#s{sequences.index(score.sequence)}">{row[0]}</a>'
    lines = [_row(row, "td") for row in rows]
    body, foot = "\n".join(lines[: len(scores)]), "\n".join(lines[len(scores) :])
    return (
        f'<div class="wide"><table><thead>{_row(head, "th")}</thead><tbody>{body}</tbody>'
        f"<tfoot>{foot}</tfoot></table></div>"
    )


def _row(cells: list[str], tag: str) -> str:
    return "<tr>" + "".join(f"<{tag}>{cell}</{tag}>" for cell in cells) + "</tr>"


def _section(number: int, scores: list[Score], keys: str) -> str:
    parts = [f'<h2 id="s{number}">{escape(scores[0].sequence)}</h2>']
    if any(score.over_time for score in scores):
        names = "".join(_key(LINES[n % len(LINES)], score.method) for n, score in enumerate(scores))
        parts.append(_figure(_chart(scores), "svg+xml", "J over time", names))
    for score in scores:
        frames = "".join(map(_worst_frame, score.worst.frames))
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
    svg = io.BytesIO()
    figure.savefig(svg, format="svg", metadata={"Date": None})
    return svg.getvalue()


def _worst_frame(frame: WorstFrame) -> str:
    caption = f"{escape(frame.name)}: J {frame.iou:.3f}, {frame.wrong} wrong pixels"
    return _figure(frame.jpeg, "jpeg", frame.name, caption)


def _figure(data: bytes, kind: str, description: str, caption_html: str) -> str:
    source = f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
    image = f'<img alt="{escape(description)}" src="{source}">'
    return f"<figure>{image}<figcaption>{caption_html}</figcaption></figure>"


def _key(colour: str, text: str) -> str:
    return f'<span class="key" style="background:{colour}"></span>{escape(text)}'
