"""Frames that show nothing new: a repeat, a frozen camera, or a scene that is truly still."""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field
from functools import cached_property

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, box_filter
from motion_seg_ros.core.geometry.motion import Motion
from motion_seg_ros.core.types.frame import Frame
from motion_seg_ros.core.types.inputs import Interval
from motion_seg_ros.core.types.result import Status

MAX_REPEATS = 3  # in a row; more are a still scene, unless a sensor contradicts that
MAX_REPEAT_TIME = 0.25  # s: longer, and a camera that should show motion is frozen
CODEC_NOISE = 8.0  # grey levels by which lossy coding may change a copy
COPY_FRACTION = 0.3  # a copy differs by less than this fraction of the step before
MIN_SPEED = 0.02  # m/s by odometry, below which the robot stands
MIN_TURN_RATE = 0.1  # rad/s, likewise
VISIBLE_DISTANCE = 0.05  # m that no live camera could fail to show
VISIBLE_ANGLE = 0.03  # rad, likewise
NOISY_FRACTION = 0.3  # of the pixels, which a real sensor changes in every frame
NOISY_FRAMES = 5
AT_REST = 1e-4  # rad per frame
FRESH_NOISE = 0.85  # fraction of the high-frequency energy that changes, if the noise is new


@dataclass(frozen=True)
class _Comparison:
    frame: Frame
    previous: Frame

    @cached_property
    def identical(self) -> bool:
        return np.array_equal(self.frame.pixels, self.previous.pixels)

    @cached_property
    def change(self) -> float:
        """In grey levels. It is zero only for identical frames."""
        return 0.0 if self.identical else max(self.frame.change_from(self.previous), 0.5)

    @cached_property
    def has_new_noise(self) -> bool:
        return not self.identical and _has_new_noise(self.frame, self.previous)


class _Changing:
    """The scene passes, or things move in it."""


@dataclass
class _Similar:
    """The frames look alike, as they do both in a still scene and from a frozen camera."""

    first: Frame
    travelled: Array = field(default_factory=lambda: np.zeros(2))  # m and rad since, by odometry


@dataclass
class _Frozen:
    """The camera counts as frozen until it shows change or fresh noise."""

    last: Frame
    noisy_frames: int = 0  # in a row

    def has_recovered(self, step: _Comparison) -> bool:
        """That the robot has stopped is no evidence: it may have stopped because of this."""
        self.noisy_frames = self.noisy_frames + 1 if _has_new_noise(step.frame, self.last) else 0
        self.last = step.frame
        return step.change > CODEC_NOISE or self.noisy_frames >= NOISY_FRAMES


class RepeatDetector:
    def __init__(self) -> None:
        self.suspect = False  # the last image may be a frozen one
        self._state: _Changing | _Similar | _Frozen = _Changing()
        self._change = 0.0  # between the last two frames that were new
        self._repeats = 0  # since then
        self._translating = False  # the camera, in the last ego-motion
        self._rotating = False
        self._noisy: deque[bool] = deque([False], NOISY_FRAMES)  # for steps with the camera at rest

    def classify(self, frame: Frame, previous: Frame, interval: Interval) -> Status:
        """OK for a new frame. `previous` is the last that was new, `interval` ago."""
        step = _Comparison(frame, previous)
        if isinstance(self._state, _Frozen):
            return Status.FIRST_FRAME if self._state.has_recovered(step) else Status.FROZEN
        is_copy = step.change <= CODEC_NOISE and step.change < COPY_FRACTION * self._change
        stuck = self._contradicts_odometry(step, interval)
        lacks_noise = step.identical and all(self._noisy)
        should_differ = lacks_noise or (is_copy and self._should_move(interval))
        if (should_differ or stuck) and step.has_new_noise:
            should_differ = stuck = False
        if stuck or (should_differ and interval.seconds > MAX_REPEAT_TIME):
            self._state = _Frozen(frame)
            return Status.FROZEN
        if should_differ or (is_copy and self._repeats < MAX_REPEATS):
            self._repeats += 1
            return Status.REPEATED
        self._accept(step, interval)
        return Status.OK

    def update(self, motion: Motion, dt: float) -> None:
        """With the ego-motion of the last new frame."""
        angle = float(np.linalg.norm(motion.rotation))
        self._translating = bool(motion.direction.any())
        self._rotating = angle > MIN_TURN_RATE * dt
        # A noiseless simulator's pixels all change too, while its camera moves at all.
        self._noisy[-1] &= not self._translating and angle < AT_REST

    def _accept(self, step: _Comparison, interval: Interval) -> None:
        self._change = step.change
        self._repeats = 0
        self.suspect = False
        if isinstance(self._state, _Similar):
            travelled = _travelled(interval)
            self._state.travelled += travelled
            self.suspect = travelled[0] > MIN_SPEED * interval.seconds and not step.has_new_noise
        changed = cv2.countNonZero(cv2.absdiff(step.frame.grey, step.previous.grey))
        self._noisy.append(changed > NOISY_FRACTION * step.previous.grey.size)

    def _should_move(self, interval: Interval) -> bool:
        """Nothing stops within a frame, unless another sensor says that it did."""
        if interval.odometry is not None:
            driving = (_travelled(interval) / interval.seconds > (MIN_SPEED, MIN_TURN_RATE)).any()
            return bool(driving and (self._translating or self._rotating))
        gyro = interval.gyro_rotation
        stopped = gyro is not None and np.linalg.norm(gyro) < MIN_TURN_RATE * interval.seconds
        return self._translating or (self._rotating and not stopped)

    def _contradicts_odometry(self, step: _Comparison, interval: Interval) -> bool:
        """Whether the robot has gone further than a live camera could fail to show."""
        if step.change > CODEC_NOISE:
            self._state = _Changing()
            return False
        if not isinstance(self._state, _Similar):
            self._state = _Similar(step.previous)
        similar = self._state
        if interval.seconds <= MAX_REPEAT_TIME and self._change > step.change / COPY_FRACTION:
            return False  # so far it is a repeat
        if not (similar.travelled + _travelled(interval) > (VISIBLE_DISTANCE, VISIBLE_ANGLE)).any():
            return False
        self._state = _Changing()
        return step.frame.change_from(similar.first) <= min(step.change + 1, CODEC_NOISE)


def _travelled(interval: Interval) -> Array:
    """m and rad by odometry, trusted or not: a frozen image would discredit it."""
    odometry = interval.odometry
    if odometry is None:
        return np.zeros(2)
    return np.array([odometry.distance, np.linalg.norm(odometry.rotation)])


def _has_new_noise(frame: Frame, previous: Frame) -> bool:
    """In the plainest blocks, a live camera's noise is new, and a copy's is mostly the old one."""
    new, old = (grey.astype(np.float32) for grey in (frame.grey, previous.grey_like(frame)))
    new = new - box_filter(new, 3)
    old = old - box_filter(old, 3)
    energy = _block_means(new**2 + old**2)
    changed = _block_means((new - old) ** 2)
    plain = np.argsort(energy + 1e6 * (energy < 0.05))[: len(energy) // 10 + 1]
    return bool(changed[plain].sum() > FRESH_NOISE * energy[plain].sum() > 0.2 * len(plain))


def _block_means(image: Array) -> Array:
    return box_filter(image, 16)[8::16, 8::16].ravel()
