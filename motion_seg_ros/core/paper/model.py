"""The paper's loop (section 3), with the first frame's RANSAC and Otsu split."""

from __future__ import annotations

from motion_seg_ros.core.common.arrays import Array, dilate
from motion_seg_ros.core.common.stopwatch import Stopwatch
from motion_seg_ros.core.flow.dense import Flow, FlowFunction, dis_flow, measure_flow
from motion_seg_ros.core.geometry.motion import Motion
from motion_seg_ros.core.instances.ids import InstanceIds
from motion_seg_ros.core.paper.belief import Belief, bayes, paper_prior, propagate_belief
from motion_seg_ros.core.paper.bruss_horn import nested_search
from motion_seg_ros.core.paper.components import Labelling, label, surviving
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

SAMPLES = 20_000
MASK_MARGIN = 4  # input pixels around the last mask, whose flow is partly the mover's


class PaperModel(Model):
    """A gyro only says where the search for the rotation starts."""

    def __init__(self, params: Params, flow: FlowFunction | None) -> None:
        self._params = params
        self._flow = flow or dis_flow("variational" if params.flow == "smooth" else params.flow)
        self._last: tuple[Belief, Labelling] | None = None
        self._motion = Motion()
        self._ids = InstanceIds(params.max_objects)
        self._gyro = GyroMonitor()

    @property
    def gyro(self) -> GyroState:
        return self._gyro.state

    def reset_sensors(self) -> None:
        self._gyro = GyroMonitor()

    def start(self, frame: Frame, inputs: Inputs) -> None:
        self._last = None
        self._motion = Motion()
        self._ids = InstanceIds(self._params.max_objects)

    def step(
        self, frame: Frame, previous: Frame, inputs: Inputs, stopwatch: Stopwatch
    ) -> Segmentation:
        gyro = self._gyro.prior(inputs)
        flow = measure_flow(self._flow, frame, frame.grey, previous.grey_like(frame), gyro)
        stopwatch.lap("flow")
        if self._last is None:
            known = self._first_belief(flow)
            before = Labelling.empty(flow.valid.shape)
        else:
            known = propagate_belief(self._last[0], flow)
            before = self._last[1].propagated(flow)
            start = self._motion.rotation if gyro is None else gyro
            self._motion = _fit_camera(flow, _outside(before.instances, flow), start)
        self._gyro.update(inputs.interval, self._motion.rotation)
        stopwatch.lap("camera")
        prior = paper_prior(known)
        stopwatch.lap("prior")
        posterior = self._posterior(prior, remove_rotation(flow, self._motion))
        stopwatch.lap("likelihood")
        labelling = label(posterior, before, flow, self._ids)
        self._last = surviving(posterior, labelling.instances, self._ids.active), labelling
        stopwatch.lap("objects")
        moving = (1 - posterior.background).clip(0, 1) * frame.usable
        return Segmentation.of_mask(frame, self._motion, moving, labelling.instances)

    def _first_belief(self, flow: Flow) -> Belief:
        if self._params.ransac_trials:
            self._motion = constrained_ransac(flow, self._params)
        else:
            self._motion = _fit_camera(flow, flow.valid, self._motion.rotation)
        belief = split_errors(remove_rotation(flow, self._motion), self._params)
        self._ids.adopt(len(belief.objects))
        return belief

    def _posterior(self, prior: Belief, field: Field) -> Belief:
        flow = field.flow
        magnitude = field.magnitude * flow.frame.scale  # the paper's r is in input pixels
        kappa = concentration(magnitude, self._params.kappa_a, self._params.kappa_b) * flow.valid
        objects = {
            key: object_likelihood(field, kappa, component)
            for key, component in prior.objects.items()
        }
        return bayes(prior, background_likelihood(field, kappa), objects)


def _outside(instances: Array, flow: Flow) -> Array:
    """A hard mask, as the authors use: under soft weights, a large mover still pulls the fit."""
    return flow.valid & (dilate(instances, round(MASK_MARGIN / flow.frame.scale)) == 0)


def _fit_camera(flow: Flow, weights: Array, start: Array) -> Motion:
    samples = Samples.at(lattice(weights.shape, SAMPLES), flow.source, flow.frame.camera, weights)
    return nested_search(samples, start)
