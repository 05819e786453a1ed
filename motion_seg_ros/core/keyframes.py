"""The keyframe scheduler: when the model runs, and propagation for the frames in between.

Frames that follow closely share their errors, so the model runs only on keyframes. For the others,
ego-motion is fitted to a few features and the posterior is propagated along the flow, as in the
paper. A parked camera whose image has not changed needs neither. Only stamps and images decide, so
a replay is deterministic. A live node that falls behind takes fewer keyframes, which is better than
dropping frames.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.common.executors import NO_EXECUTORS, Executors
from motion_seg_ros.core.common.stopwatch import Stopwatch
from motion_seg_ros.core.detector.asynchronous import AsyncDetector
from motion_seg_ros.core.detector.detector import Detector
from motion_seg_ros.core.flow.dense import FlowFunction
from motion_seg_ros.core.flow.propagation import propagate
from motion_seg_ros.core.geometry.inter_keyframe import remaining_motion
from motion_seg_ros.core.geometry.motion import Motion
from motion_seg_ros.core.geometry.quarter_turns import QuarterTurns
from motion_seg_ros.core.model import LearnedModel
from motion_seg_ros.core.network.likelihood import Likelihood
from motion_seg_ros.core.paper.model import PaperModel
from motion_seg_ros.core.preprocess.change import is_unchanged
from motion_seg_ros.core.preprocess.photometric import match_exposure
from motion_seg_ros.core.preprocess.preprocessor import Preprocessor
from motion_seg_ros.core.types.crop import Crop
from motion_seg_ros.core.types.frame import Frame
from motion_seg_ros.core.types.inputs import Inputs, Interval
from motion_seg_ros.core.types.model_interface import GyroState, Model, SceneActivity
from motion_seg_ros.core.types.result import Result, Status
from motion_seg_ros.core.types.segmentation import FrameResult, Segmentation
from motion_seg_ros.params import Params

SKIPPED = (Status.REPEATED, Status.TORN)  # the next frame is compared with the one before these
MAX_BLIND_FRACTION = 0.3  # of the image: with more, a frame validates no other sensor

# A keyframe is due after so many periods of `weigh_rate`, or once the image has moved as far as it
# would in one period at so many px/s. Over longer steps, outlines change and features are lost.
DUE_PERIODS = 0.825
DUE_SPEED = 45.0  # px/s
QUIET_DUE_PERIODS = 1.35
QUIET_DUE_SPEED = 90.0  # px/s
SLOW_CAMERA_PERIODS = 1.6  # in a quiet scene, a camera this slow still gets a propagated frame
MAX_KEYFRAME_INTERVAL = 0.21  # s, even when behind
MAX_IDLE_INTERVAL = 0.5  # s, while nothing changes: the occlusion and the gyro's bias still age


@dataclass(frozen=True)
class _Keyframe:
    segmentation: Segmentation
    dt: float  # s since the keyframe before
    activity: SceneActivity | None


@dataclass(frozen=True)
class _SinceKeyframe:
    """The propagated frames after a keyframe, as one step."""

    inputs: Inputs
    motion: Motion


@dataclass
class History:
    """The one record of earlier frames, and of what has happened since each."""

    stamp: int | None = None  # of the last frame that was not skipped
    skipped: Interval | None = None  # from that frame to the last skipped one
    unsegmented: float = 0.0  # s of frames with an unknown mask, since the last with a known one
    frame: Frame | None = None  # the last that was accepted, not rotated
    result: FrameResult | None = None  # the last with a segmentation
    reference: Frame | None = None  # the last that the model was given, upright
    keyframe: _Keyframe | None = None
    since_keyframe: _SinceKeyframe | None = None

    def including_skipped(self, interval: Interval) -> Interval:
        """For callers that measure from frame to frame: the interval that `Inputs` needs."""
        return self.skipped.then(interval) if self.skipped else interval

    def record(self, inputs: Inputs, outcome: FrameResult) -> None:
        if outcome.result.status in SKIPPED:
            self.skipped = inputs.interval
            return
        self.stamp = inputs.image.stamp
        self.skipped = None
        self.unsegmented = 0.0 if outcome.segmentation else self.unsegmented + inputs.dt


class KeyframeScheduler:
    """One frame's inputs in, one result out. The pipeline and the public Segmenter both call it."""

    def __init__(
        self,
        params: Params,
        ignore: Array | None = None,
        flow: FlowFunction | None = None,
        model: Model | None = None,
        detector: Detector | None = None,
        executors: Executors = NO_EXECUTORS,
        likelihood: Likelihood | None = None,
    ) -> None:
        self.model = model or _model_for(params, flow, likelihood, executors)
        self.stopwatch = Stopwatch()
        self.detector: AsyncDetector | None = None
        if detector:
            self.detector = AsyncDetector(detector, params.detector_rate, executors.detector)
        self._keyframe_rate = params.weigh_rate
        self._preprocessor = Preprocessor(params.work_pixels, self.model.block, ignore)
        self.reset()

    @property
    def gyro(self) -> GyroState:
        """In the input image's axes."""
        state = self.model.gyro
        return replace(state, bias=self._turns.axes.T @ state.bias)

    def reset(self) -> None:
        """Forget earlier frames, the posterior, the sensors' estimates, and any running job."""
        self.history = History()
        self._turns = QuarterTurns()
        self.model.reset_sensors()
        if self.detector:
            self.detector.reset()

    def step(self, inputs: Inputs) -> FrameResult:
        self.stopwatch = Stopwatch()
        outcome = self._process(inputs)
        self.history.record(inputs, outcome)
        return outcome

    def _process(self, inputs: Inputs) -> FrameResult:
        history = self.history
        frame = self._preprocessor.frame(inputs.image, history.frame)
        if frame.blank:
            history.frame = None
            return FrameResult(Result(Status.BLANK))
        self._orient(inputs.image.up_edge)
        status = self._preprocessor.classify(frame, history.frame, inputs.interval)
        if status == Status.FIRST_FRAME:
            return self._start(frame, inputs, status)
        if status == Status.REPEATED and history.result:
            return replace(history.result, result=replace(history.result.result, status=status))
        if status != Status.OK:
            return FrameResult(Result(status))
        self.stopwatch.lap("prepare")
        return self._segment(frame, inputs)

    def _orient(self, up_edge: str) -> None:
        turns = QuarterTurns.of(up_edge)
        if turns != self._turns:
            self._turns = turns
            self.model.reset_sensors()
            self.history.frame = None

    def _start(self, frame: Frame, inputs: Inputs, status: Status) -> FrameResult:
        """Begin a new scene with this frame."""
        history = self.history
        history.frame = frame
        history.reference = frame.rotated(self._turns)
        history.keyframe = history.since_keyframe = None
        self._preprocessor.restart()
        self.model.start(history.reference, inputs.rotated(self._turns))
        if self.detector:
            self.detector.discard()
        self._submit_to_detector(inputs)
        return FrameResult(Result(status))

    def _segment(self, frame: Frame, inputs: Inputs) -> FrameResult:
        history = self.history
        segmentation, deferred = self._keyframe_or_propagate(
            frame.rotated(self._turns), self._upright_inputs(inputs)
        )
        if isinstance(segmentation, Status):
            return self._start(frame, inputs, segmentation)
        occlusion = segmentation.occlusion
        if occlusion and occlusion.total:
            return self._start(frame, inputs, Status.BLANK)
        self._submit_to_detector(inputs)
        self._preprocessor.update(segmentation.motion, inputs.dt)
        blind = occlusion is not None and occlusion.fraction("blind") > MAX_BLIND_FRACTION
        history.frame = frame
        history.result = FrameResult(
            _public_result(segmentation, self._turns.inverse, inputs.image.crop),
            segmentation,
            self._turns,
            elapsed=inputs.dt + history.unsegmented,
            deferred=deferred,
            suspect=self._preprocessor.possibly_frozen or blind,
        )
        return history.result

    def _keyframe_or_propagate(
        self, frame: Frame, inputs: Inputs
    ) -> tuple[Segmentation | Status, bool]:
        """The segmentation, and whether a keyframe that was due has been deferred."""
        keyframe = self.history.keyframe
        earlier = self.history.since_keyframe
        total = earlier.inputs.then(inputs) if earlier else inputs
        if keyframe and _is_idle(keyframe, frame, total):
            repeated = self._repeat(keyframe, frame, total)
            return _last_step_of(repeated, earlier, inputs.dt, total.dt), False
        if keyframe and keyframe.activity:
            due = self._is_due(keyframe.activity, total.dt, first=earlier is None)
            can_defer = inputs.behind and total.dt + inputs.dt < MAX_KEYFRAME_INTERVAL
            propagated = self._propagate(keyframe, frame, total) if can_defer or not due else None
            if propagated:
                return _last_step_of(propagated, earlier, inputs.dt, total.dt), due
        segmentation = self._run_model(frame, total)
        if isinstance(segmentation, Status):
            return segmentation, False
        return _last_step_of(segmentation, earlier, inputs.dt, total.dt), False

    def _is_due(self, activity: SceneActivity, seconds: float, first: bool) -> bool:
        """For a frame that comes `seconds` after a keyframe, and may be the `first` since."""
        due_periods = QUIET_DUE_PERIODS if activity.quiet else DUE_PERIODS
        due_speed = QUIET_DUE_SPEED if activity.quiet else DUE_SPEED
        if activity.quiet and first and 2 * seconds < MAX_KEYFRAME_INTERVAL:
            due_periods = SLOW_CAMERA_PERIODS
        periods = seconds * self._keyframe_rate
        return activity.urgent or periods >= due_periods or periods * activity.speed >= due_speed

    def _run_model(self, frame: Frame, total: Inputs) -> Segmentation | Status:
        history = self.history
        assert history.reference is not None
        segmentation = self.model.step(frame, history.reference, total, self.stopwatch)
        if isinstance(segmentation, Segmentation):
            history.reference = frame
            history.keyframe = _Keyframe(segmentation, total.dt, self.model.activity())
            history.since_keyframe = None
        return segmentation

    def _propagate(self, keyframe: _Keyframe, frame: Frame, total: Inputs) -> Segmentation | None:
        """None if the frame must be a keyframe after all."""
        before = keyframe.segmentation
        new, old = match_exposure(frame.grey, before.frame.grey_like(frame))
        motion = self.model.track_camera(before, new, old, total)
        self.stopwatch.lap("camera")
        if motion is None:
            return None
        maps = propagate(before.maps, new, old, frame.usable, total.behind)
        step_length = before.step_length and before.step_length * total.dt / keyframe.dt
        self.history.since_keyframe = _SinceKeyframe(total, motion)
        self.stopwatch.lap("objects")
        return before.propagated(frame, motion, step_length, maps)

    def _repeat(self, keyframe: _Keyframe, frame: Frame, total: Inputs) -> Segmentation:
        before = keyframe.segmentation
        motion = Motion(np.zeros(3), np.zeros(3), before.motion.source)
        self.history.since_keyframe = _SinceKeyframe(total, motion)
        self.stopwatch.lap("camera")
        return before.propagated(frame, motion, before.step_length and 0.0, before.maps)

    def _upright_inputs(self, inputs: Inputs) -> Inputs:
        """With our own detector's boxes, which are upright already."""
        boxes = self.detector.collect(inputs.dt) if self.detector else None
        inputs = inputs.rotated(self._turns)
        return inputs.with_measurements(boxes=inputs.measurements.boxes or boxes)

    def _submit_to_detector(self, inputs: Inputs) -> None:
        """Called last, so that the detector runs between two frames and delays neither."""
        if self.detector:
            cropped = inputs.image.crop.cut(inputs.image.pixels)
            self.detector.submit(self._turns.image(cropped), inputs.dt)


def _model_for(
    params: Params, flow: FlowFunction | None, likelihood: Likelihood | None, executors: Executors
) -> Model:
    if params.whole_objects:
        return LearnedModel(params, flow, likelihood, executors.flow)
    return PaperModel(params, flow)


def _is_idle(keyframe: _Keyframe, frame: Frame, total: Inputs) -> bool:
    """Whether the camera is parked, nothing moved in the keyframe, and nothing has since."""
    before = keyframe.segmentation
    return (
        keyframe.activity is not None
        and keyframe.activity.quiet
        and total.dt < MAX_IDLE_INTERVAL
        and not before.motion.direction.any()
        and is_unchanged(frame.grey, before.frame.grey_like(frame), frame.usable)
    )


def _last_step_of(
    segmentation: Segmentation, earlier: _SinceKeyframe | None, dt: float, total_dt: float
) -> Segmentation:
    """With its ego-motion counted from the previous frame, and not from the last keyframe."""
    motion = segmentation.motion
    if earlier:
        motion = remaining_motion(motion, earlier.motion, earlier.inputs.dt / dt)
    step_length = segmentation.step_length and segmentation.step_length * dt / total_dt
    return replace(segmentation, motion=motion, step_length=step_length)


def _public_result(segmentation: Segmentation, to_input: QuarterTurns, crop: Crop) -> Result:
    instances = to_input.image(segmentation.maps.instances)
    level = (to_input.image(segmentation.maps.probability) * 255).astype(np.uint8)
    # The mask is the probability above one half, so that must hold exactly on the instances.
    moving = (instances > 0).view(np.uint8)
    level = np.maximum(np.minimum(level, 127 + 128 * moving), 128 * moving)
    motion = segmentation.motion.rotated(to_input)
    if motion.source == "none":
        return Result(Status.OK, None, None, motion.source, crop, level, instances)
    translation, rotation = motion.direction.copy(), motion.rotation.copy()
    return Result(Status.OK, translation, rotation, motion.source, crop, level, instances)
