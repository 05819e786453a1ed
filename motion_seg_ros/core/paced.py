"""Frames that follow closely share their errors, so only some are weighed.

For those between, the camera is fitted to a few tracks and the posterior is carried along the flow,
which is the paper's own propagation. Only stamps and pictures decide, so a replay is the same.
A live node that falls behind weighs less often, which is better than dropping frames.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from motion_seg_ros.core.arrays import CELL, Array, dilate, pixel_grid, warp
from motion_seg_ros.core.flow.dense import refined, windows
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
SLOW_CAMERA = 1.6  # periods: while nothing stirs, a camera this slow still has a frame between
LONGEST = 0.21  # s between two weighings, however little time there is
LARGE = 6000  # px of a window whose flow a node that is behind makes at half the size


@dataclass(frozen=True)
class _Weighed:
    finding: Finding
    dt: float
    bustle: Bustle | None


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
        if last and last.bustle:
            due = self._is_due(last.bustle, whole.dt, first=earlier is None)
            if not due or (seen.behind and whole.dt + seen.dt < LONGEST):
                carried = self._carried(last, frame, whole, watch)
                found = carried and replace(carried, spared=due)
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

    def _is_due(self, bustle: Bustle, seconds: float, first: bool) -> bool:
        """For a frame that comes `seconds` after a weighing, and may be the `first` since."""
        share, speed = QUIET_LIMITS if bustle.quiet else LIMITS
        if bustle.quiet and first and 2 * seconds < LONGEST:
            share = max(share, SLOW_CAMERA)
        periods = seconds * self._rate
        return bustle.urgent or periods >= share or periods * bustle.speed >= speed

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
        travel = before.travel and before.travel * whole.dt / last.dt
        found = replace(before, frame=frame, motion=motion, travel=travel)
        found = replace(found, down=None, course=None, inverted=None, steps=None)
        if before.owner.any():
            found = _moved(found, new, old, whole.behind)
        watch.lap("objects")
        return found


def _moved(found: Finding, new: Array, old: Array, behind: bool) -> Finding:
    """With its maps carried from `old` to `new`."""
    source, nearby = pixel_grid(new.shape).copy(), dilate(found.owner, 1)
    maps = {name: getattr(found, name) for name in ("moving", "certainty", "distance", "owner")}
    maps = {name: image.copy() for name, image in maps.items() if image is not None}
    for rows, columns in windows(found.owner, new.shape):
        setting = "hurried" if behind and new[rows, columns].size > LARGE else "window"
        part = refined(setting, new, old, pixel_grid(new.shape), (rows, columns))
        source[:, rows, columns] = part
        for name, image in maps.items():
            before = nearby if name == "owner" else getattr(found, name)
            image[rows, columns] = warp(before, part, int(name == "moving"))
    if found.foot is not None:
        maps["foot"] = np.array([warp(one, source[:, ::CELL, ::CELL] / CELL) for one in found.foot])
    maps["owner"] *= (maps["moving"] > 0.5) & found.frame.usable
    return replace(found, **maps)
