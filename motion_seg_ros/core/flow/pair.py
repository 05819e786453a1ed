"""The flow of a pair of frames: photometric correction, initial dense flow, feature tracking."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace
from functools import cached_property, partial

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, warp
from motion_seg_ros.core.common.executors import cancel_and_wait
from motion_seg_ros.core.common.stopwatch import Stopwatch
from motion_seg_ros.core.flow.dense import (
    Flow,
    FlowFunction,
    dis_flow,
    measure_flow,
    phase_correlation_rotation,
    refined,
    windows,
)
from motion_seg_ros.core.flow.features import Features, StructureTensor, smoothed, track_features
from motion_seg_ros.core.preprocess.photometric import (
    brightened,
    has_infrared_dots,
    is_striped,
    match_exposure,
    row_gains,
    without_stripes,
)
from motion_seg_ros.core.types.frame import Frame

PATTERN_CHECK_FRAMES = 15  # between checks for infrared dots and a sensor's stripes
MIN_TRACKED_FRACTION = 0.12  # of the features; with fewer, the flow gets a second try
BANDING = 0.12  # difference between the gains of two rows
BAND_DECAY = 0.8  # per frame, so that errors do not add up
REFINEMENT = {"coarse": None, "fine": "window", "smooth": "smooth"}  # for each value of `flow`
UNIT_GAIN = np.ones((1, 1), np.float32)


@dataclass(frozen=True)
class FramePair:
    flow: Flow  # the initial one; its images are smoothed
    texture: StructureTensor
    features: Features  # those that reach the new frame
    image: Array  # the new one, for its colours
    refine: Callable[[], Array]

    @cached_property
    def source(self) -> Array:
        """(2, H, W): where each pixel was, by the refined flow."""
        return self.refine()

    def wait_for_refined_flow(self) -> Array:
        """Another thread may have computed it meanwhile."""
        return self.source


class FlowEstimator:
    def __init__(
        self, setting: str, custom: FlowFunction | None, executor: Executor | None
    ) -> None:
        """`custom` is a caller's flow function. It is neither refined nor tried a second time."""
        self.is_custom = custom is not None
        self.infrared_dots = False
        self._striped = False
        self._initial_flow = custom or dis_flow("initial")
        self._refinement = None if custom else REFINEMENT[setting]
        self._executor = executor
        self._job: Future[Array] | None = None
        self._frames = 0
        self._band_gains = UNIT_GAIN  # that each row of the last frame was divided by

    def start(self, frame: Frame) -> Array:
        """The grey image in which the first features are found."""
        cancel_and_wait(self._job)  # a failed step may have left it
        self._frames = 0
        self._band_gains = UNIT_GAIN
        self._detect_patterns(frame)
        return self._without_patterns(frame.grey)

    def between(
        self,
        frame: Frame,
        previous: Frame,
        rotation: Array | None,
        features: Features,
        active: Array,
        stopwatch: Stopwatch,
    ) -> FramePair:
        """Dense flow is refined only near recent motion, which the bool map `active` marks.

        That map, of any size, and the `features` belong to the `previous` frame.
        """
        self._frames += 1
        if not self._frames % PATTERN_CHECK_FRAMES:
            self._detect_patterns(frame)
        flow = self._corrected_flow(frame, previous, rotation)
        pair = self._pair(flow, features, active, stopwatch)
        if pair.features.count >= MIN_TRACKED_FRACTION * features.count or self.is_custom:
            return pair
        flow = self._corrected_flow(frame, previous, phase_correlation_rotation(frame, previous))
        return self._pair(flow, features, active, stopwatch)

    def _pair(
        self, flow: Flow, features: Features, active: Array, stopwatch: Stopwatch
    ) -> FramePair:
        cancel_and_wait(self._job)  # a failed step may have left it
        setting = self._refinement if active.any() else None
        refine: Callable[[], Array] = partial(_refined_source, setting, flow, active)
        # Ego-motion needs no refined flow, so the node's second core computes that meanwhile.
        if setting and self._executor and cv2.getNumThreads() > 1:
            self._job = self._executor.submit(refine)
            refine = self._job.result
        texture = StructureTensor(flow.new_grey)
        flow = replace(flow, new_grey=texture.smooth, old_grey=smoothed(flow.old_grey))
        stopwatch.lap("flow")
        features = track_features(features, flow, texture)
        stopwatch.lap("tracks")
        return FramePair(flow, texture, features, brightened(flow.frame.image), refine)

    def _corrected_flow(self, frame: Frame, previous: Frame, rotation: Array | None) -> Flow:
        """The initial flow, between images whose exposure and flicker have been equalised."""
        new, old = map(self._without_patterns, (frame.grey, previous.grey_like(frame)))
        new, old = match_exposure(new, _divided(old, self._band_gains**BAND_DECAY))
        flow = measure_flow(self._initial_flow, frame, new, old, rotation)
        gains = row_gains(new, old, flow.source)
        if np.ptp(gains) > BANDING:  # the bands have corrupted the flow
            flow = measure_flow(self._initial_flow, frame, _divided(new, gains), old, rotation)
            gains = row_gains(new, old, flow.source)
        self._band_gains = gains / gains.mean() if np.ptp(gains) > BANDING / 2 else UNIT_GAIN
        return replace(flow, new_grey=_divided(new, gains))

    def _detect_patterns(self, frame: Frame) -> None:
        self.infrared_dots = has_infrared_dots(frame.image)
        self._striped = is_striped(frame.image)

    def _without_patterns(self, grey: Array) -> Array:
        if self.infrared_dots:
            return cv2.morphologyEx(grey, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
        return without_stripes(grey) if self._striped else grey


def _refined_source(setting: str | None, initial: Flow, active: Array) -> Array:
    if setting is None:
        return initial.source
    new, old = initial.new_grey, initial.old_grey
    source = initial.source.copy()
    cell = len(new) // len(active)
    active = warp(active.view(np.uint8), source[:, ::cell, ::cell] / cell, cv2.INTER_NEAREST)
    for rows, columns in windows(active, new.shape):
        source[:, rows, columns] = refined(setting, new, old, initial.source, (rows, columns))
    return source


def _divided(grey: Array, gains: Array) -> Array:
    if np.ptp(gains) < 0.01 and abs(gains.mean() - 1) < 0.01:
        return grey
    return cv2.convertScaleAbs(grey / gains)
