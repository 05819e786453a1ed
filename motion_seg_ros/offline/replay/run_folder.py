"""The folder that `motion-seg run` writes."""

from __future__ import annotations

import json
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from motion_seg_ros import __version__
from motion_seg_ros.core.types.result import Status
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.offline.replay import exports
from motion_seg_ros.offline.replay.exports import Sink
from motion_seg_ros.offline.replay.files import CsvWriter, write_json, write_png
from motion_seg_ros.offline.replay.output_bag import output_bag
from motion_seg_ros.offline.replay.player import play
from motion_seg_ros.offline.replay.recordings import Recording, digest
from motion_seg_ros.offline.replay.sources import Source, open_source
from motion_seg_ros.offline.replay.topics import TopicChoice
from motion_seg_ros.params import FILES, Params
from motion_seg_ros.pipeline.pipeline import Output, Pipeline
from motion_seg_ros.tracking.track import Mover

Frames = Iterable[tuple[str, Output]]  # each with its name

FORMAT_VERSION = 1
OUTPUTS = ("run.json", "masks", "motion.csv", "objects.csv", "overlay.mp4", "bag")
# Users may keep files of these names in a run folder, so they are ours only if run.json says so.
EXTRAS = {"report": "report.html", "mot": "mot.txt", "labels": "labels"}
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
    bag: str = ""  # its storage; empty for no bag
    extras: tuple[str, ...] = ()  # values of EXTRAS

    def outputs_in(self, folder: Path) -> tuple[str, ...]:
        """What this job replaces or writes there. It refuses to replace what is not ours."""
        earlier = _earlier_extras(folder)
        for name in self.extras:
            if name not in earlier and (folder / name).exists():
                raise MotionSegError(
                    f"{folder / name} is not from an earlier run; move it, or choose another --out"
                )
        return *OUTPUTS, *(name for name in EXTRAS.values() if name in (*earlier, *self.extras))

    def contents(self) -> dict[str, str]:
        """A digest of the input, and of each file that a parameter names."""
        named = {
            name: Path(file).expanduser() for name in FILES if (file := getattr(self.params, name))
        }
        return {
            name: digest(path) for name, path in {"input": self.recording.frames, **named}.items()
        }


def _earlier_extras(folder: Path) -> list[str]:
    try:
        return list(json.loads((folder / "run.json").read_bytes())["extras"])
    except (OSError, ValueError, LookupError, TypeError):
        return []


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
    recording = job.recording
    with open_source(
        recording.frames, job.topics, job.params, pipeline.warnings.log_event, recording.part
    ) as source:
        pipeline.wants_scan = bool(job.bag) or source.is_of_robot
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
            self._write_frames(outputs)
        except BaseException:
            with suppress(OSError):
                self._describe(complete=False)
            raise
        if not has_all_masks(self._folder, self._describe(complete=False)):
            raise MotionSegError(f"masks were removed from {self._folder} meanwhile; run again")
        return self._describe(complete=True)

    def _write_frames(self, outputs: Frames) -> None:
        with ExitStack() as stack:
            sinks = [stack.enter_context(writer) for writer in self._writers()]
            for name, output in outputs:
                for sink in sinks:
                    sink(name, output)

    def _writers(self) -> Iterator[AbstractContextManager[Sink]]:
        job = self._job
        folder = self._folder
        source = self._source
        yield self._masks_and_tables()
        if job.video:
            yield exports.overlay_video(folder / "overlay.mp4", source)
        if (name := EXTRAS["labels"]) in job.extras:
            yield exports.label_images(folder / name)
        if (name := EXTRAS["mot"]) in job.extras:
            yield exports.mot_file(folder / name, source)
        if (name := EXTRAS["report"]) in job.extras:
            warnings = self._pipeline.warnings
            yield exports.review_page(folder / name, job.recording.name, source, warnings)
        if job.bag:
            yield output_bag(folder / "bag", job.bag, source, job.params)

    @contextmanager
    def _masks_and_tables(self) -> Iterator[Sink]:
        (self._folder / "masks").mkdir()
        table = CsvWriter(self._folder / "motion.csv", COLUMNS)
        objects = CsvWriter(self._folder / "objects.csv", OBJECT_COLUMNS)

        def add(name: str, output: Output) -> None:
            if output.result.mask is not None:
                write_png(self._folder / "masks" / f"{name}.png", output.result.mask)
                self._seconds.append(output.seconds)
            table.add(_row(name, output))
            for mover in output.obstacles.movers if output.obstacles else ():
                objects.add([name, output.stamp, *_cells(mover)])
            self._counts[str(output.result.status)] += 1

        yield add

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
            **asdict(self._job.recording.part),
            "bag_format": self._job.bag or None,
            "extras": list(self._job.extras),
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
