"""The folder that `motion-seg run` writes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, ExitStack, suppress
from pathlib import Path
from typing import Any

import numpy as np

from motion_seg_ros import __version__
from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.result import Status
from motion_seg_ros.outputs.messages import TOPICS, output_messages
from motion_seg_ros.outputs.overlay import draw_overlay
from motion_seg_ros.pipeline.pipeline import Output, Pipeline
from motion_seg_ros.replay.bag_writer import bag_writer
from motion_seg_ros.replay.files import Table, write_json, write_png
from motion_seg_ros.replay.sources import Source

FORMAT_VERSION = 1
OUTPUTS = ("run.json", "masks", "motion.csv", "overlay.mp4", "bag")
DIRECTION, ROTATION = ("dir_x", "dir_y", "dir_z"), ("rot_x", "rot_y", "rot_z")
COLUMNS = ("frame", "stamp_ns", "status", *DIRECTION, *ROTATION, "rotation_source", "moving_share")


class RunFolder:
    def __init__(self, folder: Path, origin: Path, source: Source, pipeline: Pipeline) -> None:
        self.counts: Counter[str] = Counter()
        self._folder, self._origin, self._source, self._pipeline = folder, origin, source, pipeline
        self._seconds: list[float] = []

    def write(self, outputs: Iterable[tuple[str, Output]], video: bool, bag: bool) -> None:
        # Said first, because a full disk or a kill leaves no chance to say it later.
        self._describe(complete=False)
        try:
            self._write_frames(outputs, video, bag)
        except BaseException:
            with suppress(OSError):
                self._describe(complete=False)
            raise
        self._describe(complete=True)

    def _write_frames(self, outputs: Iterable[tuple[str, Output]], video: bool, bag: bool) -> None:
        folder, base_frame = self._folder, self._pipeline.params.base_frame
        (folder / "masks").mkdir()
        table = Table(folder / "motion.csv", COLUMNS)
        with ExitStack() as stack:
            film = stack.enter_context(self._film()) if video else None
            record = stack.enter_context(bag_writer(folder / "bag")) if bag else None
            for name, output in outputs:
                if output.result.mask is not None:
                    write_png(folder / "masks" / f"{name}.png", output.result.mask)
                    self._seconds.append(output.seconds)
                table.add(_row(name, output))
                self.counts[str(output.result.status)] += 1
                if film and output.image is not None:
                    film(draw_overlay(output.image, output.result))
                if record:
                    for topic, fields in output_messages(output, base_frame, lambda _: True):
                        record(f"/motion_seg/{topic}", TOPICS[topic], output.stamp, fields)

    def _film(self) -> AbstractContextManager[Callable[[Array], None]]:
        from motion_seg_ros.replay.video_writer import video_writer  # only videos need PyAV

        return video_writer(self._folder / "overlay.mp4", self._source.rate)

    def _describe(self, complete: bool) -> None:
        median, slow = (
            np.percentile(self._seconds, [50, 95]) * 1000 if self._seconds else (None, None)
        )
        description = {
            "format_version": FORMAT_VERSION,
            "package_version": __version__,
            "complete": complete,
            "input": str(self._origin),
            "topics": self._source.topics,
            "calibration_source": self._pipeline.optics.source,
            "parameters": self._pipeline.params.as_dict(),
            "counts": {
                "frames": self.counts.total(),
                **{str(s): self.counts[str(s)] for s in Status},
            },
            "timing": {"median_ms": median, "p95_ms": slow, "total_s": sum(self._seconds)},
        }
        write_json(self._folder / "run.json", description)


def _row(name: str, output: Output) -> list[Any]:
    result = output.result
    if result.mask is None or result.translation is None or result.rotation is None:
        return [name, output.stamp, str(result.status), *[""] * 6, result.rotation_source, ""]
    motion = np.round([*result.translation, *result.rotation], 8).tolist()
    share = round(np.count_nonzero(result.mask) / result.mask.size, 6)
    return [name, output.stamp, str(result.status), *motion, result.rotation_source, share]
