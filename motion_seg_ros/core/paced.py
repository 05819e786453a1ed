"""Frames that follow closely share their errors, so only some are weighed.

For those between, the camera is fitted to a few tracks and the posterior is carried along the flow,
which is the paper's own propagation. Only stamps and pictures decide, so a replay is the same.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, dilate, pixel_grid, warp
from motion_seg_ros.core.flow.dense import refined, solver
from motion_seg_ros.core.flow.light import match_exposure
from motion_seg_ros.core.frame import Frame
from motion_seg_ros.core.geometry.motion import Motion
from motion_seg_ros.core.glance import rest_of
from motion_seg_ros.core.model import TrackedModel
from motion_seg_ros.core.observation import Bustle, Finding, GyroState, Observation
from motion_seg_ros.core.result import Status
from motion_seg_ros.core.stopwatch import Stopwatch

# A frame is weighed once this share of the period has gone by, or a whole period's way at this many
# px/s. Over more, outlines change and tracks break.
LIMITS, QUIET_LIMITS = (0.825, 45.0), (1.35, 90.0)  # the second while nothing stirs
MARGIN = 8  # px round the movers, in which flow is measured


@dataclass(frozen=True)
class _Weighed:
    finding: Finding
    dt: float
    bustle: Bustle


class Paced:
    _so_far: Motion  # the camera's over the frames since a weighing

    def __init__(self, model: TrackedModel, rate: float) -> None:
        self._model, self._rate, self.block = model, rate, model.block

    @property
    def gyro(self) -> GyroState:
        return self._model.gyro

    def forget_sensors(self) -> None:
        self._model.forget_sensors()

    def start(self, frame: Frame, seen: Observation) -> None:
        self._model.start(frame, seen)
        self._last: _Weighed | None = None
        self._since: Observation | None = None  # the frames after it, as one

    def step(
        self, frame: Frame, old: Frame, seen: Observation, watch: Stopwatch
    ) -> Finding | Status:
        last, earlier, whole = self._last, self._since, seen.after(self._since)
        found: Finding | Status | None = None
        if last and self._may_carry(last.bustle, whole.dt):
            found = self._carried(last, frame, whole, watch)
        self._since = whole if found else None
        if found is None:
            found = self._model.step(frame, last.finding.frame if last else old, whole, watch)
            if isinstance(found, Status):
                return found
            self._last = _Weighed(found, whole.dt, self._model.bustle())
        assert isinstance(found, Finding)
        motion = found.motion
        if earlier:
            motion = rest_of(motion, self._so_far, earlier.dt / seen.dt)
        self._so_far = found.motion
        return replace(
            found, motion=motion, travel=found.travel and found.travel * seen.dt / whole.dt
        )

    def _may_carry(self, bustle: Bustle, seconds: float) -> bool:
        share, speed = QUIET_LIMITS if bustle.quiet else LIMITS
        periods = seconds * self._rate
        return not bustle.urgent and periods < share and periods * bustle.speed < speed

    def _carried(
        self, last: _Weighed, frame: Frame, whole: Observation, watch: Stopwatch
    ) -> Finding | None:
        """None if the frame must be weighed after all."""
        before = last.finding
        new, old = match_exposure(frame.grey, before.frame.grey_like(frame))
        motion = self._model.glance(before, new, old, whole)
        watch.lap("camera")
        if motion is None:
            return None
        found = replace(before, frame=frame, motion=motion, down=None, course=None, inverted=None)
        found = replace(found, travel=before.travel and before.travel * whole.dt / last.dt)
        if before.owner.any():
            found = _moved(found, new, old)
        watch.lap("objects")
        return found


def _moved(found: Finding, new: Array, old: Array) -> Finding:
    """With its maps carried from `old` to `new`."""
    x, y, width, height = cv2.boundingRect(found.owner)
    window = _side(y, height, len(new)), _side(x, width, new.shape[1])
    source = refined(solver("window"), new, old, pixel_grid(new.shape), window)
    maps: dict[str, Any] = {"owner": found.owner.copy()}
    for name in "moving", "certainty", "distance":
        if (image := getattr(found, name)) is not None:
            maps[name] = image.copy()
            maps[name][window] = warp(image, source, int(name == "moving"))
    if found.foot is not None:
        whole = pixel_grid(new.shape).copy()
        whole[:, window[0], window[1]] = source
        maps["foot"] = np.array([warp(part, whole[:, ::4, ::4] / 4) for part in found.foot])
    maps["owner"][window] = warp(dilate(found.owner, 1), source, cv2.INTER_NEAREST)
    maps["owner"] *= (maps["moving"] > 0.5) & found.frame.usable
    return replace(found, **maps)


def _side(first: int, size: int, limit: int) -> slice:
    """DIS needs 32 px."""
    stop = min(max(first + size + MARGIN, 32), limit)
    return slice(max(min(first - MARGIN, stop - 32), 0), stop)
