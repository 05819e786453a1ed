"""Online calibration of a gyro against vision: bias, clock offset, shutter readout, and trust."""

from __future__ import annotations

from collections import deque

import numpy as np

from motion_seg_ros.core.common.arrays import Array, length
from motion_seg_ros.core.common.consistency import ConsistencyMonitor
from motion_seg_ros.core.geometry.fit import Fit, RotationPrior
from motion_seg_ros.core.geometry.nuisance import READOUT, RowRotations
from motion_seg_ros.core.types.inputs import GyroTrace, Inputs
from motion_seg_ros.core.types.model_interface import GyroState

CALIBRATION_WINDOW = 2.5  # s of frames that the gyro is compared with
TYPICAL_BIAS = 0.005  # rad/s
MAX_BIAS = 0.2  # rad/s
OFFSETS = np.arange(-0.06, 0.0601, 0.004)  # s: the clock offsets that are tried
MIN_OFFSET_FRAMES = 5  # before a clock offset is estimated
OFFSET_GAIN = 0.7  # an offset is accepted if it leaves under this fraction of the residual
TOLERANCE = 0.002  # rad per frame, since vision confuses rotation with sideways translation
RELATIVE_TOLERANCE = 0.15  # and this fraction of the rotation, for an uncalibrated focal length
MIN_SIGMA = 1e-4  # rad per frame
MIN_READOUT_SIGMA = 0.001  # s
INITIAL_READOUT_SIGMA = 0.02  # s
READOUT_STEP = 0.004  # s, for a finite difference
READOUT_LIMIT = 0.05  # s
MAX_EXTRAPOLATION = 0.01  # s for which the last rate may stand in for samples that have not come


class GyroCalibrator:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self.state = GyroState()
        self.readout_sigma = INITIAL_READOUT_SIGMA
        self._monitor = ConsistencyMonitor(window=8, fail_at=3)
        self._clock = 0.0  # s
        self._frames: deque[Array] = deque(maxlen=60)  # start, end and vision's rotation vector
        self._sigma: float | None = None  # rad per frame, once measured
        self._dt = 1.0

    def prior(self, inputs: Inputs, seconds: float) -> RotationPrior | None:
        """The rotation over the last `seconds`, if the gyro is trusted."""
        trace = inputs.measurements.gyro
        state = self.state
        if trace is None or self._sigma is None or not state.trusted:
            return None
        if not _covers(trace, -seconds - state.offset, -state.offset):
            return None
        ends = trace.at(np.array([-seconds, 0]) - state.offset)
        # The error of the bias adds up over a long span.
        frames = seconds / self._dt
        sigma = self._sigma * np.hypot(1, frames / len(self._frames) ** 0.5)
        return RotationPrior(ends[:, 1] - ends[:, 0] - state.bias * seconds, float(sigma))

    def guess(self, inputs: Inputs, seconds: float) -> RotationPrior | None:
        """As `prior`. Before the bias is known it is assumed to be small, as it mostly is."""
        rotation = inputs.interval.gyro_rotation
        if rotation is not None and not self._frames:
            return RotationPrior(rotation, TYPICAL_BIAS * seconds + MIN_SIGMA)
        return self.prior(inputs, seconds)

    def row_rotations(self, inputs: Inputs, seconds: float) -> RowRotations | None:
        """Also of a gyro that is not trusted, as a rolling shutter may be why they disagree.

        The readout time is then fitted afresh, and a faulty gyro just gets zero.
        """
        trace = inputs.measurements.gyro
        offset = self.state.offset
        if trace is None or not trace.sampled or not _covers(trace, -seconds - offset, -offset):
            return None
        middles = np.array([[0], [-seconds]]) - offset
        readout = self.state.readout
        readouts = np.array([readout, readout + READOUT_STEP, 0])[:, None, None]

        def rotations(rows: Array) -> tuple[Array, Array]:
            angles = trace.at(middles + readouts * rows)
            rolling, slower, global_shutter = np.moveaxis(angles[:, :, 0] - angles[:, :, 1], 1, 0)
            return rolling - global_shutter, (slower - rolling) / READOUT_STEP

        return rotations

    def update(self, inputs: Inputs, vision: Fit) -> None:
        """With a fit that did not use the gyro's rotation."""
        self._dt = inputs.dt
        self._clock += inputs.dt
        trace = inputs.measurements.gyro
        if trace is None:
            return
        self._frames.append(np.r_[self._clock - inputs.dt, self._clock, vision.motion.rotation])
        frames = np.array(self._frames).T
        frames[:2] -= self._clock
        frames = frames[:, (frames[0] >= trace.times[0] + OFFSETS[-1]) | (frames[1] == 0)]
        count = frames.shape[1]
        offset = _best_offset(trace, frames) if trace.sampled and count >= MIN_OFFSET_FRAMES else 0
        bias, residuals = (part[..., 0] for part in _fit_bias(trace, frames, np.array([offset])))
        self._sigma = max(float(np.median(residuals)), MIN_SIGMA) * (1 + 10 / count)
        self._monitor.reassess(residuals < TOLERANCE + RELATIVE_TOLERANCE * length(frames[2:]))
        self.state = GyroState(not self._monitor.faulty, bias, offset, self._readout(vision))
        # Where shear is left over, the readout time has not explained the shutter.
        if vision.problem.nuisance.shear or not self.state.trusted:
            self.readout_sigma = INITIAL_READOUT_SIGMA

    def _readout(self, fit: Fit) -> float:
        if fit.problem.nuisance.row_rotations is None or fit.information is None:
            return self.state.readout
        sigma = float(np.linalg.inv(fit.information)[READOUT, READOUT]) ** 0.5
        self.readout_sigma = min(float(np.hypot(sigma, MIN_READOUT_SIGMA)), INITIAL_READOUT_SIGMA)
        readout = self.state.readout + fit.parameters[READOUT]
        return float(np.clip(readout, -READOUT_LIMIT, READOUT_LIMIT))


def _covers(trace: GyroTrace, start: float, end: float) -> bool:
    return bool(trace.times[0] <= start + 1e-6 and trace.times[-1] >= end - MAX_EXTRAPOLATION)


def _fit_bias(trace: GyroTrace, frames: Array, offsets: Array) -> tuple[Array, Array]:
    """For each of O offsets: the (3, O) bias, and the (F, O) residuals that it leaves, in rad."""
    angles = trace.at(frames[:2, :, None] - offsets)
    seconds = (frames[1] - frames[0])[:, None]
    excess = angles[:, 1] - angles[:, 0] - frames[2:, :, None]
    bias = np.median(excess / seconds, axis=1)
    bias *= np.minimum(MAX_BIAS / (length(bias) + 1e-9), 1)
    return bias, length(excess - bias[:, None] * seconds)


def _best_offset(trace: GyroTrace, frames: Array) -> float:
    """A steady rotation fits every offset alike, and then none is needed."""
    costs = np.minimum(_fit_bias(trace, frames, OFFSETS)[1], 10 * TOLERANCE).mean(axis=0) ** 2
    best = int(np.clip(costs.argmin(), 1, len(OFFSETS) - 2))
    before, here, after = costs[best - 1 : best + 2]
    vertex = np.clip((before - after) / (2 * (before - 2 * here + after) + 1e-18), -1, 1)
    significant = here < OFFSET_GAIN**2 * costs[len(OFFSETS) // 2]
    return float(OFFSETS[best] + vertex * (OFFSETS[1] - OFFSETS[0])) if significant else 0.0
