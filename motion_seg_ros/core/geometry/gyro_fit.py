"""What vision learns of a gyro: its bias, its clock, the shutter, and whether to believe it."""

from __future__ import annotations

from collections import deque

import numpy as np

from motion_seg_ros.core.arrays import Array, length
from motion_seg_ros.core.geometry.fit import Fit, Hint
from motion_seg_ros.core.geometry.warps import READOUT, RowTurns
from motion_seg_ros.core.observation import GyroState, GyroTrace, Observation

MEMORY = 2.5  # s of frames that the gyro is held against
USUAL_BIAS, MAX_BIAS = 0.005, 0.2  # rad/s
OFFSETS = np.arange(-0.06, 0.0601, 0.004)  # s
MIN_FRAMES = 5  # before a clock offset is looked for
CLEARLY = 0.7  # share of the error at no offset, below which an offset is believed
SLACK = 0.002  # rad by which the two may differ, since vision trades rotation for sideways travel
SLACK_SHARE = 0.15  # and this share of the turn, for an uncalibrated focal length
VERDICTS = 8  # frames
TOO_MANY = 3  # disagreements among the last verdicts
LEAST_ERROR = 1e-4  # rad in a frame
READOUT_ERROR = (0.001, 0.02)  # s: at the least, and at first
MAX_READOUT = 0.05
MAX_WAIT = 0.01  # s for which the last rate may stand in for samples that have not come


class GyroFit:
    def __init__(self) -> None:
        self.forget()

    def forget(self) -> None:
        self.state = GyroState()
        self.readout_error = READOUT_ERROR[1]
        self._clock = 0.0  # s
        self._frames: deque[Array] = deque(maxlen=60)  # start, end and vision's rotation vector
        self._error: float | None = None  # rad in a frame, once measured
        self._dt = 1.0

    def hint(self, seen: Observation, seconds: float) -> Hint | None:
        """The rotation over the last `seconds`, if the gyro is believed."""
        trace, state = seen.gyro, self.state
        if trace is None or self._error is None or not state.trusted:
            return None
        if not _covers(trace, -seconds - state.offset, -state.offset):
            return None
        ends = trace.at(np.array([-seconds, 0]) - state.offset)
        # The bias's own error adds up over a long span.
        frames = seconds / self._dt
        error = self._error * np.hypot(1, frames / len(self._frames) ** 0.5)
        return Hint(ends[:, 1] - ends[:, 0] - state.bias * seconds, float(error))

    def guess(self, seen: Observation, seconds: float) -> Hint | None:
        """As `hint`. Before the bias is known it is taken for small, as it mostly is."""
        if seen.turn is not None and not self._frames:
            return Hint(seen.turn, USUAL_BIAS * seconds + LEAST_ERROR)
        return self.hint(seen, seconds)

    def row_turns(self, seen: Observation, seconds: float) -> RowTurns | None:
        trace, state = seen.gyro, self.state
        if trace is None or not trace.sampled or self.hint(seen, seconds) is None:
            return None
        middles = np.array([[0], [-seconds]]) - state.offset

        def turns(rows: Array) -> tuple[Array, Array]:
            readouts = np.array([state.readout, state.readout + 0.004, 0])[:, None, None]
            angles = trace.at(middles + readouts * rows)
            now, slower, at_once = np.moveaxis(angles[:, :, 0] - angles[:, :, 1], 1, 0)
            return now - at_once, (slower - now) / 0.004

        return turns

    def learn(self, seen: Observation, vision: Fit) -> None:
        """From a fit that did not use the gyro's rotation."""
        self._clock, self._dt = self._clock + seen.dt, seen.dt
        trace = seen.gyro
        if trace is None:
            return
        self._frames.append(np.r_[self._clock - seen.dt, self._clock, vision.motion.rotation])
        frames = np.array(self._frames).T
        frames[:2] -= self._clock
        frames = frames[:, (frames[0] >= trace.times[0] + OFFSETS[-1]) | (frames[1] == 0)]
        offset = (
            _best_offset(trace, frames) if trace.sampled and frames.shape[1] >= MIN_FRAMES else 0.0
        )
        bias, left = (part[..., 0] for part in _residuals(trace, frames, np.array([offset])))
        self._error = max(float(np.median(left)), LEAST_ERROR) * (1 + 10 / frames.shape[1])
        agrees = left < SLACK + SLACK_SHARE * length(frames[2:])
        disagreed = np.count_nonzero(~agrees[-VERDICTS:])
        # Trust comes back only with a clean record, so that it does not flap.
        trusted = disagreed < (min(TOO_MANY, frames.shape[1]) if self.state.trusted else 1)
        self.state = GyroState(bool(trusted), bias, offset, self._readout(vision))

    def _readout(self, fit: Fit) -> float:
        if fit.problem.warps.row_turns is None or fit.information is None:
            return self.state.readout
        left = float(np.linalg.inv(fit.information)[READOUT, READOUT]) ** 0.5
        self.readout_error = min(float(np.hypot(left, READOUT_ERROR[0])), READOUT_ERROR[1])
        return float(np.clip(self.state.readout + fit.sizes[READOUT], -MAX_READOUT, MAX_READOUT))


def _covers(trace: GyroTrace, start: float, end: float) -> bool:
    return bool(trace.times[0] <= start + 1e-6 and trace.times[-1] >= end - MAX_WAIT)


def _residuals(trace: GyroTrace, frames: Array, offsets: Array) -> tuple[Array, Array]:
    """For each of O offsets: the (3, O) bias, and the (F, O) errors that it leaves, in rad."""
    angles, seconds = trace.at(frames[:2, :, None] - offsets), (frames[1] - frames[0])[:, None]
    excess = angles[:, 1] - angles[:, 0] - frames[2:, :, None]
    bias = np.median(excess / seconds, axis=1)
    bias *= np.minimum(MAX_BIAS / (length(bias) + 1e-9), 1)
    return bias, length(excess - bias[:, None] * seconds)


def _best_offset(trace: GyroTrace, frames: Array) -> float:
    """A steady turn fits every offset alike, and then none is needed."""
    costs = np.minimum(_residuals(trace, frames, OFFSETS)[1], 10 * SLACK).mean(axis=0) ** 2
    best = int(np.clip(costs.argmin(), 1, len(OFFSETS) - 2))
    before, here, after = costs[best - 1 : best + 2]
    shift = np.clip((before - after) / (2 * (before - 2 * here + after) + 1e-18), -1, 1)
    clear = here < CLEARLY**2 * costs[len(OFFSETS) // 2]
    return float(OFFSETS[best] + shift * (OFFSETS[1] - OFFSETS[0])) if clear else 0.0
