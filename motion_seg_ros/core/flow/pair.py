"""Two frames made ready for tracking: evenly lit, and with a rough dense flow between them."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace
from functools import cached_property, partial

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, warp
from motion_seg_ros.core.flow.dense import (
    Flow,
    FlowFunction,
    dis_flow,
    likely_turn,
    measure_flow,
    refined,
    windows,
)
from motion_seg_ros.core.flow.light import (
    is_dotted,
    is_striped,
    lifted,
    match_exposure,
    row_gains,
    without_stripes,
)
from motion_seg_ros.core.flow.tracks import Texture, Tracks, follow, smoothed
from motion_seg_ros.core.frame import Frame
from motion_seg_ros.core.helpers import call_off
from motion_seg_ros.core.stopwatch import Stopwatch

LOOK_EVERY = 15  # frames, for an emitter's dots and a sensor's stripes
LOST = 0.12  # share of the tracks that must be followed, or the flow gets a second try
BANDED = 0.12  # difference between the gains of two rows
BANDS_KEPT = 0.8  # each frame, so that errors do not add up
FINER = {"coarse": None, "fine": "window", "smooth": "smooth"}  # for each value of `flow`
EVEN = np.ones((1, 1), np.float32)


@dataclass(frozen=True)
class Pair:
    flow: Flow  # its pictures are smoothed
    texture: Texture
    tracks: Tracks  # those that reach the new one
    picture: Array  # the new one, for its colours
    refining: Callable[[], Array]

    @cached_property
    def source(self) -> Array:
        """(2, H, W): where each pixel was, as well as it can be known."""
        return self.refining()


class PairFlow:
    def __init__(self, setting: str, own: FlowFunction | None, helper: Executor | None) -> None:
        """`own` is a caller's flow, which is taken as it is."""
        self.dotted = self._striped = False
        self._rough = own or dis_flow("rough")
        self._finer = None if own else FINER[setting]
        self._asks_once = own is not None  # it may count on that
        self._helper, self._count = helper, 0
        self._job: Future[Array] | None = None
        self._bands = EVEN  # the gain that each row of the last frame was freed of

    def first(self, frame: Frame) -> Array:
        """The grey picture that tracks start on."""
        call_off(self._job)  # a step that could not tell has left it
        self._count, self._bands = 0, EVEN
        self._look_for_patterns(frame)
        return self._cleaned(frame.grey)

    def between(
        self,
        frame: Frame,
        old: Frame,
        turn: Array | None,
        tracks: Tracks,
        stirred: Array,
        watch: Stopwatch,
    ) -> Pair:
        """Rough flow is enough to notice something, so it is made finer only where that `stirred`.

        That is a map of any size, of the old frame, and the `tracks` are of the old frame too.
        """
        self._count += 1
        if not self._count % LOOK_EVERY:
            self._look_for_patterns(frame)
        pair = self._pair(self._evenly_lit(frame, old, turn), tracks, stirred, watch)
        if pair.tracks.count >= LOST * tracks.count or self._asks_once:
            return pair
        flow = self._evenly_lit(frame, old, likely_turn(frame, old))
        return self._pair(flow, tracks, stirred, watch)

    def _pair(self, flow: Flow, tracks: Tracks, stirred: Array, watch: Stopwatch) -> Pair:
        call_off(self._job)  # a step that could not use it has left it
        finer = self._finer if stirred.any() else None
        refining: Callable[[], Array] = partial(_refined, finer, flow, stirred)
        # The camera's fit needs no fine flow, so the node's second core makes that meanwhile.
        if finer and self._helper and cv2.getNumThreads() > 1:
            self._job = self._helper.submit(refining)
            refining = self._job.result
        texture = Texture(flow.new_grey)
        flow = replace(flow, new_grey=texture.smooth, old_grey=smoothed(flow.old_grey))
        watch.lap("flow")
        tracks = follow(tracks, flow, texture)
        watch.lap("tracks")
        return Pair(flow, texture, tracks, lifted(flow.frame.picture), refining)

    def _evenly_lit(self, frame: Frame, old: Frame, turn: Array | None) -> Flow:
        new_grey, old_grey = map(self._cleaned, (frame.grey, old.grey_like(frame)))
        new_grey, old_grey = match_exposure(new_grey, _divided(old_grey, self._bands**BANDS_KEPT))
        flow = measure_flow(self._rough, frame, new_grey, old_grey, turn)
        gains = row_gains(new_grey, old_grey, flow.source)
        if np.ptp(gains) > BANDED:  # then they have spoilt the flow
            flow = measure_flow(self._rough, frame, _divided(new_grey, gains), old_grey, turn)
            gains = row_gains(new_grey, old_grey, flow.source)
        self._bands = gains / gains.mean() if np.ptp(gains) > BANDED / 2 else EVEN
        return replace(flow, new_grey=_divided(new_grey, gains))

    def _look_for_patterns(self, frame: Frame) -> None:
        self.dotted, self._striped = is_dotted(frame.picture), is_striped(frame.picture)

    def _cleaned(self, grey: Array) -> Array:
        if self.dotted:
            return cv2.morphologyEx(grey, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
        return without_stripes(grey) if self._striped else grey


def _refined(setting: str | None, rough: Flow, stirred: Array) -> Array:
    if setting is None:
        return rough.source
    new, old, source = rough.new_grey, rough.old_grey, rough.source.copy()
    cell = len(new) // len(stirred)
    stirred = warp(stirred.view(np.uint8), source[:, ::cell, ::cell] / cell, cv2.INTER_NEAREST)
    for rows, columns in windows(stirred, new.shape):
        source[:, rows, columns] = refined(setting, new, old, rough.source, (rows, columns))
    return source


def _divided(grey: Array, gains: Array) -> Array:
    return (
        grey
        if np.ptp(gains) < 0.01 and abs(gains.mean() - 1) < 0.01
        else cv2.convertScaleAbs(grey / gains)
    )
