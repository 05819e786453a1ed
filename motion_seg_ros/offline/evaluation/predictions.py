"""A method's prediction for each frame: computed now, or read from an earlier run."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from motion_seg_ros.avoidance.obstacles import Obstacles
from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.offline.evaluation import labels
from motion_seg_ros.offline.evaluation.baselines import Baseline
from motion_seg_ros.offline.evaluation.csv_table import FrameTable
from motion_seg_ros.offline.replay.names import UniqueNames, images_in
from motion_seg_ros.offline.replay.player import play
from motion_seg_ros.offline.replay.recordings import Recording
from motion_seg_ros.offline.replay.run_folder import DIRECTION, ROTATION, TRACK
from motion_seg_ros.offline.replay.sources import Source
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.pipeline import Pipeline
from motion_seg_ros.sensors.image_files import read_mask, turned_like

MOTION = (*DIRECTION, *ROTATION)


@dataclass(frozen=True)
class Prediction:
    name: str
    stamp: int
    image: Array | None
    mask: Array | None
    motion: Array | None  # direction and rotation
    tracks: Array | None  # rows of TRACK; None from a tool that has none
    obstacles: Obstacles | None = None
    seconds: float | None = None
    camera: Camera | None = None  # of the whole image, if that is upright


def computed(
    params: Params, baseline: tuple[str, float] | None, source: Source, warn: Callable[[str], None]
) -> Iterator[Prediction]:
    pipeline = Pipeline(params, warn, Baseline(*baseline) if baseline else None)
    pipeline.wants_scan = False
    decoded = False
    for name, output in play(source, pipeline):
        result = output.result
        obstacles = output.obstacles or Obstacles([])
        motion = (
            None if result.translation is None else np.array([result.translation, result.rotation])
        )
        tracks = np.reshape(
            [(m.id, *m.position, *m.velocity) for m in obstacles.movers], (-1, len(TRACK))
        )
        view = output.view if pipeline.extrinsics.up_edge == "top" else None
        camera = view.camera if view and view.crop.shape == view.crop.whole else None
        decoded |= output.image is not None
        yield Prediction(
            name,
            output.stamp,
            output.image,
            result.mask,
            motion,
            tracks,
            obstacles,
            output.seconds,
            camera,
        )
    if not decoded and "image" in pipeline.warnings.active:
        raise MotionSegError(f"no frame could be decoded; {pipeline.warnings.active['image']}")


def stored(root: Path, recording: Recording, source: Source) -> Iterator[Prediction]:
    """`root` is a run folder or a folder of masks, or holds one of these for each recording."""
    run = root / recording.name if (root / recording.name).is_dir() else root
    masks = _masks_of(run, recording, source)
    motion, tracks = (
        FrameTable(run / file, columns, lambda _: None) if (run / file).is_file() else None
        for file, columns in (("motion.csv", MOTION), ("objects.csv", TRACK))
    )
    unique = UniqueNames()
    first = None
    matched = False
    for stem, sample in (item for role, item in source.events if role == "image"):
        try:
            image = sample.decode()
        except MotionSegError:
            image = None
        name = unique(stem)
        mask = None if image is None else masks.get(name, image.shape)
        first = first or name
        matched = matched or mask is not None
        yield Prediction(
            name,
            sample.stamp,
            image,
            mask,
            motion_of(name, motion),
            tracks.rows(name) if tracks else None,
        )
    if not matched and not (run / "run.json").is_file():
        raise masks.no_match(first)


def motion_of(name: str, table: FrameTable | None) -> Array | None:
    """The direction and the rotation, as (2, 3). Rows that differ are stamps rounded into one."""
    rows = table.rows(name) if table else np.zeros(0)
    single = len(rows) == 1 or (len(rows) and (rows == rows[0]).all())
    return rows[0].reshape(2, 3) if single else None


def _masks_of(run: Path, recording: Recording, source: Source) -> labels.Labels:
    masks = labels.from_folder(run / "masks" if (run / "masks").is_dir() else run, recording.frames)
    if source.bag or not recording.frames.is_dir() or not _ignored_exif(run):
        return masks
    by_stem = {file.stem: file for file in images_in(recording.frames)}
    return labels.Labels(
        masks.origin,
        masks.files,
        lambda file: turned_like(read_mask(file), by_stem.get(file.stem, file)),
    )


def _ignored_exif(run: Path) -> bool:
    """Release 0.1.0 laid its masks on an image's stored pixels."""
    try:
        return json.loads((run / "run.json").read_bytes())["package_version"] == "0.1.0"
    except (OSError, ValueError, LookupError, TypeError):
        return False
