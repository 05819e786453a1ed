"""Frames that show nothing new: a repeat, a frozen camera, or a scene that is truly still."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from functools import cached_property

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, box
from motion_seg_ros.core.frame import Frame
from motion_seg_ros.core.geometry.motion import Motion
from motion_seg_ros.core.observation import Observation
from motion_seg_ros.core.result import Status

MAX_IN_A_ROW = 3  # more are a scene that is truly still, if nothing says otherwise
MAX_TIME = 0.25  # s: longer, and a camera that should show motion is frozen
CODEC_NOISE = 8.0  # grey levels by which lossy coding may change a copy
SHARE = 0.3  # of the change between the two frames before
ROLLING, DRIVEN = 0.02, 0.05  # by the wheels: m/s that are not a stop, and m that must show
TURNING, TURNED = 0.1, 0.03  # the same in rad/s and rad
NOISY = 0.3  # share of the pixels that a real sensor changes in every frame
NOISY_FRAMES = 5
AT_REST = 1e-4  # rad in a frame
FRESH = 0.85  # share of the picture's finest grain that changes, if its noise is new


@dataclass(frozen=True)
class _Step:
    """A frame beside an earlier one."""

    frame: Frame
    old: Frame

    @cached_property
    def exact(self) -> bool:
        return np.array_equal(self.frame.pixels, self.old.pixels)

    @cached_property
    def change(self) -> float:
        """Grey levels. What is too little to count is still more than none."""
        return 0.0 if self.exact else max(self.frame.change_from(self.old), 0.5)

    @cached_property
    def has_new_noise(self) -> bool:
        return not self.exact and _has_new_noise(self.frame, self.old)


class _Changing:
    """The scene passes, or things move in it."""


@dataclass
class _Alike:
    """The frames look alike, as they do both in a still scene and from a frozen camera."""

    first: Frame
    gone: Array = field(default_factory=lambda: np.zeros(2))  # m and rad since, by the wheels


@dataclass
class _Frozen:
    """The camera is held to be frozen, until it shows that it lives."""

    last: Frame
    noisy: int = 0  # frames in a row with new noise


class Repeats:
    def __init__(self) -> None:
        self.suspect = False  # the last picture may be a frozen one, so it judges no sensor
        self._state: _Changing | _Alike | _Frozen = _Changing()
        self._change = 0.0  # between the last two frames that were new
        self._copies = 0  # since then
        self._travels = self._turns = False  # the camera, as vision last had it
        self._noisy: deque[bool] = deque([False], NOISY_FRAMES)  # for steps with the camera at rest

    def judge(self, frame: Frame, old: Frame, seen: Observation) -> Status:
        """OK for a new frame. `old` is the last that was one, and `seen` counts from that."""
        step = _Step(frame, old)
        if isinstance(self._state, _Frozen):
            return Status.FIRST_FRAME if _thawed(self._state, step) else Status.FROZEN
        copy = step.change <= CODEC_NOISE and step.change < SHARE * self._change
        stuck = self._contradicted(step, seen)
        due = (step.exact and all(self._noisy)) or (copy and self._should_move(seen))
        if (due or stuck) and step.has_new_noise:
            due = stuck = False
        if stuck or (due and seen.dt > MAX_TIME):
            self._state = _Frozen(frame)
            return Status.FROZEN
        if due or (copy and self._copies < MAX_IN_A_ROW):
            self._copies += 1
            return Status.REPEATED
        self._accept(step, seen)
        return Status.OK

    def hear(self, motion: Motion, dt: float) -> None:
        """What the model made of the last new frame."""
        turn = float(np.linalg.norm(motion.rotation))
        self._travels, self._turns = bool(motion.direction.any()), turn > TURNING * dt
        # A simulator's pixels all change too, while its camera moves at all.
        self._noisy[-1] &= not self._travels and turn < AT_REST

    def _accept(self, step: _Step, seen: Observation) -> None:
        self._change, self._copies, self.suspect = step.change, 0, False
        if isinstance(self._state, _Alike):
            self._state.gone += _way(seen)
            self.suspect = _way(seen)[0] > ROLLING * seen.dt and not step.has_new_noise
        changed = cv2.countNonZero(cv2.absdiff(step.frame.grey, step.old.grey))
        self._noisy.append(changed > NOISY * step.old.grey.size)

    def _should_move(self, seen: Observation) -> bool:
        """Nothing stops within a frame, unless another sensor says that it did."""
        if seen.driven is not None:
            going = (_way(seen) / seen.dt > (ROLLING, TURNING)).any()
            return bool(going and (self._travels or self._turns))
        stopped = seen.turn is not None and np.linalg.norm(seen.turn) < TURNING * seen.dt
        return self._travels or (self._turns and not stopped)

    def _contradicted(self, step: _Step, seen: Observation) -> bool:
        """Whether the robot has gone a way that no live camera could fail to show."""
        if step.change > CODEC_NOISE:
            self._state = _Changing()
            return False
        alike = self._state = self._state if isinstance(self._state, _Alike) else _Alike(step.old)
        if seen.dt <= MAX_TIME and self._change > step.change / SHARE:
            return False  # so far it is a repeat
        if not (alike.gone + _way(seen) > (DRIVEN, TURNED)).any():
            return False
        self._state = _Changing()
        return step.frame.change_from(alike.first) <= min(step.change + 1, CODEC_NOISE)


def _thawed(frozen: _Frozen, step: _Step) -> bool:
    """A robot that stopped because its camera froze is no reason to believe that again."""
    frozen.noisy = (frozen.noisy + 1) * _has_new_noise(step.frame, frozen.last)
    frozen.last = step.frame
    return step.change > CODEC_NOISE or frozen.noisy >= NOISY_FRAMES


def _way(seen: Observation) -> Array:
    """The m and rad that the wheels say, trusted or not. A frozen picture would discredit them."""
    return np.array(seen.driven or (0.0, 0.0))


def _has_new_noise(frame: Frame, old: Frame) -> bool:
    """In the blankest parts, a live camera's grain is new, and a copy's is mostly the old one."""
    new, before = (grey.astype(np.float32) for grey in (frame.grey, old.grey_like(frame)))
    new, before = new - box(new, 3), before - box(before, 3)
    grain, apart = (
        box(one, 16)[8::16, 8::16].ravel() for one in (new**2 + before**2, (new - before) ** 2)
    )
    blank = np.argsort(grain + 1e6 * (grain < 0.05))[: len(grain) // 10 + 1]
    return bool(apart[blank].sum() > FRESH * grain[blank].sum() > 0.2 * len(blank))
