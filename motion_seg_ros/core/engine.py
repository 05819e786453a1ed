"""One observation in, one result out. The pipeline and the public Segmenter both call this."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.crop import Crop
from motion_seg_ros.core.flow.dense import FlowFunction
from motion_seg_ros.core.frame import Frame, working_shape
from motion_seg_ros.core.model import TrackedModel
from motion_seg_ros.core.observation import Finding, GyroState, Observation
from motion_seg_ros.core.paper.model import PaperModel
from motion_seg_ros.core.repeats import Repeats
from motion_seg_ros.core.result import Result, Status
from motion_seg_ros.core.stopwatch import Stopwatch
from motion_seg_ros.params import Params


class Model(Protocol):
    """Ours, the paper's, or a baseline that is compared with them."""

    @property
    def gyro(self) -> GyroState: ...

    def start(self, frame: Frame, seen: Observation) -> None:
        """Forget the scene. This is its new first frame."""

    def step(
        self, frame: Frame, old: Frame, seen: Observation, watch: Stopwatch
    ) -> Finding | Status:
        """Or why it cannot tell."""

    def forget_sensors(self) -> None: ...


@dataclass(frozen=True)
class Answer:
    result: Result
    finding: Finding | None = None


class Engine:
    def __init__(
        self,
        params: Params,
        ignore: Array | None = None,
        flow: FlowFunction | None = None,
        model: Model | None = None,
    ) -> None:
        self.model = model or (TrackedModel if params.whole_objects else PaperModel)(params, flow)
        self.watch = Stopwatch()
        self._pixels, self._ignore = params.work_pixels, ignore
        self.reset()

    def reset(self) -> None:
        """Forget the last frame, the posterior and what was learnt of the sensors."""
        self._old: Frame | None = None
        self._last = Answer(Result(Status.FIRST_FRAME))
        self._repeats = Repeats()
        self.model.forget_sensors()

    def step(self, seen: Observation) -> Answer:
        self.watch = Stopwatch()
        frame, old = self._prepare(seen), self._old
        if frame.blank:
            self._old = None
            return Answer(Result(Status.BLANK))
        if old is None or not frame.comparable_with(old):
            return self._start(frame, seen, Status.FIRST_FRAME)
        if self._repeats.is_repeat(frame, old):
            return replace(self._last, result=replace(self._last.result, status=Status.REPEATED))
        self.watch.lap("prepare")
        finding = self.model.step(frame, old, seen, self.watch)
        if isinstance(finding, Status):
            return self._start(frame, seen, finding)
        self._old, self._last = frame, Answer(result_of(finding, seen.crop), finding)
        return self._last

    def _start(self, frame: Frame, seen: Observation, status: Status) -> Answer:
        self._old, self._repeats = frame, Repeats()
        self.model.start(frame, seen)
        return Answer(Result(status))

    def _prepare(self, seen: Observation) -> Frame:
        image = seen.crop.cut(seen.image)
        camera = seen.camera.resized(*working_shape(image.shape, self._pixels)[::-1])
        if self._old is not None and self._old.camera == camera:
            camera = self._old.camera  # it has its rays already
        return Frame.of(
            image, camera, None if self._ignore is None else seen.crop.cut(self._ignore)
        )


def result_of(finding: Finding, crop: Crop) -> Result:
    # The mask is the probability above one half, so the two must agree with the labels.
    level = (finding.moving * 255).astype(np.uint8)
    owned = (finding.owner > 0).view(np.uint8)
    level = np.maximum(np.minimum(level, 127 + 128 * owned), 128 * owned)
    motion = finding.motion
    if motion.source == "none":
        return Result(Status.OK, None, None, motion.source, crop, level, finding.owner)
    vectors = motion.direction.copy(), motion.rotation.copy()
    return Result(Status.OK, *vectors, motion.source, crop, level, finding.owner)
