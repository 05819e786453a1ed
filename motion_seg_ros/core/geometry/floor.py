"""The floor's flow: the plane rho = n . ray, from the mounting and the step's length."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.arrays import Array, quantile
from motion_seg_ros.core.geometry.depths import Depths
from motion_seg_ros.core.observation import Ground

MIN_DIP = 0.06  # sine of the angle below the horizon from which a track may lie on the floor
ON_FLOOR = 0.07  # share by which such a track's rho may differ from the plane's
MIN_TRACKS = 12
MIN_SHARE = 0.3  # of the tracks below the horizon
TILT_ERROR = math.radians(1.5)  # of a mounting, on a body that sways
LEVEL = math.sin(math.radians(15))
HALF_TURN = np.array([-1, -1, 1])  # about the optical axis
THROUGH = 0.6  # of a plane's rho, below which a track lies behind it
SAME_STEP = 1.3  # times the wheels' at the most
# Without a mounting:
AHEAD = math.cos(math.radians(15))
GUESSED_TILT = math.radians(3)
USUAL_HEIGHT = 1.5  # m, of a hand or a car


@dataclass(frozen=True)
class Floor:
    plane: Array
    height: float  # m of the camera above it
    mounted: bool  # or else that height is a guess
    seen: bool  # tracks lie on it; or else it rests on the wheels' word

    @property
    def step(self) -> float:
        """The metres that the camera went."""
        return float(np.linalg.norm(self.plane)) * self.height

    @property
    def down(self) -> Array:
        return self.plane / np.linalg.norm(self.plane)


def find_floor(
    depths: Depths, ground: Ground | None, wheels: float | None, direction: Array
) -> Floor | None:
    """`wheels` is the step in metres by odometry, and `direction` that of the camera."""
    if ground is None:
        # A camera that looks where it goes is most likely upright on something that rolls or walks.
        if abs(direction[2]) < AHEAD:
            return None
        down = np.array([0, 1, 0]) - direction[1] * direction
        start = _commonest_scale(depths, down / np.linalg.norm(down)) * down
        fitted = _fitted(depths, start, GUESSED_TILT) if start.any() else None
        return None if fitted is None else Floor(fitted, USUAL_HEIGHT, False, True)
    if abs(direction @ ground.down) > LEVEL:
        return None  # no robot drives into its floor, so the camera's fit has failed
    start = _commonest_scale(depths, ground.down) * ground.down
    fitted = _fitted(depths, start, TILT_ERROR) if start.any() else None
    if fitted is not None:
        return Floor(fitted, ground.height, True, True)
    return (
        Floor(ground.down * wheels / ground.height, ground.height, True, False) if wheels else None
    )


def is_inverted(
    depths: Depths, ground: Ground, wheels: float | None, direction: Array
) -> bool | None:
    """Whether a floor lies overhead, with much of the scene beyond where the true one should be.

    A robot's camera is nearer to its floor than to its ceiling. None if the tracks cannot say.
    """
    downs = ground.down, HALF_TURN * ground.down
    nearness = [_usual_scale(depths, down) for down in downs]
    if None in nearness or ground.down[1] < 0.5:
        return None
    below, above = (one or 0.0 for one in nearness)
    if below > THROUGH * above:
        return False if below > above else None
    ceiling = find_floor(depths, Ground(downs[1], ground.height), None, direction)
    if ceiling is None or (wheels and not 1 / SAME_STEP < ceiling.step / wheels < SAME_STEP):
        return None
    return True


def _usual_scale(depths: Depths, down: Array) -> float | None:
    """Of the plane on that side which few tracks lie behind."""
    dip = down @ depths.rays
    usable = (dip > 2 * MIN_DIP) & (depths.belief > 0.3)
    if np.count_nonzero(usable) < MIN_TRACKS:
        return None
    return quantile(depths.rho[usable] / dip[usable], depths.weights[usable], 0.3)


def _commonest_scale(depths: Depths, down: Array) -> float:
    """What stands on the floor is nearer, and a reflection further; neither by one ratio."""
    dip = down @ depths.rays
    usable = (dip > MIN_DIP) & (depths.rho > 3 * depths.error)
    if np.count_nonzero(usable) < MIN_TRACKS:
        return 0.0
    scales = np.log(depths.rho[usable] / dip[usable])
    tried = scales[:: 1 + len(scales) // 40]
    votes = (np.abs(scales - tried[:, None]) < ON_FLOOR) @ (depths.weights * dip)[usable]
    return float(np.exp(tried[votes.argmax()]))


def _fitted(depths: Depths, start: Array, tilt: float) -> Array | None:
    size = np.linalg.norm(start)
    low = start @ depths.rays > MIN_DIP * size
    rays, rho, error = depths.rays[:, low].astype(float), depths.rho[low], depths.error[low]
    tolerance = np.hypot(error, ON_FLOOR * (start @ rays))
    prior = (np.eye(3) - np.outer(start, start) / size**2) / (tilt * size) ** 2 + np.eye(
        3
    ) / size**2
    plane = start
    for _ in range(3):
        agreement = 1 / (1 + ((rho - plane @ rays) / tolerance) ** 2)
        weighted = rays * (depths.belief[low] * (agreement / tolerance) ** 2)
        plane = np.linalg.solve(weighted @ rays.T + prior, weighted @ rho + prior @ start)
    telling = error < (plane @ rays) / 4
    on = np.count_nonzero(telling & (agreement > 0.4))
    return plane if on >= max(MIN_TRACKS, MIN_SHARE * np.count_nonzero(telling)) else None
