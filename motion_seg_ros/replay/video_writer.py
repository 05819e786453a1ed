"""Writing an MP4 that is whole or absent."""

from __future__ import annotations

import errno
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import cv2

from motion_seg_ros.core.arrays import Array, resize
from motion_seg_ros.replay.names import plain_link

MAX_SIDE = 4096  # MPEG-4 stops at 8191, and players sooner


@contextmanager
def video_writer(path: Path, rate: float) -> Iterator[Callable[[Array], None]]:
    """Every picture is scaled to the size of the first."""
    with plain_link(path.parent) as folder:
        partial, writer, shape = folder / ".partial.mp4", cv2.VideoWriter(), list[int]()

        def write(picture: Array) -> None:
            if not shape:
                scale = min(1, MAX_SIDE / max(picture.shape))
                shape.extend(max(2, int(side * scale) // 2 * 2) for side in picture.shape[:2])
                codec = cv2.VideoWriter.fourcc(*"mp4v")
                writer.open(
                    str(partial),
                    cv2.CAP_FFMPEG,
                    codec,
                    round(min(max(rate, 1), 240), 2),
                    shape[::-1],
                )
            writer.write(resize(picture, tuple(shape)))

        try:
            yield write
        finally:
            writer.release()
            # OpenCV reports no write errors, so the file is tried before it gets its name.
            if shape and cv2.VideoCapture(str(partial), cv2.CAP_FFMPEG).grab():
                partial.replace(folder / path.name)
            partial.unlink(missing_ok=True)
    if shape and not path.exists():
        raise OSError(errno.EIO, "the video could not be written", str(path))
