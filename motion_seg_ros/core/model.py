"""Our model: the paper's loop, with geometry that is computed and a likelihood that is learned.

flow, tracks -> camera -> cue maps -> likelihood -> Bayes' rule for each blob -> mask
"""

from __future__ import annotations

import math
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from motion_seg_ros.core.arrays import MIDDLES, Array, around, length, pixel_grid, ranked, sample
from motion_seg_ros.core.evidence import ranges
from motion_seg_ros.core.evidence.cues import Cues, FrameCues
from motion_seg_ros.core.evidence.depth_check import metric_step
from motion_seg_ros.core.evidence.likelihood import BLOCK, Likelihood, load_network
from motion_seg_ros.core.evidence.mean_cues import lens_cues, mean_cues
from motion_seg_ros.core.evidence.memory import Memory
from motion_seg_ros.core.evidence.pixel_cues import Motions, picture_cues
from motion_seg_ros.core.evidence.scene import Scene, Travel, survey
from motion_seg_ros.core.evidence.sight import Passing, Sight
from motion_seg_ros.core.evidence.track_cues import box_cues, sway, track_cues
from motion_seg_ros.core.flow.boxes import arrived
from motion_seg_ros.core.flow.dense import FlowFunction
from motion_seg_ros.core.flow.pair import Pair, PairFlow
from motion_seg_ros.core.flow.tracks import Texture, Tracks, replenish
from motion_seg_ros.core.frame import Frame
from motion_seg_ros.core.geometry.egomotion import MIN_TRACKS, Egomotion, Span
from motion_seg_ros.core.geometry.gyro_fit import GyroFit
from motion_seg_ros.core.geometry.motion import Motion
from motion_seg_ros.core.geometry.static_flow import static_flow
from motion_seg_ros.core.glance import motion_since
from motion_seg_ros.core.objects.blobs import (
    DROPPED,
    INDEPENDENT_RATE,
    SPREAD,
    Posterior,
    bayes,
    prior_shift,
)
from motion_seg_ros.core.objects.identity import Ids
from motion_seg_ros.core.observation import Bustle, Finding, GyroState, Observation
from motion_seg_ros.core.result import Status
from motion_seg_ros.core.state import State
from motion_seg_ros.core.stopwatch import Stopwatch
from motion_seg_ros.params import Params

RELATED = 0.08  # share of the tracks that must agree with one motion, or the frames are unrelated
RIM = 0.1  # of the picture's height
SURROUNDED = 0.7  # share of the rim's tracks; a mover that covers 70% of the view sideways has 0.6


class TrackedModel:
    block = BLOCK
    _state: State

    def __init__(
        self,
        params: Params,
        flow: FlowFunction | None,
        likelihood: Likelihood | None = None,
        helper: Executor | None = None,
    ) -> None:
        self._params, self._gyro = params, GyroFit()
        self._flow = PairFlow(params.flow, flow, helper)
        self._likelihood = likelihood or load_network()

    @property
    def gyro(self) -> GyroState:
        return self._gyro.state

    def forget_sensors(self) -> None:
        self._gyro.forget()

    def start(self, frame: Frame, seen: Observation) -> None:
        texture, posterior = Texture(self._flow.first(frame)), Posterior.empty(frame.grey.shape)
        tracks, ids = replenish(Tracks.none(), texture, frame.usable), Ids(self._params.max_objects)
        memory = Memory.empty(frame.grey[MIDDLES].shape)
        self._state = State(posterior, tracks, Egomotion(self._gyro), ids, memory)
        self._add_boxes(tracks, frame, seen, np.zeros(1))

    def step(
        self, frame: Frame, old: Frame, seen: Observation, watch: Stopwatch
    ) -> Finding | Status:
        state = self._state
        pair = self._flow.between(frame, old, seen.turn, state.tracks, state.stirred, watch)
        tracks = pair.tracks
        self._carry_boxes(tracks, frame, seen)
        if tracks.count < MIN_TRACKS:
            return Status.BLANK if state.tracks.count < 4 * MIN_TRACKS else Status.CUT
        weights = state.background_prior(tracks)
        travel = Travel.of(state.egomotion.update(tracks, weights, frame.camera, seen), tracks)
        if _unrelated(travel.short, state.tracks):
            return Status.CUT
        watch.lap("camera")
        pair.source  # noqa: B018  # the fine flow, which a helper may have made meanwhile
        watch.lap("flow")
        state.ranges = self._ranges(travel, pair, seen)
        scene = survey(travel, state.ranges.distance if state.ranges else None, seen)
        cues = self._cues(scene, pair, seen)
        memory = state.memory.carried(cues.source)
        watch.lap("cues")
        evidence = self._likelihood(cues, memory)
        watch.lap("likelihood")
        state.memory = memory.joined(evidence.first, seen.dt)
        passing = Passing(tracks.path, travel.short.fit.squared_errors < 4)
        state.sight = Sight.after(state.sight, evidence, frame.usable, passing, seen.dt)
        answer = evidence.answer + np.float32(prior_shift(seen.sensitivity))
        state.posterior = self._judge(answer, state.sight, pair, seen.dt)
        sight = state.sight.by_rims(cues.flow.texture)
        self._remember(pair, travel)
        watch.lap("objects")
        found = self._finding(frame, scene, seen)
        return replace(found, sight=sight, foot=evidence.foot, steps=tracks.path[:2])

    def bustle(self) -> Bustle | None:
        """After a step that gave a finding. None while no frame can be answered by a glance."""
        state = self._state
        if state.is_young or self._flow.dotted:
            return None
        path = state.tracks.path
        now, before = path[:2, :, np.isfinite(path[1, 0])]
        steps, moving = length(now - before), sample(state.posterior.owner, now) > 0
        way = max(float(ranked(part)) for part in (steps, steps[moving]) if part.size)
        return Bustle(
            state.posterior.has_unborn, state.is_quiet, way / state.egomotion.intervals[0]
        )

    def glance(self, before: Finding, new: Array, old: Array, seen: Observation) -> Motion | None:
        """The camera's motion since the last step, which found `before`. It changes nothing."""
        state = self._state
        return motion_since(before, state.tracks, state.egomotion, state.is_quiet, new, old, seen)

    def _finding(self, frame: Frame, scene: Scene, seen: Observation) -> Finding:
        posterior, floor, motion = self._state.posterior, scene.floor, scene.travel.short.fit.motion
        maps = posterior.moving, posterior.owner, posterior.odds, scene.distance
        down = floor.down if floor and floor.seen else None
        return Finding(
            frame,
            motion,
            *maps,
            scene.metres,
            self._flow.dotted,
            scene.course,
            down,
            scene.is_inverted(seen),
        )

    def _carry_boxes(self, tracks: Tracks, frame: Frame, seen: Observation) -> None:
        state = self._state
        state.boxes = state.boxes.carried(tracks.path[1], tracks.points, seen.dt)
        times = np.cumsum([0, seen.dt, *state.egomotion.intervals])[: len(tracks.path)]
        self._add_boxes(tracks, frame, seen, times)

    def _add_boxes(self, tracks: Tracks, frame: Frame, seen: Observation, times: Array) -> None:
        if seen.detections is not None:
            fresh = arrived(seen.detections, frame.grey.shape, tracks.path, times)
            self._state.boxes = self._state.boxes.joined(fresh)

    def _ranges(self, travel: Travel, pair: Pair, seen: Observation) -> ranges.Ranges | None:
        before, motion, frame = self._state.ranges, travel.short.fit.motion, pair.flow.frame
        if seen.depth is None:
            step = metric_step(before.distance, travel.near) if before else 0
            return ranges.carried(before, pair.flow, motion, step, seen.dt)
        distance = ranges.along_rays(seen.depth, pair.flow, seen.dt)
        if not self._state.depth_check.fits(seen.depth.metres, distance, frame.grey, travel.depths):
            return None
        step = metric_step(distance, travel.near)
        return ranges.updated(before, distance, frame.camera, motion, step, seen.dt)

    def _cues(self, scene: Scene, pair: Pair, seen: Observation) -> Cues:
        state, camera = self._state, pair.flow.frame.camera
        motions = Motions(pair, *static_flow(scene.travel.short.fit, camera), scene.step_limits)
        flow, swayed = motions.cues(), sway(scene.travel, camera.shape)
        means, state.sums = mean_cues(state.sums, motions, flow.clear, swayed, seen.dt)
        lens, state.lens_sums = lens_cues(state.lens_sums, pair, seen.dt)
        return Cues(
            picture_cues(pair.picture),
            flow,
            means,
            lens,
            track_cues(scene, camera.shape, self._params.kappa_a, self._params.kappa_b),
            _frame_cues(scene, pair, seen),
            state.ranges.cues() if state.ranges else None,
            box_cues(state.boxes.edges, scene, camera) if len(state.boxes.edges) else None,
            motions.coarse_source,
        )

    def _judge(self, answer: Array, sight: Sight, pair: Pair, dt: float) -> Posterior:
        frame, ids = pair.flow.frame, self._state.ids
        answer[~frame.usable] = DROPPED
        odds, owner = np.full_like(answer, DROPPED), np.zeros_like(frame.grey)
        if answer.max() <= 0:
            ids.ids.clear()
            return Posterior(answer, odds, owner)
        at = rows, columns = around(answer > 0, SPREAD)  # the rest is nobody's
        source, riding = pair.source[:, rows, columns], sight.riding(answer.shape)
        prior = self._state.posterior.carried(source)
        # Where something rides with the camera, the flow is its own and tells of no mover.
        trust = None if riding is None else 1 - riding[at]
        odds[at], moving = bayes(answer[at], prior, dt, answer.size, trust)
        flow = source - pixel_grid(answer.shape)[:, rows, columns]
        own = ids.merged(ids.inherited(moving, prior.owner), flow)
        boxes = self._state.boxes.edges - (columns.start, rows.start) * 2
        owner[at] = ids.capped(ids.parted(own, prior.owner, boxes), frame.scale)
        return Posterior(answer, odds, owner)

    def _remember(self, pair: Pair, travel: Travel) -> None:
        state, shape = self._state, pair.flow.frame.grey.shape
        # A gyro vouches for the background, however little of it is left in view.
        if travel.short.fit.source != "imu" and (inner := _surrounded(travel, shape)) is not None:
            state.posterior, state.egomotion = Posterior.round(inner, shape), Egomotion(self._gyro)
            state.sums = state.sight = None
            state.memory = Memory.empty(state.memory.maps.shape[:2])
        state.tracks = replenish(pair.tracks, pair.texture, pair.flow.frame.usable)


def _frame_cues(scene: Scene, pair: Pair, seen: Observation) -> FrameCues:
    return FrameCues(
        pace=min(max(math.log(seen.dt * INDEPENDENT_RATE), -1.5), 1.2),
        floor=0 if scene.floor is None else 1 if scene.floor.mounted else 0.5,
        calibrated=seen.calibrated,
        misfit=min(math.log(scene.travel.long.fit.scale + 0.2), 2.5),
        noise=math.log(pair.texture.noise),
    )


def _unrelated(span: Span, before: Tracks) -> bool:
    return int(np.sum(span.fit.squared_errors < 4)) < RELATED * before.count


def _surrounded(travel: Travel, shape: tuple[int, ...]) -> Array | None:
    """(2, N): the tracks that we call background, if what departs from them lies all round."""
    points, fit = travel.near.points, travel.short.fit
    margins = np.minimum(points, np.array(shape[::-1])[:, None] - points).min(axis=0)
    rim, departs = margins < RIM * shape[0], fit.squared_errors > (4 * fit.error_scale) ** 2
    enough = min(np.count_nonzero(rim), np.count_nonzero(~departs)) > 4 * MIN_TRACKS
    return (
        points[:, ~departs & ~rim]
        if enough and (~departs & ~rim).any() and departs[rim].mean() > SURROUNDED
        else None
    )
