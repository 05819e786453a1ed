"""The folder that `motion-seg run` writes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, ExitStack, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from motion_seg_ros import __version__
from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.types.result import Status
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.offline.replay.bag_writer import bag_writer
from motion_seg_ros.offline.replay.files import CsvWriter, write_json, write_png
from motion_seg_ros.offline.replay.player import play
from motion_seg_ros.offline.replay.recordings import Recording, digest
from motion_seg_ros.offline.replay.sources import Source, open_source
from motion_seg_ros.offline.replay.topics import TopicChoice
from motion_seg_ros.outputs.messages import TOPICS, output_messages
from motion_seg_ros.outputs.overlay import draw_overlay
from motion_seg_ros.params import FILES, Params
from motion_seg_ros.pipeline.pipeline import Output, Pipeline
from motion_seg_ros.tracking.track import Mover

Frames = Iterable[tuple[str, Output]]  # each with its name

FORMAT_VERSION = 1
OUTPUTS = ("run.json", "masks", "motion.csv", "objects.csv", "overlay.mp4", "bag")
DIRECTION = ("dir_x", "dir_y", "dir_z")
ROTATION = ("rot_x", "rot_y", "rot_z")
COLUMNS = (
    "frame",
    "stamp_ns",
    "status",
    *DIRECTION,
    *ROTATION,
    "rotation_source",
    "moving_share",
    "speed_limit",
    "limit_reason",
)
TRACK = ("id", "x", "y", "vx", "vy")
BOX = ("box_x", "box_y", "box_w", "box_h")
OBJECT_COLUMNS = ("frame", "stamp_ns", *TRACK, "radius", "time_to_contact", "range_source", *BOX)


@dataclass(frozen=True)
class Job:
    recording: Recording
    params: Params
    topics: TopicChoice
    video: bool = False
    bag: bool = False

    def contents(self) -> dict[str, str]:
        """A digest of the input, and of each file that a parameter names."""
        named = {
            name: Path(file).expanduser() for name in FILES if (file := getattr(self.params, name))
        }
        return {
            name: digest(path) for name, path in {"input": self.recording.frames, **named}.items()
        }


def record_run(
    job: Job,
    folder: Path,
    warn: Callable[[str], None],
    claim: Callable[[], None] = lambda: None,
    progress: Callable[[Frames, int], Frames] = lambda frames, _: frames,
) -> tuple[dict[str, Any], str | None]:
    """What run.json says, and why the last frame was skipped, if it was.

    `claim` is called once the recording has opened. `progress` gets the frames and their number.
    """
    pipeline = Pipeline(job.params, warn)
    pipeline.wants_scan = job.bag
    with open_source(
        job.recording.frames, job.topics, job.params, pipeline.warnings.log_event
    ) as source:
        claim()
        description = _RunFolder(folder, job, source, pipeline).write(
            progress(play(source, pipeline), source.frames)
        )
    return description, pipeline.warnings.active.get("image")


def masks_made(description: dict[str, Any]) -> int:
    return int(description["counts"]["ok"] + description["counts"]["repeated"])


def has_all_masks(folder: Path, description: dict[str, Any]) -> bool:
    return sum(1 for _ in (folder / "masks").glob("*.png")) >= masks_made(description)


def counted(description: dict[str, Any]) -> str:
    counts = (
        f"{count} {status}"
        for status, count in description["counts"].items()
        if count and status != "frames"
    )
    return ", ".join(counts) or "no frames"


def no_mask_reason(description: dict[str, Any], cause: str | None) -> str:
    cause = cause or "a mask takes two good frames in a row"
    return f"no frame gave a mask ({counted(description)}); {cause}"


class _RunFolder:
    def __init__(self, folder: Path, job: Job, source: Source, pipeline: Pipeline) -> None:
        self._folder = folder
        self._job = job
        self._source = source
        self._pipeline = pipeline
        self._counts: Counter[str] = Counter()
        self._seconds: list[float] = []
        self._contents = job.contents()  # before reading, since a copy may still be growing

    def write(self, outputs: Frames) -> dict[str, Any]:
        # Written first, because a full disk or a kill leaves no chance to do so later.
        self._describe(complete=False)
        try:
            self._write_frames(outputs, self._job.video, self._job.bag)
        except BaseException:
            with suppress(OSError):
                self._describe(complete=False)
            raise
        if not has_all_masks(self._folder, self._describe(complete=False)):
            raise MotionSegError(f"masks were removed from {self._folder} meanwhile; run again")
        return self._describe(complete=True)

    def _write_frames(self, outputs: Frames, video: bool, bag: bool) -> None:
        folder = self._folder
        base_frame = self._pipeline.params.base_frame
        (folder / "masks").mkdir()
        table = CsvWriter(folder / "motion.csv", COLUMNS)
        objects = CsvWriter(folder / "objects.csv", OBJECT_COLUMNS)
        with ExitStack() as stack:
            write_video = stack.enter_context(self._video_writer()) if video else None
            record = stack.enter_context(bag_writer(folder / "bag")) if bag else None
            for name, output in outputs:
                if output.result.mask is not None:
                    write_png(folder / "masks" / f"{name}.png", output.result.mask)
                    self._seconds.append(output.seconds)
                table.add(_row(name, output))
                for mover in output.obstacles.movers if output.obstacles else ():
                    objects.add([name, output.stamp, *_cells(mover)])
                self._counts[str(output.result.status)] += 1
                if write_video and output.image is not None:
                    write_video(draw_overlay(output))
                if record:
                    for topic, fields in output_messages(output, base_frame, lambda _: True):
                        record(f"/motion_seg/{topic}", TOPICS[topic], output.stamp, fields)

    def _video_writer(self) -> AbstractContextManager[Callable[[Array], None]]:
        from motion_seg_ros.offline.replay.video_writer import video_writer  # only videos need PyAV

        return video_writer(self._folder / "overlay.mp4", self._source.rate)

    def _describe(self, complete: bool) -> dict[str, Any]:
        median, p95 = (
            np.percentile(self._seconds, [50, 95]) * 1000 if self._seconds else (None, None)
        )
        description = {
            "format_version": FORMAT_VERSION,
            "package_version": __version__,
            "complete": complete,
            "input": str(self._job.recording.frames),
            "input_cut_short": self._source.cut_short(),
            "contents": self._contents,
            "topics": self._source.topics,
            "chosen_topics": asdict(self._job.topics),
            "calibration_source": self._pipeline.intrinsics.source,
            "parameters": self._pipeline.params.as_dict(),
            "counts": {
                "frames": self._counts.total(),
                **{str(s): self._counts[str(s)] for s in Status},
            },
            "timing": {"median_ms": median, "p95_ms": p95, "total_s": sum(self._seconds)},
        }
        write_json(self._folder / "run.json", description)
        return description


def _cells(mover: Mover) -> list[Any]:
    metric = [*mover.position, *mover.velocity, mover.radius, mover.time_to_contact]
    known = ["" if np.isnan(value) else round(float(value), 3) for value in metric]
    return [mover.id, *known, mover.range_source, *(mover.box or [""] * 4)]


def _row(name: str, output: Output) -> list[Any]:
    result = output.result
    speed = output.limit.speed
    limit = round(speed, 3) if speed < np.inf else ""
    motion = [""] * 6
    fraction = None
    if result.mask is not None and result.translation is not None and result.rotation is not None:
        motion = np.round([*result.translation, *result.rotation], 8).tolist()
        fraction = round(np.count_nonzero(result.mask) / result.mask.size, 6)
    return [
        name,
        output.stamp,
        str(result.status),
        *motion,
        result.rotation_source,
        fraction,
        limit,
        output.limit.reason,
    ]
