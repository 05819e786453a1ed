"""The floor plane, rho = n . ray, from features, the extrinsics and the step length."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.common.arrays import Array, weighted_quantile
from motion_seg_ros.core.geometry.inverse_depths import InverseDepths
from motion_seg_ros.core.types.inputs import NominalFloor

MIN_DEPRESSION = 0.06  # sine of the angle below the horizon, for a feature to lie on the floor
FLOOR_TOLERANCE = 0.07  # fraction by which such a feature's rho may differ from the plane's
MIN_FLOOR_FEATURES = 12
MIN_INLIER_FRACTION = 0.3  # of the features below the horizon
TILT_SIGMA = math.radians(1.5)  # of the extrinsics, on a body that sways
MAX_CLIMB = math.sin(math.radians(15))  # of the direction of travel
HALF_TURN = np.array([-1, -1, 1])  # about the optical axis
BEHIND_PLANE = 0.6  # of a plane's rho, below which a feature lies behind it
MAX_STEP_RATIO = 1.3  # between vision's step length and odometry's
# Without extrinsics:
MIN_FORWARD = math.cos(math.radians(15))  # between the optical axis and the direction of travel
GUESSED_TILT_SIGMA = math.radians(3)
GUESSED_HEIGHT = 1.5  # m, of a hand or a car


@dataclass(frozen=True)
class Floor:
    plane: Array
    height: float  # m of the camera above it
    from_extrinsics: bool  # or else that height is a guess
    observed: bool  # features lie on it; or else it rests on odometry alone

    @property
    def step_length(self) -> float:
        """The metres that the camera travelled."""
        return float(np.linalg.norm(self.plane)) * self.height

    @property
    def down(self) -> Array:
        return self.plane / np.linalg.norm(self.plane)


def find_floor(
    depths: InverseDepths, nominal: NominalFloor | None, metres: float | None, direction: Array
) -> Floor | None:
    """`metres` is the step length by odometry or depth, and `direction` that of the travel."""
    if nominal is None:
        # A camera that looks where it goes is most likely upright on something that rolls or walks.
        if abs(direction[2]) < MIN_FORWARD:
            return None
        down = np.array([0, 1, 0]) - direction[1] * direction
        start = _modal_scale(depths, down / np.linalg.norm(down)) * down
        fitted = _fitted(depths, start, GUESSED_TILT_SIGMA) if start.any() else None
        return None if fitted is None else Floor(fitted, GUESSED_HEIGHT, False, True)
    if abs(direction @ nominal.down) > MAX_CLIMB:
        return None  # no robot drives into its floor, so the ego-motion fit has failed
    start = _modal_scale(depths, nominal.down) * nominal.down
    fitted = _fitted(depths, start, TILT_SIGMA) if start.any() else None
    if fitted is not None:
        return Floor(fitted, nominal.height, True, True)
    if not metres:
        return None
    return Floor(nominal.down * metres / nominal.height, nominal.height, True, False)


def is_upside_down(
    depths: InverseDepths, nominal: NominalFloor, metres: float | None, direction: Array
) -> bool | None:
    """Whether a floor lies overhead, with much of the scene beyond where the true one should be.

    A robot's camera is nearer to its floor than to its ceiling. None if it is unclear.
    """
    downs = nominal.down, HALF_TURN * nominal.down
    scales = [_far_scale(depths, down) for down in downs]
    if None in scales or nominal.down[1] < 0.5:
        return None
    below, above = (scale or 0.0 for scale in scales)
    if below > BEHIND_PLANE * above:
        return False if below > above else None
    ceiling = find_floor(depths, NominalFloor(downs[1], nominal.height), None, direction)
    if ceiling is None or (
        metres and not 1 / MAX_STEP_RATIO < ceiling.step_length / metres < MAX_STEP_RATIO
    ):
        return None
    return True


def _far_scale(depths: InverseDepths, down: Array) -> float | None:
    """The rho of the plane with this normal that few features lie behind."""
    depression = down @ depths.rays
    usable = (depression > 2 * MIN_DEPRESSION) & (depths.static_probability > 0.3)
    if np.count_nonzero(usable) < MIN_FLOOR_FEATURES:
        return None
    return weighted_quantile(depths.rho[usable] / depression[usable], depths.weights[usable], 0.3)


def _modal_scale(depths: InverseDepths, down: Array) -> float:
    """What stands on the floor is nearer, and a reflection further; neither by one ratio."""
    depression = down @ depths.rays
    usable = (depression > MIN_DEPRESSION) & (depths.rho > 3 * depths.sigma)
    if np.count_nonzero(usable) < MIN_FLOOR_FEATURES:
        return 0.0
    scales = np.log(depths.rho[usable] / depression[usable])
    candidates = scales[:: 1 + len(scales) // 40]
    votes = (np.abs(scales - candidates[:, None]) < FLOOR_TOLERANCE) @ (
        depths.weights * depression
    )[usable]
    return float(np.exp(candidates[votes.argmax()]))


def _fitted(depths: InverseDepths, start: Array, tilt_sigma: float) -> Array | None:
    size = np.linalg.norm(start)
    low = start @ depths.rays > MIN_DEPRESSION * size
    rays = depths.rays[:, low].astype(float)
    rho = depths.rho[low]
    sigma = depths.sigma[low]
    tolerance = np.hypot(sigma, FLOOR_TOLERANCE * (start @ rays))
    across = np.eye(3) - np.outer(start, start) / size**2
    prior = across / (tilt_sigma * size) ** 2 + np.eye(3) / size**2
    plane = start
    for _ in range(3):
        agreement = 1 / (1 + ((rho - plane @ rays) / tolerance) ** 2)
        weighted = rays * (depths.static_probability[low] * (agreement / tolerance) ** 2)
        plane = np.linalg.solve(weighted @ rays.T + prior, weighted @ rho + prior @ start)
    informative = sigma < (plane @ rays) / 4
    inliers = np.count_nonzero(informative & (agreement > 0.4))
    return (
        plane
        if inliers >= max(MIN_FLOOR_FEATURES, MIN_INLIER_FRACTION * np.count_nonzero(informative))
        else None
    )
