"""The paper's loop (section 3), with the first frame's RANSAC and Otsu split."""

from __future__ import annotations

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.flow.dense import Flow, FlowFunction, dis_flow, measure_flow
from motion_seg_ros.core.frame import Frame
from motion_seg_ros.core.geometry.motion import Motion
from motion_seg_ros.core.objects.identity import Ids
from motion_seg_ros.core.observation import Finding, GyroState, Observation
from motion_seg_ros.core.paper.belief import Belief, bayes, carry, paper_prior
from motion_seg_ros.core.paper.bruss_horn import nested_search
from motion_seg_ros.core.paper.components import label
from motion_seg_ros.core.paper.field import Field, remove_rotation
from motion_seg_ros.core.paper.gyro_trust import GyroTrust
from motion_seg_ros.core.paper.likelihood import (
    background_likelihood,
    concentration,
    object_likelihood,
)
from motion_seg_ros.core.paper.otsu import split_errors
from motion_seg_ros.core.paper.ransac import constrained_ransac
from motion_seg_ros.core.paper.samples import Samples, lattice
from motion_seg_ros.core.stopwatch import Stopwatch
from motion_seg_ros.params import Params

SAMPLES = 1200


class PaperModel:
    """A gyro only says where the search for the rotation starts."""

    block = 1

    def __init__(self, params: Params, flow: FlowFunction | None) -> None:
        self._params, self._flow = params, flow or dis_flow(params.flow)
        self._belief: Belief | None = None
        self._motion, self._ids = Motion(), Ids(params.max_objects)
        self._trust = GyroTrust()

    @property
    def gyro(self) -> GyroState:
        return GyroState(self._trust.trusted, self._trust.bias)

    def forget_sensors(self) -> None:
        self._trust = GyroTrust()

    def start(self, frame: Frame, seen: Observation) -> None:
        self._belief = None
        self._motion, self._ids = Motion(), Ids(self._params.max_objects)

    def step(self, frame: Frame, old: Frame, seen: Observation, watch: Stopwatch) -> Finding:
        hint = self._trust.hint(seen)
        flow = measure_flow(self._flow, frame, frame.grey, old.grey_like(frame), hint)
        watch.lap("flow")
        carried = self._first_belief(flow) if self._belief is None else carry(self._belief, flow)
        prior = paper_prior(carried, len(self._ids.ids))
        watch.lap("prior")
        start = self._motion.rotation if hint is None else hint
        self._motion = _fit_camera(flow, carried.background * flow.seen, start)
        self._trust.compare(seen, self._motion.rotation)
        field = remove_rotation(flow, self._motion)
        watch.lap("camera")
        posterior = bayes(prior, *self._likelihoods(field, prior))
        watch.lap("likelihood")
        self._belief = belief = label(posterior, carried, field, self._ids)
        watch.lap("objects")
        return Finding(frame, self._motion, belief.moving, belief.owner)

    def _first_belief(self, flow: Flow) -> Belief:
        if self._params.ransac_trials:
            self._motion = constrained_ransac(flow, self._params)
        else:
            self._motion = _fit_camera(flow, flow.seen, self._motion.rotation)
        belief = split_errors(remove_rotation(flow, self._motion), self._params)
        self._ids.adopt(belief.owner)
        return belief

    def _likelihoods(self, field: Field, prior: Belief) -> tuple[Array, Array]:
        """Of each pixel's object and of a new motion, as log ratios against the background."""
        flow, params = field.flow, self._params
        # The paper's r is in input pixels.
        kappa = concentration(
            field.magnitude / (1 / flow.frame.scale), params.kappa_a, params.kappa_b
        )
        new = -background_likelihood(field, kappa) * flow.seen
        if not prior.owner.any():
            return new, new
        return new + object_likelihood(field, kappa, prior.owner, prior.tracked) * flow.seen, new


def _fit_camera(flow: Flow, weights: Array, start: Array) -> Motion:
    samples = Samples.at(lattice(weights.shape, SAMPLES), flow.source, flow.frame.camera, weights)
    return nested_search(samples, start)
