"""The paper's loop (section 3), with the first frame's RANSAC and Otsu split."""

from __future__ import annotations

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.common.stopwatch import Stopwatch
from motion_seg_ros.core.flow.dense import Flow, FlowFunction, dis_flow, measure_flow
from motion_seg_ros.core.geometry.motion import Motion
from motion_seg_ros.core.instances.ids import InstanceIds
from motion_seg_ros.core.paper.belief import Belief, bayes, paper_prior, propagate_belief
from motion_seg_ros.core.paper.bruss_horn import nested_search
from motion_seg_ros.core.paper.components import label
from motion_seg_ros.core.paper.field import Field, remove_rotation
from motion_seg_ros.core.paper.gyro_monitor import GyroMonitor
from motion_seg_ros.core.paper.likelihood import (
    background_likelihood,
    concentration,
    object_likelihood,
)
from motion_seg_ros.core.paper.otsu import split_errors
from motion_seg_ros.core.paper.ransac import constrained_ransac
from motion_seg_ros.core.paper.samples import Samples, lattice
from motion_seg_ros.core.types.frame import Frame
from motion_seg_ros.core.types.inputs import Inputs
from motion_seg_ros.core.types.model_interface import GyroState, Model
from motion_seg_ros.core.types.segmentation import Segmentation
from motion_seg_ros.params import Params

SAMPLES = 1200


class PaperModel(Model):
    """A gyro only says where the search for the rotation starts."""

    def __init__(self, params: Params, flow: FlowFunction | None) -> None:
        self._params = params
        self._flow = flow or dis_flow(params.flow)
        self._belief: Belief | None = None
        self._motion = Motion()
        self._ids = InstanceIds(params.max_objects)
        self._gyro = GyroMonitor()

    @property
    def gyro(self) -> GyroState:
        return self._gyro.state

    def reset_sensors(self) -> None:
        self._gyro = GyroMonitor()

    def start(self, frame: Frame, inputs: Inputs) -> None:
        self._belief = None
        self._motion = Motion()
        self._ids = InstanceIds(self._params.max_objects)

    def step(
        self, frame: Frame, previous: Frame, inputs: Inputs, stopwatch: Stopwatch
    ) -> Segmentation:
        gyro = self._gyro.prior(inputs)
        flow = measure_flow(self._flow, frame, frame.grey, previous.grey_like(frame), gyro)
        stopwatch.lap("flow")
        if self._belief is None:
            propagated = self._first_belief(flow)
        else:
            propagated = propagate_belief(self._belief, flow)
        prior = paper_prior(propagated, len(self._ids.active))
        stopwatch.lap("prior")
        start = self._motion.rotation if gyro is None else gyro
        self._motion = _fit_camera(flow, propagated.background * flow.valid, start)
        self._gyro.update(inputs.interval, self._motion.rotation)
        field = remove_rotation(flow, self._motion)
        stopwatch.lap("camera")
        posterior = bayes(prior, *self._likelihoods(field, prior))
        stopwatch.lap("likelihood")
        self._belief = belief = label(posterior, propagated, field, self._ids)
        stopwatch.lap("objects")
        return Segmentation.of_mask(frame, self._motion, belief.moving, belief.instances)

    def _first_belief(self, flow: Flow) -> Belief:
        if self._params.ransac_trials:
            self._motion = constrained_ransac(flow, self._params)
        else:
            self._motion = _fit_camera(flow, flow.valid, self._motion.rotation)
        belief = split_errors(remove_rotation(flow, self._motion), self._params)
        self._ids.adopt(belief.instances)
        return belief

    def _likelihoods(self, field: Field, prior: Belief) -> tuple[Array, Array]:
        """Of each pixel's object and of a new motion, as log ratios against the background."""
        flow = field.flow
        params = self._params
        # The paper's r is in input pixels.
        kappa = concentration(
            field.magnitude / (1 / flow.frame.scale), params.kappa_a, params.kappa_b
        )
        new = -background_likelihood(field, kappa) * flow.valid
        if not prior.instances.any():
            return new, new
        return new + object_likelihood(
            field, kappa, prior.instances, prior.tracked
        ) * flow.valid, new


def _fit_camera(flow: Flow, weights: Array, start: Array) -> Motion:
    samples = Samples.at(lattice(weights.shape, SAMPLES), flow.source, flow.frame.camera, weights)
    return nested_search(samples, start)
