"""Our model: the paper's loop, with point tracks to say whether something moves, and dense flow
and colour to say where it ends."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from motion_seg_ros.core.evidence.scene import Evidence, weigh_scene
from motion_seg_ros.core.flow.dense import FlowFunction
from motion_seg_ros.core.flow.pair import Pair, PairFlow
from motion_seg_ros.core.flow.tracks import KEPT_FRAMES, Texture, Tracks, follow, replenish
from motion_seg_ros.core.frame import Frame
from motion_seg_ros.core.geometry.egomotion import MIN_TRACKS, Egomotion, Span
from motion_seg_ros.core.geometry.gyro_fit import GyroFit
from motion_seg_ros.core.objects.blobs import Posterior, judge
from motion_seg_ros.core.objects.identity import Ids
from motion_seg_ros.core.objects.outline import outline
from motion_seg_ros.core.observation import Finding, GyroState, Observation
from motion_seg_ros.core.result import Status
from motion_seg_ros.core.state import State
from motion_seg_ros.core.stopwatch import Stopwatch
from motion_seg_ros.params import Params

RELATED = 0.08  # share of the tracks that must agree with one motion, or the frames are unrelated
SURROUNDED = 0.75  # share of the border; a mover that covers 70% of the view from one side has 0.6


class TrackedModel:
    state: State

    def __init__(self, params: Params, flow: FlowFunction | None) -> None:
        self._params, self._flow, self._gyro = params, PairFlow(params.flow, flow), GyroFit()

    @property
    def gyro(self) -> GyroState:
        return self._gyro.state

    def forget_sensors(self) -> None:
        self._gyro.forget()

    def start(self, frame: Frame, seen: Observation) -> None:
        texture, posterior = Texture(self._flow.first(frame)), Posterior.empty(frame.grey.shape)
        tracks = replenish(Tracks.none(), texture, frame.usable, posterior.owner)
        ids = Ids(self._params.max_objects)
        self.state = State(posterior, tracks, [texture.smooth], Egomotion(self._gyro), ids)

    def step(
        self, frame: Frame, old: Frame, seen: Observation, watch: Stopwatch
    ) -> Finding | Status:
        state = self.state
        pair = self._flow.between(frame, old, seen.turn)
        watch.lap("flow")
        tracks = follow(state.tracks, pair.flow, pair.texture)
        state.greys = [pair.texture.smooth, *state.greys[: KEPT_FRAMES - 1]]
        watch.lap("tracks")
        if len(tracks.odds) < MIN_TRACKS:
            return Status.BLANK if len(state.tracks.odds) < 4 * MIN_TRACKS else Status.CUT
        spans = state.egomotion.update(tracks, state.background_prior(tracks), frame.camera, seen)
        if _unrelated(spans[0], state.tracks):
            return Status.CUT
        watch.lap("camera")
        evidence = weigh_scene(state, tracks, spans, pair, seen, self._params)
        watch.lap("likelihood")
        outlines = outline(state.posterior, evidence, pair, state.colours)
        watch.lap("outline")
        state.posterior = judge(outlines, evidence, frame, state.ids, seen.dt)
        self._remember(pair, evidence, seen.dt)
        watch.lap("objects")
        return self._finding(frame, evidence)

    def _finding(self, frame: Frame, evidence: Evidence) -> Finding:
        posterior, ranges = self.state.posterior, self.state.ranges
        distance = None if ranges is None else ranges.distance
        maps = posterior.moving, posterior.owner, posterior.odds, distance
        return Finding(frame, evidence.short.fit.motion, *maps, evidence.travel, self._flow.dotted)

    def _remember(self, pair: Pair, evidence: Evidence, dt: float) -> None:
        state, frame, tracks = self.state, pair.flow.frame, evidence.tracks
        # A gyro vouches for the background, however little of it is left in view.
        if evidence.short.fit.source != "imu" and _locked_on(state.posterior):
            state.posterior, state.egomotion = state.posterior.swapped(), Egomotion(self._gyro)
            tracks = replace(tracks, odds=-tracks.odds)
        state.colours.learn(pair.picture, state.posterior.shape > 0.5, dt)
        state.tracks = replenish(tracks, pair.texture, frame.usable, state.posterior.owner)


def _unrelated(span: Span, before: Tracks) -> bool:
    return int(np.sum(span.fit.squared_errors < 4)) < RELATED * len(before.odds)


def _locked_on(posterior: Posterior) -> bool:
    """What we call moving surrounds what we call background, so they have changed places."""
    owner = posterior.owner
    return bool(
        np.mean(np.concatenate([owner[6], owner[-7], owner[:, 6], owner[:, -7]]) > 0) > SURROUNDED
    )
