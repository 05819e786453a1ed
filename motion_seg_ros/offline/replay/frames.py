"""The public `replay`: a recording's frames with their results and tracks."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.types.result import Result
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.offline.replay.player import play
from motion_seg_ros.offline.replay.recordings import Recording, one_recording
from motion_seg_ros.offline.replay.sources import open_source
from motion_seg_ros.offline.replay.time_range import TimeRange
from motion_seg_ros.offline.replay.topics import TopicChoice
from motion_seg_ros.outputs.static_scene import static_mask
from motion_seg_ros.params import SENSOR_NAMES, Params
from motion_seg_ros.pipeline.pipeline import Output, Pipeline
from motion_seg_ros.tracking.track import Mover


@dataclass(frozen=True, eq=False)
class ReplayedFrame:
    name: str  # as in the files of `motion-seg run`
    stamp_ns: int
    image: Array | None = field(repr=False)  # None if it could not be decoded
    result: Result
    tracks: tuple[Mover, ...] | None  # the rows of objects.csv; None if the mask is unknown
    speed_limit: float  # m/s; infinite for none
    limit_reason: str
    _output: Output = field(repr=False)
    _params: Params = field(repr=False)

    @cached_property
    def static_mask(self) -> Array | None:
        """uint8, as on the topic. None if the mask is unknown."""
        mask = static_mask(self._output, self._params.mask_margin)
        return ~mask if mask is not None and self._params.invert_static_mask else mask


def replay(
    path: str | os.PathLike[str],
    params: Params | None = None,
    *,
    start: float = 0.0,
    end: float | None = None,
    topics: dict[str, str] | None = None,
) -> Iterator[ReplayedFrame]:
    """Each frame of a bag, a video or a folder of images, as `motion-seg run` would process it.

    `start` and `end` are seconds from the first image. `topics` names a bag's topics where several
    fit, as in {"image": "/left/image_raw"}. The command's warnings come as UserWarning.
    """
    roles = ("image", *SENSOR_NAMES)
    if unknown := set(topics or ()) - set(roles):
        raise MotionSegError(f"topics has the key {min(unknown)!r}; use {', '.join(roles)}")
    recording = one_recording(Path(path))
    pipeline = Pipeline(recording.calibrated(params or Params()), _warn)
    return _frames(recording, pipeline, TopicChoice(**topics or {}), TimeRange(start, end))


def _frames(
    recording: Recording, pipeline: Pipeline, choice: TopicChoice, part: TimeRange
) -> Iterator[ReplayedFrame]:
    params = pipeline.params
    with open_source(recording.frames, choice, params, pipeline.warnings.log_event, part) as source:
        pipeline.wants_scan = source.is_of_robot
        for name, output in play(source, pipeline):
            yield ReplayedFrame(
                name,
                output.stamp,
                output.image,
                output.result,
                tuple(output.obstacles.movers) if output.obstacles else None,
                output.limit.speed,
                output.limit.reason,
                output,
                params,
            )


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=1)
