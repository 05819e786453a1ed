"""The optional files of a run. Each function gives a sink for the frames, and ends its file."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from motion_seg_ros.offline.replay.files import CsvWriter, write_png, write_whole
from motion_seg_ros.offline.replay.mot import MotRows
from motion_seg_ros.offline.replay.sources import Source
from motion_seg_ros.outputs.overlay import draw_overlay
from motion_seg_ros.pipeline.pipeline import Output
from motion_seg_ros.pipeline.warning_log import WarningLog
from motion_seg_ros.sensors.stamps import Elapsed

Sink = Callable[[str, Output], None]  # for each frame's name and output, in order


@contextmanager
def overlay_video(path: Path, source: Source) -> Iterator[Sink]:
    from motion_seg_ros.offline.replay.video_writer import video_writer  # only videos need PyAV

    with video_writer(path, source.rate) as write:
        yield lambda _, output: None if output.image is None else write(draw_overlay(output))


@contextmanager
def label_images(folder: Path) -> Iterator[Sink]:
    folder.mkdir()

    def add(name: str, output: Output) -> None:
        if output.result.labels is not None:
            write_png(folder / f"{name}.png", output.result.labels)

    yield add


@contextmanager
def mot_file(path: Path, source: Source) -> Iterator[Sink]:
    table = CsvWriter(path, None)
    rows = MotRows(source.skipped)

    def add(_: str, output: Output) -> None:
        for row in rows.of(output):
            table.add(row)

    yield add


@contextmanager
def review_page(path: Path, title: str, source: Source, warnings: WarningLog) -> Iterator[Sink]:
    from motion_seg_ros.offline.review.page import Review  # matplotlib is slow to import

    review = Review(title, Elapsed(source.rate, source.start))

    def add(name: str, output: Output) -> None:
        review.add(name, output)
        review.take_warnings(warnings)

    yield add
    review.take_warnings(warnings)  # of a recording that ends in damage
    write_whole(path, review.page())
