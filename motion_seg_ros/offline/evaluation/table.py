"""The table of scores, as text, JSON and CSV."""

from __future__ import annotations

from typing import Any

from motion_seg_ros import __version__
from motion_seg_ros.offline.evaluation import ranges, tracks
from motion_seg_ros.offline.evaluation.metrics import Scores, mean
from motion_seg_ros.offline.evaluation.scoring import Method, Score
from motion_seg_ros.offline.replay.files import csv_line

FORMAT_VERSION = 1
MEAN = "mean"
# In the order of scores.csv: each measure's key, its heading, and the factor that it is shown with.
COLUMNS = {
    "mcc": ("MCC", 1),
    "f": ("F", 1),
    "j": ("J", 1),
    "precision": ("precision", 1),
    "recall": ("recall", 1),
    "false_pixels": ("false%", 100),
    "movers_found": ("found", 1),
    "frames_to_find": ("delay", 1),
    "false_object_frames": ("false.pos", 1),
    "direction_error_deg": ("dir.deg", 1),
    "rotation_error_deg": ("rot.deg", 1),
    "ms_per_frame": ("ms", 1),
}
LATER = {
    "no_mask_frames": ("no.mask", 1),
    "near_movers_found": ("near.found", 1),
    "movers_tracked": ("tracked", 1),
    "position_error_m": ("pos.m", 1),
    "velocity_error_m_s": ("vel.m/s", 1),
    "id_changes": ("id.changes", 1),
    "movers_scanned": ("scanned", 1),
    "false_stop_scans": ("false.stops", 1),
    "forecast_hits": ("forecast.hits", 1),
    "forecast_strays": ("forecast.fp", 1),
    "near_boxes_found": ("near.boxes", 1),
    "near_standing_marked": ("standing", 1),
    "flood_frames": ("large.fp", 1),
    "people_ranged": ("ranged", 1),
    "people_ranged_without_feet": ("no.feet", 1),
    "people_tracked": ("own.track", 1),
    "phantom_scans": ("false.near", 1),
}  # after `error`, so that the older columns keep their places
MEASURES = {**COLUMNS, **LATER}
# What is shown, a table each.
MASKS = list(
    dict.fromkeys(
        ["false_object_frames", "movers_found", "no_mask_frames", *COLUMNS, "flood_frames"]
    )
)
PEOPLE = ["false_object_frames", "near_boxes_found", "near_standing_marked", *ranges.KEYS]
TRACKS = ["near_movers_found", *(key for key in LATER if key in tracks.KEYS)]


def means(scores: list[Score]) -> dict[str, Scores]:
    """For each method, each measure averaged over the sequences that define it."""
    return {
        method: {
            key: mean(s.scores.get(key) for s in scores if s.method == method) for key in MEASURES
        }
        for method in dict.fromkeys(score.method for score in scores)
    }


def trade_off(scores: Scores) -> tuple[float | None, float | None]:
    """Frames with a false positive, and movers found.

    A person fills too little of a box to count as found.
    """
    boxes = scores["near_boxes_found"]
    return scores["false_object_frames"], scores["movers_found"] if boxes is None else boxes


def display_tables(scores: list[Score]) -> list[list[list[str]]]:
    """For the masks, and for boxes and tracks where a sequence has their truth."""
    tables = [_rows(scores, MASKS)]
    for keys in PEOPLE, TRACKS:
        if having := [s for s in scores if any(s.scores.get(k) is not None for k in keys[1:])]:
            tables.append(_rows(having, keys))
    return tables


def _rows(scores: list[Score], keys: list[str]) -> list[list[str]]:
    """The headings, a row for each score, and a row of means for each method."""
    failed = ["failed"] + ["-"] * (len(keys) - 1)
    rows = [
        [s.sequence, s.method, *(failed if s.error else _cells(s.scores, keys))] for s in scores
    ]
    averages = [[MEAN, method, *_cells(values, keys)] for method, values in means(scores).items()]
    return [["sequence", "method", *(MEASURES[key][0] for key in keys)], *rows, *averages]


def aligned(rows: list[list[str]], left: int = 2) -> str:
    """Rows as text, with the first `left` columns flush left and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(w) if n < left else cell.rjust(w)
            for n, (cell, w) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    )


def as_csv(scores: list[Score]) -> str:
    rows = [("sequence", s.sequence, s.method, s.scores, s.error) for s in scores]
    rows += [(MEAN, MEAN, method, values, None) for method, values in means(scores).items()]
    lines = [
        [
            FORMAT_VERSION,
            kind,
            name,
            method,
            *map(values.get, COLUMNS),
            error,
            *map(values.get, LATER),
        ]
        for kind, name, method, values, error in rows
    ]
    headings = ["format_version", "row", "sequence", "method", *COLUMNS, "error", *LATER]
    return csv_line(headings) + "".join(map(csv_line, lines))


def as_json(scores: list[Score], methods: list[Method]) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "package_version": __version__,
        "methods": {method.name: _described(method) for method in methods},
        "sequences": [
            {
                "sequence": s.sequence,
                "method": s.method,
                **s.scores,
                "warnings": s.warnings,
                "error": s.error,
            }
            for s in scores
        ],
        MEAN: means(scores),
    }


def _described(method: Method) -> dict[str, Any]:
    if method.stored:
        return {"masks": str(method.stored)}
    if method.baseline:
        return {"baseline": method.baseline[0], "threshold": method.baseline[1]}
    return {"parameters": method.params.as_dict()}


def _cells(scores: Scores, keys: list[str]) -> list[str]:
    return [
        "-" if (value := scores[key]) is None else f"{value * MEASURES[key][1]:.3f}" for key in keys
    ]
