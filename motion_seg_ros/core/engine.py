"""One observation in, one result out. The pipeline and the public Segmenter both call this."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.crop import Crop
from motion_seg_ros.core.detector.detector import Detector
from motion_seg_ros.core.detector.lookout import Lookout
from motion_seg_ros.core.flow.dense import FlowFunction
from motion_seg_ros.core.frame import Frame, working_shape
from motion_seg_ros.core.helpers import NO_HELPERS, Helpers
from motion_seg_ros.core.model import TrackedModel
from motion_seg_ros.core.observation import Finding, GyroState, Observation
from motion_seg_ros.core.paced import Paced
from motion_seg_ros.core.paper.model import PaperModel
from motion_seg_ros.core.repeats import Repeats
from motion_seg_ros.core.result import Result, Status
from motion_seg_ros.core.stopwatch import Stopwatch
from motion_seg_ros.core.tears import Tears
from motion_seg_ros.core.upright import Upright
from motion_seg_ros.params import Params

SKIPPED = (Status.REPEATED, Status.TORN)
TOO_BLIND = 0.3  # of the picture, from which it can judge no other sensor


class Model(Protocol):
    """Ours, the paper's, or a baseline that is compared with them."""

    block: int  # px: the working size is a whole number of these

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
    upright: Finding | None = None  # the same, in the picture as the model saw it
    suspect: bool = False  # the picture may be a frozen one, or is too blind


class Engine:
    _turned: Frame  # the last frame, upright

    def __init__(
        self,
        params: Params,
        ignore: Array | None = None,
        flow: FlowFunction | None = None,
        model: Model | None = None,
        detector: Detector | None = None,
        helpers: Helpers = NO_HELPERS,
    ) -> None:
        self.model = model or _model_for(params, flow, helpers)
        self.watch = Stopwatch()
        self._pixels, self._ignore = params.work_pixels, ignore
        self.lookout = (
            Lookout(detector, params.detector_rate, helpers.detector) if detector else None
        )
        self.reset()

    @property
    def gyro(self) -> GyroState:
        state = self.model.gyro
        return replace(state, bias=self._upright.axes.T @ state.bias)

    def reset(self) -> None:
        """Forget the last frame, the posterior, what was learnt of the sensors, and any job."""
        self._old: Frame | None = None
        self._upright = Upright()
        self._last = Answer(Result(Status.FIRST_FRAME))
        self._repeats, self._tears = Repeats(), Tears()
        self.model.forget_sensors()
        if self.lookout:
            self.lookout.reset()

    def step(self, seen: Observation) -> Answer:
        """After a status of SKIPPED, the next observation counts from the frame before."""
        self.watch = Stopwatch()
        frame, old = self._prepare(seen), self._old
        if frame.blank:
            self._old = None
            return Answer(Result(Status.BLANK))
        if (upright := Upright.of(seen.up)) != self._upright:
            self.model.forget_sensors()
            self._upright, old = upright, None
        if old is None or not frame.comparable_with(old):
            return self._start(frame, seen, Status.FIRST_FRAME)
        status = self._repeats.judge(frame, old, seen)
        if status == Status.REPEATED:
            return replace(self._last, result=replace(self._last.result, status=status))
        if status == Status.FROZEN:
            return Answer(Result(status))
        if status == Status.FIRST_FRAME:
            return self._start(frame, seen, status)
        if self._tears.is_torn(frame, old, seen.dt):
            return Answer(Result(Status.TORN))
        self.watch.lap("prepare")
        return self._segment(frame, seen)

    def _segment(self, frame: Frame, seen: Observation) -> Answer:
        turned, told = self._upright.frame(frame), self._told(seen)
        found = self.model.step(turned, self._turned, told, self.watch)
        if isinstance(found, Status):
            return self._start(frame, seen, found)
        if found.sight and found.sight.none:
            return self._start(frame, seen, Status.BLANK)
        self._look_out(seen)
        self._repeats.hear(found.motion, seen.dt)
        finding = self._upright.back.finding(found)
        suspect = self._repeats.suspect or bool(
            found.sight and found.sight.share("blind") > TOO_BLIND
        )
        self._old, self._turned = frame, turned
        self._last = Answer(result_of(finding, seen.crop), finding, found, suspect)
        return self._last

    def _start(self, frame: Frame, seen: Observation, status: Status) -> Answer:
        self._old, self._repeats, self._tears = frame, Repeats(), Tears()
        if self.lookout:
            self.lookout.cut()
        self._turned = self._upright.frame(frame)
        self.model.start(self._turned, self._upright.observation(seen))
        self._look_out(seen)
        return Answer(Result(status))

    def _told(self, seen: Observation) -> Observation:
        """The detector looks at the upright picture too."""
        found = self.lookout.boxes(seen.dt) if self.lookout else None
        seen = self._upright.observation(seen)
        return replace(seen, detections=seen.detections or found) if found else seen

    def _look_out(self, seen: Observation) -> None:
        """Last, so that the detector runs between two frames and holds up neither."""
        if self.lookout:
            self.lookout.look(self._upright.image(seen.crop.cut(seen.image)), seen.dt)

    def _prepare(self, seen: Observation) -> Frame:
        image = seen.crop.cut(seen.image)
        shape = working_shape(image.shape, self._pixels, self.model.block)
        camera = seen.camera.resized(*shape[::-1])
        if self._old is not None and self._old.camera == camera:
            camera = self._old.camera  # it has its rays already
        return Frame.of(
            image, camera, None if self._ignore is None else seen.crop.cut(self._ignore)
        )


def _model_for(params: Params, flow: FlowFunction | None, helpers: Helpers) -> Model:
    if not params.whole_objects:
        return PaperModel(params, flow)
    # A caller's flow may count on being asked once for each pair of frames.
    model = TrackedModel(params, flow, helper=helpers.flow)
    return model if flow else Paced(model, params.weigh_rate)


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
