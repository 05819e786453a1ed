"""The parameters that are fitted beside the direction of travel. Flow is linear in each.

The first three refine the rotation. The rest are nuisance parameters, each held by a prior, so
that neither a rolling shutter nor a wrong calibration is left over as something that moves.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.common.arrays import Array, cross

# Their places in the parameter vector:
ROTATION = slice(0, 3)
LINEAR_SHEAR = slice(3, 6)  # a rolling shutter's rotation, linear in the row
QUADRATIC_SHEAR = slice(6, 8)
LENS = slice(8, 10)  # focal length and k1
ZOOM = 10
READOUT = 11
PARAMETER_COUNT = 12
FIXED_SIGMA = 1e-8  # of a parameter that is not fitted

LENS_PRIOR = {True: (0.02, 0.02), False: (0.3, 0.1)}  # sigmas, calibrated or not
ZOOM_RATE = 0.3  # per second, for a camera without a calibration

# From (2, N) rows, new and old: the gyro's rotation between their exposures, less that between the
# middle rows, and its derivative with respect to the readout time. Both are (3, N).
RowRotations = Callable[[Array], tuple[Array, Array]]


@dataclass(frozen=True)
class NuisanceModel:
    """What is known of the parameters before a fit."""

    calibrated: bool
    seconds: float  # between the two frames
    shear: float = 0.0  # rad by which a rolling shutter may turn rows, beyond what a gyro explains
    row_rotations: RowRotations | None = None
    readout_sigma: float = 0.0  # s

    def prior_sigmas(self, translating: bool) -> Array:
        """(PARAMETER_COUNT,). For a translating camera, a zoom is just a longer step ahead."""
        sigmas = np.zeros(PARAMETER_COUNT)
        sigmas[ROTATION] = 1
        sigmas[LINEAR_SHEAR] = sigmas[QUADRATIC_SHEAR] = self.shear
        sigmas[LENS] = LENS_PRIOR[self.calibrated]
        sigmas[ZOOM] = 0 if translating or self.calibrated else ZOOM_RATE * self.seconds
        sigmas[READOUT] = self.readout_sigma
        return np.maximum(sigmas, FIXED_SIGMA)

    def ray_shifts(
        self, new: Array, old: Array, rows: Array, rotation: Array
    ) -> tuple[Array, Array]:
        """The known shift of the rays, (3, N), and its Jacobian, (PARAMETER_COUNT, 3, N).

        `rotation` takes the new frame's axes to the old one's.
        """
        x, y, z = new
        jacobian = np.zeros((PARAMETER_COUNT, *new.shape), np.float32)
        jacobian[0, 1], jacobian[0, 2] = -z, y
        jacobian[1, 0], jacobian[1, 2] = z, -x
        jacobian[2, 0], jacobian[2, 1] = -y, x
        jacobian[LINEAR_SHEAR] = jacobian[ROTATION] * rows[0]
        jacobian[QUADRATIC_SHEAR] = jacobian[:2] * (4 * rows[0] ** 2 - 1 / 3)
        old_axis = rotation[2].astype(np.float32)[:, None]
        terms = zip(_radial_terms(z), _radial_terms(old[2]), strict=True)
        for index, (now, before) in enumerate(terms, LENS.start):
            jacobian[index] = -old_axis * before
            jacobian[index, 2] += now
        jacobian[ZOOM, 2] = z
        if self.row_rotations is None:
            return np.zeros_like(new), jacobian
        rotations, derivative = self.row_rotations(rows)
        jacobian[READOUT] = cross(derivative, new)
        return cross(rotations, new).astype(np.float32), jacobian


def _radial_terms(z: Array) -> tuple[Array, Array]:
    """A focal length moves every ray from the optical axis; distortion does so at the edge."""
    return z, z * (1 - z * z)
