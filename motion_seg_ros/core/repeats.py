"""Frames that show nothing new: a repeat, a frozen camera, or a scene that is truly still."""

from __future__ import annotations

from collections import deque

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


class Repeats:
    def __init__(self) -> None:
        self._change = 0.0  # between the last two frames that were new
        self._in_a_row = 0
        self._travels = self._turns = False  # the camera, as vision last had it
        self.suspect = False  # the last picture may be a frozen one, so it judges no sensor
        self._noisy: deque[bool] = deque([False], NOISY_FRAMES)  # for steps with the camera at rest
        self._anchor: Frame | None = None  # the first of the frames that all look alike
        self._gone = np.zeros(2)  # m and rad since then, by the other sensors
        self._frozen = False

    def judge(self, frame: Frame, old: Frame, seen: Observation) -> Status:
        """OK for a new frame. `old` is the last that was one, and `seen` counts from that."""
        exact = np.array_equal(frame.pixels, old.pixels)
        change = 0.0 if exact else max(frame.change_from(old), 0.5)  # or too little to count
        if self._frozen:
            return Status.FIRST_FRAME if self._thawed(frame, change) else Status.FROZEN
        copy = change <= CODEC_NOISE and change < SHARE * self._change
        stuck = self._contradicted(frame, old, change, seen)
        due = (exact and all(self._noisy)) or (copy and self._should_move(seen))
        if (due or stuck) and not exact and _has_new_noise(frame, old):
            due = stuck = False
        if stuck or (due and seen.dt > MAX_TIME):
            self._frozen, self._anchor, self._in_a_row = True, frame, 0
            return Status.FROZEN
        if due or (copy and self._in_a_row < MAX_IN_A_ROW):
            self._in_a_row += 1
            return Status.REPEATED
        self._change, self._in_a_row = change, 0
        self._gone += _way(seen)
        driven = self._anchor is not None and _way(seen)[0] > ROLLING * seen.dt
        self.suspect = driven and (exact or not _has_new_noise(frame, old))
        self._noisy.append(
            cv2.countNonZero(cv2.absdiff(frame.grey, old.grey)) > NOISY * old.grey.size
        )
        return Status.OK

    def hear(self, motion: Motion, dt: float) -> None:
        """What the model made of the last new frame."""
        turn = float(np.linalg.norm(motion.rotation))
        self._travels, self._turns = bool(motion.direction.any()), turn > TURNING * dt
        # A simulator's pixels all change too, while its camera moves at all.
        self._noisy[-1] &= not self._travels and turn < AT_REST

    def _thawed(self, frame: Frame, change: float) -> bool:
        """A robot that stopped because its camera froze is no reason to believe that again."""
        before, self._anchor = self._anchor or frame, frame
        self._in_a_row = (self._in_a_row + 1) * _has_new_noise(frame, before)
        return change > CODEC_NOISE or self._in_a_row >= NOISY_FRAMES

    def _should_move(self, seen: Observation) -> bool:
        """Nothing stops within a frame, unless another sensor says that it did."""
        if seen.driven is not None:
            going = (_way(seen) / seen.dt > (ROLLING, TURNING)).any()
            return bool(going and (self._travels or self._turns))
        stopped = seen.turn is not None and np.linalg.norm(seen.turn) < TURNING * seen.dt
        return self._travels or (self._turns and not stopped)

    def _contradicted(self, frame: Frame, old: Frame, change: float, seen: Observation) -> bool:
        """Whether the robot has gone a way that no live camera could fail to show."""
        if change > CODEC_NOISE:
            self._anchor = None
            return False
        if self._anchor is None:
            self._anchor, self._gone = old, np.zeros(2)
        if seen.dt <= MAX_TIME and self._change > change / SHARE:
            return False  # so far it is a repeat
        if not (self._gone + _way(seen) > (DRIVEN, TURNED)).any():
            return False
        anchor, self._anchor = self._anchor, None
        return frame.change_from(anchor) <= min(change + 1, CODEC_NOISE)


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
