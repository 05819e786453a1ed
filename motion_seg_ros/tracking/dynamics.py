"""A track's state, and how it changes between two frames.

The estimator is a mixture of four Kalman filters: the object moves or stands, and the mask has its
feet or lacks them. A prediction branches each into all four, and after the update the branches that
end in one mode are merged (second-order generalised pseudo-Bayes).
"""

from __future__ import annotations

import math

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.tracking.base_motion import BaseStep
from motion_seg_ros.tracking.mixture import Mixture

# The state, in m and s, fixed to the ground and in the axes of the present base frame:
POSITION = np.s_[0:2]  # of the centre
VELOCITY = np.s_[2:4]
HEIGHT = 4  # of the top, above the floor
GAP = 5  # from the floor up to the lowest pixel in the mask
PITCH = 6  # rad by which every elevation is measured too high
STATES = 7

STANDS = np.array([False, True, False, True])  # by mode
FOOTLESS = np.array([False, False, True, True])
MODES = 4

SPEED_SIGMA = 0.8  # m/s along each axis, of an object that is new or sets off
ACCELERATION_NOISE = 0.16  # m^2/s^3: a person's velocity wanders by about 0.4 m/s in a second
POSITION_NOISE = 0.002  # m^2/s, from swaying and from the error of the robot's own motion
HEIGHT_NOISE = 0.0004  # m^2/s
MOTION_SWITCH_RATES = (0.3, 0.5)  # 1/s: to stop, and to set off
FEET_SWITCH_RATES = (0.5, 0.3)  # 1/s: for the mask to lose the feet, and to regain them
STRIDE = (0.015, 0.25)  # the gap under feet that are in the mask: its sigma in m, and its time in s
LOST_GAP = (0.15, 0.2)  # m: the mean and the sigma of the gap when the feet go
GAP_NOISE = 0.003  # m^2/s, while they are gone
PITCH_ERROR = (0.008, 3.0)  # its sigma in rad, and its time constant in s

# A branch's number is MODES times the mode that it leaves, plus the one that it enters.
_STOOD, _STANDS = STANDS.repeat(MODES), np.tile(STANDS, MODES)
_WAS_FOOTLESS, _IS_FOOTLESS = FOOTLESS.repeat(MODES), np.tile(FOOTLESS, MODES)
_AXES = np.arange(2)


def predicted(estimates: Mixture, step: BaseStep) -> Mixture:
    """All their branches, in the base frame after `step`."""
    matrices = np.zeros((MODES**2, STATES, STATES))
    offsets = np.zeros((MODES**2, STATES))
    noise = np.zeros_like(matrices)
    _fill_motion(matrices, offsets, noise, step)
    _fill_outline(matrices, offsets, noise, step.dt)
    chances = _chances(MOTION_SWITCH_RATES, _STOOD, _STANDS, step.dt)
    chances *= _chances(FEET_SWITCH_RATES, _WAS_FOOTLESS, _IS_FOOTLESS, step.dt)
    return estimates.repeated(MODES).weighted(chances).transformed(matrices, offsets, noise)


def moved(estimates: Mixture, level: Pose) -> Mixture:
    """In another base frame, at the same time."""
    matrix = np.eye(STATES)
    matrix[POSITION, POSITION] = matrix[VELOCITY, VELOCITY] = level.rotation[:2, :2]
    offset = np.zeros(STATES)
    offset[POSITION] = level.position[:2]
    return estimates.transformed(matrix, offset)


def rescaled(estimates: Mixture, factor: float, step: BaseStep) -> Mixture:
    """As they would be, had the camera been `factor` times as high all along."""
    scales = np.full(STATES, factor)
    scales[PITCH] = 1
    return estimates.transformed(np.diag(scales), (1 - factor) * _camera_state(step))


def with_scale_error(estimates: Mixture, sigma: float, step: BaseStep) -> Mixture:
    """Widened along the one direction that no image shows: all of it scaled about the camera."""
    centre = _camera_state(step)
    centre[[HEIGHT, GAP]] = step.eye_height
    error = sigma * (estimates.means - centre)
    error[..., PITCH] = 0
    spread = error[..., None] * error[..., None, :]
    return Mixture(estimates.weights, estimates.means, estimates.covariances + spread)


def _camera_state(step: BaseStep) -> Array:
    """Of the floor under it."""
    state = np.zeros(STATES)
    state[POSITION] = step.eye.real, step.eye.imag
    state[VELOCITY] = step.eye_velocity.real, step.eye_velocity.imag
    return state


def range_variance(covariance: Array, offset: complex) -> float:
    """Of the position, along this offset from the camera."""
    along = np.array([offset.real, offset.imag]) / (abs(offset) + 1e-9)
    return float(along @ covariance[POSITION, POSITION] @ along) + 1e-9


def _fill_motion(matrices: Array, offsets: Array, noise: Array, step: BaseStep) -> None:
    dt = step.dt
    to_new_base = step.pose.inverse()
    rotation = to_new_base.rotation[:2, :2]
    moves = ~_STANDS[:, None]
    matrices[:, POSITION, POSITION] = rotation
    matrices[:, POSITION, VELOCITY] = rotation * np.where(moves, dt, dt / 2)[..., None]
    matrices[:, VELOCITY, VELOCITY] = rotation * moves[..., None]
    offsets[:, POSITION] = to_new_base.position[:2]
    acceleration = ACCELERATION_NOISE * moves
    start = SPEED_SIGMA**2 * (moves & _STOOD[:, None])
    position, velocity = _AXES, _AXES + 2
    noise[:, position, position] = POSITION_NOISE * dt + (acceleration * dt + start) * dt**2 / 3
    noise[:, position, velocity] = (acceleration * dt + start) * dt / 2
    noise[:, velocity, position] = noise[:, position, velocity]
    noise[:, velocity, velocity] = acceleration * dt + start


def _fill_outline(matrices: Array, offsets: Array, noise: Array, dt: float) -> None:
    matrices[:, HEIGHT, HEIGHT] = 1
    noise[:, HEIGHT, HEIGHT] = HEIGHT_NOISE * dt
    matrices[:, PITCH, PITCH], noise[:, PITCH, PITCH] = _gauss_markov(*PITCH_ERROR, dt)
    # By whether the feet were gone, and then whether they are: the factor, offset and variance.
    factor, variance = _gauss_markov(*STRIDE, dt)
    gap = np.array(
        [
            [(factor, 0, variance), (0, LOST_GAP[0], LOST_GAP[1] ** 2)],
            [(0, 0, STRIDE[0] ** 2), (1, 0, GAP_NOISE * dt)],
        ]
    )[_WAS_FOOTLESS.astype(int), _IS_FOOTLESS.astype(int)]
    matrices[:, GAP, GAP], offsets[:, GAP], noise[:, GAP, GAP] = gap.T


def _gauss_markov(sigma: float, time_constant: float, dt: float) -> tuple[float, float]:
    """The factor and the added variance of one step."""
    factor = math.exp(-dt / time_constant)
    return factor, sigma**2 * (1 - factor**2)


def _chances(rates: tuple[float, float], before: Array, after: Array, dt: float) -> Array:
    """Of each branch, for a two-state Markov chain with these rates of switching on and off."""
    on, off = rates
    switches = np.where(before, off, on) / (on + off) * -math.expm1(-(on + off) * dt)
    return np.where(before == after, 1 - switches, switches)
