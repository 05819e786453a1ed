"""File names: their order, their uniqueness, and libraries that read meaning into them."""

from __future__ import annotations

import re
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".pgm", ".ppm", ".pbm", ".tif", ".tiff", ".webp")


def visible(folder: Path) -> list[Path]:
    """A folder's entries without the hidden ones, img2 before img10."""

    def natural(path: Path) -> tuple[list[str | float], str]:
        # Frames named by seconds have a varying number of decimals.
        if re.fullmatch(r"\d+\.\d+", path.stem):
            return ["", float(path.stem)], path.name
        parts = re.split(r"(\d+)", path.stem.casefold())
        return [int(part) if odd % 2 else part for odd, part in enumerate(parts)], path.name

    return sorted((path for path in folder.iterdir() if path.name[0] != "."), key=natural)


def images_in(folder: Path) -> list[Path]:
    return [
        path for path in visible(folder) if path.suffix.lower() in IMAGE_SUFFIXES and path.is_file()
    ]


class UniqueNames:
    """A name that comes again gets _1, _2 and so on, so that no output overwrites another."""

    def __init__(self) -> None:
        self._uses: Counter[str] = Counter()

    def __call__(self, wanted: str) -> str:
        name = wanted
        while self._uses[name.casefold()]:
            name = f"{wanted}_{self._uses[wanted.casefold()]}"
            self._uses[wanted.casefold()] += 1
        self._uses[name.casefold()] = 1
        return name


@contextmanager
def plain_link(path: Path) -> Iterator[Path]:
    """`path` under a plain name. SQLite reads ? # % in a path as a URI, and FFmpeg : and %."""
    with tempfile.TemporaryDirectory() as folder:
        link = Path(folder, "link" + (path.suffix.lower() if path.suffix[1:].isalnum() else ""))
        link.symlink_to(path.resolve())
        yield link
