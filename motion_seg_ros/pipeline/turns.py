"""Who is right when the picture turns otherwise than the gyro or the wheels say.

Vision judges the other sensors. But where those two agree against it, the camera is at fault.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.pipeline.notices import Notices

KEPT = 45  # frames
ALIKE = 0.45  # the size of two turns' difference, over that of their sum
SLIGHT, CLEAR, WIDE = 0.004, 0.012, 0.1  # rad, summed over those frames
MIRROR = np.array([[1], [-1], [-1]])  # what it does to a rotation vector
FLIPPED = "the picture is mirrored or upside down"
MIRRORED = (
    f"no scan: {FLIPPED}, for it turns the opposite way to both gyro and wheels; "
    "turn off the driver's flip, or mend the camera's mounting"
)
AGAINST_WHEELS = (
    f"the wheels turn the opposite way: {FLIPPED}, or their angular.z has the wrong sign"
)
OUTVOTED = (
    "the picture turns otherwise than both gyro and wheels say; "
    "check the camera's calibration, its mounting and its stamps"
)


class Turns:
    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self.reset()

    def reset(self) -> None:
        self._turns: deque[Array] = deque(maxlen=KEPT)
        self.mirrored = False  # for certain
        self.against_gyro = False  # a mirror would explain the gyro, and so would its mounting
        self.camera_doubted = False  # so no other sensor is blamed
        self._notices.clear("turns")

    def hear(self, vision: Array, gyro: Array | None, wheels: Array | None, up: Array) -> None:
        """Rotation vectors over one frame. `up` is the robot's vertical, in optical axes too."""
        self._turns.append(
            np.array([np.full(3, np.nan) if a is None else a for a in (vision, gyro, wheels)])
        )
        seen, felt, driven = np.array(self._turns).transpose(1, 2, 0)
        self.against_gyro = _alike(MIRROR * seen, felt, SLIGHT) and not _alike(seen, felt, 0)
        seen, felt, driven = up @ seen, up @ felt, up @ driven
        if _alike(seen, driven, CLEAR, biased=False):
            self.mirrored = self.camera_doubted = False
            self._notices.clear("turns")
        elif _alike(-seen, driven, CLEAR, biased=False):
            self.mirrored |= self.against_gyro or _alike(felt, driven, CLEAR)
            if (self.mirrored or gyro is None) and "inverted" not in self._notices.active:
                self._notices.report("turns", MIRRORED if self.mirrored else AGAINST_WHEELS)
        elif _alike(felt, driven, WIDE) and not _alike(seen, felt, 0) and not self.mirrored:
            self._notices.report("turns", OUTVOTED)
        undecided = self.against_gyro and wheels is not None and len(self._turns) < KEPT
        self.camera_doubted = bool({"turns", "inverted"} & set(self._notices.active)) or (
            undecided and not _alike(seen, driven, CLEAR, biased=False)
        )


def _alike(a: Array, b: Array, least: float, biased: bool = True) -> bool:
    """Along the last axis, with `b` turning by `least` or more. A gyro may be `biased`."""
    known = np.isfinite(np.atleast_2d(a + b)[0])
    a, b = a[..., known], b[..., known]
    pairs = [(a, b)]
    if biased and known.sum() > 3:
        pairs.append((a - a.mean(axis=-1, keepdims=True), b - b.mean(axis=-1, keepdims=True)))
    return any(
        np.abs(y).sum() > least and np.linalg.norm(x - y) < ALIKE * np.linalg.norm(x + y) / 2
        for x, y in pairs
    )
