"""Where the development data is. It is not part of the project: see docs/results.md."""

from __future__ import annotations

import os
from pathlib import Path

from motion_seg_ros.offline.replay.recordings import Recording, find_recordings

DATA = Path(os.environ.get("MOTION_SEG_DATA", Path(__file__).resolve().parents[2] / "shared/data"))
ROBOT = [f"robot/{name}" for name in ("crossing", "parked", "spin", "large", "stop_go")]
# Each set's tune half and its check half. DAVIS takes turns, in alphabetical order.
HALVES = {
    "nothing moves": (
        "real/empty_hall real/empty_home static/kitchen static/hover",
        "real/empty_desk real/empty_workroom static/highway",
    ),
    "real": ("real/badminton real/bear", "real/street real/zoom"),
    "people": ("people/mall", "people/pavement"),
    "junction": ("people/junction", ""),
    "boxes": ("real/overtaken", "real/following"),
    "bms": ("bms/cars1", "bms/cars6 bms/people1"),
    "robot": (" ".join(ROBOT), ""),
}
FIELD = {
    "across": "halts shaky dim sunny fisheye plain_cart pet crowd",
    "along": "oncoming ahead collision",
    "empty": "empty_aisle empty_side empty_shaky empty_glossy",
}


def recordings(*names: str) -> list[Recording]:
    if not DATA.is_dir():
        raise SystemExit(f"{DATA} does not exist; set MOTION_SEG_DATA to the development data")
    return find_recordings([DATA / name for name in names])


def field_scenes(seeds: list[Path], group: str) -> list[Recording]:
    """Each of `seeds` is a folder that holds the fifteen scenes of one seed."""
    return find_recordings([seed / name for seed in seeds for name in FIELD[group].split()])


def forms_of(names: str, folder: Path | None) -> list[Recording]:
    """The other forms of these sequences, which `folder` holds as SEQUENCE_FORM."""
    forms = [sorted(folder.glob(f"{Path(name).name}_*")) for name in names.split() if folder]
    return (
        find_recordings([form for sequence_forms in forms for form in sequence_forms])
        if any(forms)
        else []
    )


def print_row(*cells: object) -> None:
    """A line of a Markdown table."""
    texts = (
        "-" if cell is None else f"{cell:.3f}" if isinstance(cell, float) else str(cell)
        for cell in cells
    )
    print(f"| {' | '.join(texts)} |", flush=True)
