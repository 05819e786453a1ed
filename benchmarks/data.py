"""Where the development data is. It is not part of the project: see docs/results.md."""

from __future__ import annotations

import os
from pathlib import Path

from motion_seg_ros.replay.recordings import Recording, find_recordings

DATA = Path(os.environ.get("MOTION_SEG_DATA", Path(__file__).resolve().parents[2] / "shared/data"))
ROBOT = [f"robot/{name}" for name in ("crossing", "parked", "spin", "large", "stop_go")]
STATIC = ["static/kitchen", "static/highway", "static/hover", "robot/empty"]


def recordings(*names: str) -> list[Recording]:
    if not DATA.is_dir():
        raise SystemExit(f"{DATA} does not exist; set MOTION_SEG_DATA to the development data")
    return find_recordings([DATA / name for name in names])


def print_row(*cells: object) -> None:
    """A line of a Markdown table."""
    texts = (f"{cell:.3f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(texts)} |", flush=True)
