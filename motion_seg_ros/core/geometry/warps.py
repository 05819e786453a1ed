"""How a static scene's rays shift for reasons other than travel. Each is linear in its size.

A fit finds the sizes beside the camera's motion, each held by a prior, so that neither a rolling
shutter nor a wrong calibration is left over as something that moves.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.arrays import Array, cross

TURN, LENS, ZOOM, READOUT = slice(0, 3), slice(8, 10), 10, 11  # and 3 to 7 are shear
COUNT = 12
LENS_ERROR = {True: (0.02, 0.02), False: (0.3, 0.1)}  # focal length and k1, calibrated or not
ZOOM_RATE = 0.3  # a second, for a camera without a calibration

# From (2, N) rows, new and old: the turn between a gyro's readings at the two, less that between
# the middle rows, and its change with the readout time. Both are (3, N).
RowTurns = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True)
class Warps:
    """What is known of them before a fit."""

    calibrated: bool
    seconds: float  # between the two frames
    shear: float = 0.0  # rad by which a rolling shutter may turn rows, beyond what a gyro explains
    row_turns: RowTurns | None = None
    readout_error: float = 0.0  # s

    def spread(self, travelling: bool) -> Array:
        """(COUNT,) standard deviations. To a travelling camera a zoom is one more step ahead."""
        zoom = 0 if travelling or self.calibrated else ZOOM_RATE * self.seconds
        sizes = [
            *[1.0] * 3,
            *[self.shear] * 5,
            *LENS_ERROR[self.calibrated],
            zoom,
            self.readout_error,
        ]
        return np.maximum(sizes, 1e-8)

    def fields(self, new: Array, old: Array, rows: Array, turn: Array) -> tuple[Array, Array]:
        """The shift that is known, (3, N), and that of a unit of each warp, (COUNT, 3, N).

        `turn` takes the new frame's axes to the old one's.
        """
        x, y, z = new
        fields = np.zeros((COUNT, *new.shape), np.float32)
        fields[0, 1], fields[0, 2], fields[1, 0], fields[1, 2], fields[2, 0], fields[2, 1] = (
            -z,
            y,
            z,
            -x,
            -y,
            x,
        )
        fields[3:6] = fields[TURN] * rows[0]
        fields[6:8] = fields[:2] * (4 * rows[0] ** 2 - 1 / 3)
        # A larger image takes a ray away from the optical axis; distortion does so at the edge.
        axis = turn[2].astype(np.float32)[:, None]
        for index, (now, before) in enumerate(
            zip(_outward(z), _outward(old[2]), strict=True), LENS.start
        ):
            fields[index] = -axis * before
            fields[index, 2] += now
        fields[ZOOM, 2] = z
        if self.row_turns is None:
            return np.zeros_like(new), fields
        turns, change = self.row_turns(rows)
        fields[READOUT] = cross(change, new)
        return cross(turns, new).astype(np.float32), fields


def _outward(z: Array) -> tuple[Array, Array]:
    return z, z * (1 - z * z)
