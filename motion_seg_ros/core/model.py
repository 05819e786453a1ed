"""One keyframe of our model: the paper's loop, with computed geometry and a learned likelihood.

flow and features -> ego-motion -> cue maps -> likelihood -> Bayes' rule for each component
"""

from __future__ import annotations

from concurrent.futures import Executor
from dataclasses import dataclass, field

import numpy as np

from motion_seg_ros.core.common.arrays import CELL_CENTRES, Array, length, quantile, sample, sigmoid
from motion_seg_ros.core.common.stopwatch import Stopwatch
from motion_seg_ros.core.cues.builder import CueBuilder
from motion_seg_ros.core.cues.maps import Cues
from motion_seg_ros.core.cues.ranges import DepthFilter
from motion_seg_ros.core.flow.boxes import Boxes, at_newest_frame
from motion_seg_ros.core.flow.dense import FlowFunction
from motion_seg_ros.core.flow.evidence import MIN_FOLLOWED, followed
from motion_seg_ros.core.flow.features import Features, StructureTensor, replenish
from motion_seg_ros.core.flow.pair import FlowEstimator, FramePair
from motion_seg_ros.core.geometry.egomotion import MIN_FEATURES, EgoMotionEstimator
from motion_seg_ros.core.geometry.gyro_calibration import GyroCalibrator
from motion_seg_ros.core.geometry.inter_keyframe import motion_since
from motion_seg_ros.core.geometry.motion import Motion
from motion_seg_ros.core.geometry.scene import EgoMotion, estimate_scene
from motion_seg_ros.core.instances.ids import InstanceIds
from motion_seg_ros.core.instances.posterior import QUIET_LOGIT, Posterior, prior_shift
from motion_seg_ros.core.network.likelihood import BLOCK, Likelihood, NetworkOutput, load_network
from motion_seg_ros.core.network.memory import Memory
from motion_seg_ros.core.network.occlusion import FeatureSupport, Occlusion
from motion_seg_ros.core.network.runtimes import Runtime
from motion_seg_ros.core.types.frame import Frame
from motion_seg_ros.core.types.inputs import Inputs
from motion_seg_ros.core.types.model_interface import GyroState, Model, SceneActivity
from motion_seg_ros.core.types.result import Status
from motion_seg_ros.core.types.segmentation import FeatureSteps, MoverMaps, Segmentation
from motion_seg_ros.params import Params

INITIAL_KEYFRAMES = 3  # while the ego-motion settles, every frame is a keyframe
MIN_INLIER_FRACTION = 0.08  # of the features; with fewer, the two frames are unrelated
# The probability that a feature moves, which lowers its weight in the ego-motion fit:
UNCONFIRMED_WEIGHT = 0.7  # factor in an unconfirmed component, or the fit's error would confirm it
BOXED_PROBABILITY = 0.9  # within a detector's box
MIN_FIT_WEIGHT = 0.02  # of a feature that surely moves


@dataclass
class _State:
    """All that the model keeps of a scene from one keyframe to the next."""

    posterior: Posterior
    features: Features
    ego_motion: EgoMotionEstimator
    ids: InstanceIds
    memory: Memory
    cues: CueBuilder
    boxes: Boxes = field(default_factory=Boxes)
    depth: DepthFilter = field(default_factory=DepthFilter)
    occlusion: Occlusion | None = None

    @property
    def is_initialising(self) -> bool:
        return len(self.ego_motion.intervals) < INITIAL_KEYFRAMES

    @property
    def is_quiet(self) -> bool:
        return self.posterior.is_quiet and not self.is_initialising

    @property
    def active_cells(self) -> Array:
        """At a quarter of the working size: where dense flow is worth refining."""
        if self.is_initialising or self.is_quiet:
            return np.full(self.memory.maps.shape[:2], self.is_initialising)
        return self.memory.active | (self.posterior.logits[CELL_CENTRES] > QUIET_LOGIT)

    def background_prior(self, features: Features) -> Array:
        """For features that have been tracked into a new frame, as have the boxes."""
        before = features.path[1]
        not_static = (
            UNCONFIRMED_WEIGHT * sigmoid(sample(self.posterior.logits, before)),
            sample(self.posterior.probability, before),
            BOXED_PROBABILITY * self.boxes.cover(features.points),
            self.occlusion.at(features.points) if self.occlusion else np.zeros(features.count),
        )
        return 1 - (1 - MIN_FIT_WEIGHT) * np.max(not_static, axis=0)


class LearnedModel(Model):
    block = BLOCK
    _state: _State

    def __init__(
        self,
        params: Params,
        flow: FlowFunction | None,
        likelihood: Likelihood | None = None,
        executor: Executor | None = None,
    ) -> None:
        self._params = params
        self._gyro = GyroCalibrator()
        self._flow = FlowEstimator(params.flow, flow, executor)
        self._likelihood = likelihood or load_network(params.weights, Runtime(params))

    @property
    def gyro(self) -> GyroState:
        return self._gyro.state

    def reset_sensors(self) -> None:
        self._gyro.reset()

    def start(self, frame: Frame, inputs: Inputs) -> None:
        texture = StructureTensor(self._flow.start(frame))
        features = replenish(Features.none(), texture, frame.usable)
        self._state = _State(
            Posterior.empty(frame.grey.shape),
            features,
            EgoMotionEstimator(self._gyro),
            InstanceIds(self._params.max_objects),
            Memory.empty(frame.grey[CELL_CENTRES].shape),
            CueBuilder(self._params.kappa_a, self._params.kappa_b),
        )
        self._add_boxes(features, frame, inputs, np.zeros(1))

    def step(
        self, frame: Frame, previous: Frame, inputs: Inputs, stopwatch: Stopwatch
    ) -> Segmentation | Status:
        state = self._state
        rotation = inputs.interval.gyro_rotation
        pair = self._flow.between(
            frame, previous, rotation, state.features, state.active_cells, stopwatch
        )
        ego = self._fit_ego_motion(pair.features, frame, inputs)
        if isinstance(ego, Status):
            return ego
        steps = FeatureSteps(pair.features.points, pair.features.path[1], inputs.dt)
        seen = followed(steps.now, steps.before, pair.flow.new_grey, pair.flow.old_grey)
        if seen.shape[1] < MIN_FOLLOWED:
            return Status.BLANK
        stopwatch.lap("camera")
        pair.wait_for_refined_flow()
        stopwatch.lap("flow")
        ranges = state.depth.update(inputs.measurements.depth, ego, pair.flow, inputs.dt)
        scene = estimate_scene(ego, ranges.distance if ranges else None, inputs)
        cues = state.cues.update(scene, pair, ranges, state.boxes.edges, inputs)
        stopwatch.lap("cues")
        output = self._run_network(cues, inputs.dt)
        stopwatch.lap("likelihood")
        occlusion = self._update_posterior(output, pair, ego, inputs)
        self._prepare_next_keyframe(pair, ego)
        stopwatch.lap("objects")
        posterior = state.posterior
        return Segmentation(
            frame,
            ego.short.fit.motion,
            scene.step_length,
            MoverMaps(
                posterior.probability,
                posterior.instances,
                posterior.log_odds,
                scene.distance,
                output.foot_votes,
            ),
            occlusion.filled_from_edges(cues.flow.texture),
            self._flow.infrared_dots,
            seen,
            scene.extrinsics_evidence(inputs),
            steps,
        )

    def activity(self) -> SceneActivity | None:
        state = self._state
        # A caller's flow function may rely on being called once for each pair of frames.
        if state.is_initialising or self._flow.infrared_dots or self._flow.is_custom:
            return None
        path = state.features.path
        now, before = path[:2, :, np.isfinite(path[1, 0])]
        steps = length(now - before)
        moving = sample(state.posterior.instances, now) > 0
        step = max(float(quantile(part)) for part in (steps, steps[moving]) if part.size)
        speed = step / state.ego_motion.intervals[0]
        return SceneActivity(state.posterior.has_unconfirmed, state.is_quiet, speed)

    def track_camera(
        self, keyframe: Segmentation, new: Array, old: Array, inputs: Inputs
    ) -> Motion | None:
        state = self._state
        return motion_since(
            keyframe, state.features, state.ego_motion, state.is_quiet, new, old, inputs
        )

    def _fit_ego_motion(
        self, features: Features, frame: Frame, inputs: Inputs
    ) -> EgoMotion | Status:
        state = self._state
        self._propagate_boxes(features, frame, inputs)
        if features.count < MIN_FEATURES:
            return Status.BLANK if state.features.count < 4 * MIN_FEATURES else Status.CUT
        weights = state.background_prior(features)
        spans = state.ego_motion.update(features, weights, frame.camera, inputs)
        ego = EgoMotion.of(spans, features)
        if int(np.sum(ego.short.fit.inliers)) < MIN_INLIER_FRACTION * state.features.count:
            return Status.CUT
        return ego

    def _propagate_boxes(self, features: Features, frame: Frame, inputs: Inputs) -> None:
        state = self._state
        state.boxes = state.boxes.propagated(features.path[1], features.points, inputs.dt)
        ages = np.cumsum([0, inputs.dt, *state.ego_motion.intervals])[: len(features.path)]
        self._add_boxes(features, frame, inputs, ages)

    def _add_boxes(self, features: Features, frame: Frame, inputs: Inputs, ages: Array) -> None:
        detected = inputs.measurements.boxes
        if detected is not None:
            fresh = at_newest_frame(detected, frame.grey.shape, features.path, ages)
            self._state.boxes = self._state.boxes.merged(fresh)

    def _run_network(self, cues: Cues, dt: float) -> NetworkOutput:
        memory = self._state.memory.propagated(cues.source)
        output = self._likelihood(cues, memory)
        self._state.memory = memory.updated(output.first_stage, dt)
        return output

    def _update_posterior(
        self, output: NetworkOutput, pair: FramePair, ego: EgoMotion, inputs: Inputs
    ) -> Occlusion:
        state = self._state
        support = FeatureSupport(pair.features.path, ego.short.fit.inliers)
        usable = pair.flow.frame.usable
        state.occlusion = Occlusion.updated(state.occlusion, output, usable, support, inputs.dt)
        logits = output.logits + np.float32(prior_shift(inputs.sensitivity))
        occluder = state.occlusion.fixed_occluder(logits.shape)
        state.posterior = state.posterior.updated(
            logits, occluder, pair, state.ids, state.boxes.edges, inputs.dt
        )
        return state.occlusion

    def _prepare_next_keyframe(self, pair: FramePair, ego: EgoMotion) -> None:
        state = self._state
        frame = pair.flow.frame
        state.features = replenish(pair.features, pair.texture, frame.usable)
        # A gyro confirms the background, however little of it is left in view.
        if ego.short.fit.source == "imu":
            return
        mover = ego.mistaken_background(frame.grey.shape)
        if mover is not None:
            state.posterior = Posterior.spanning(mover, frame.grey.shape)
            state.ego_motion = EgoMotionEstimator(self._gyro)
            state.memory = Memory.empty(state.memory.maps.shape[:2])
            state.occlusion = None
            state.cues.reset_flow_means()
