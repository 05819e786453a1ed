"""The scan and the tracks against boxes of people, whose height in the picture gives their range.

That is good to about a tenth, for upright adults. Places are complex: x ahead, plus y to the left.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.evaluation.boxes import VISIBLE
from motion_seg_ros.evaluation.metrics import Scores, mean
from motion_seg_ros.evaluation.tracks import RETURNS

KEYS = ("people_ranged", "people_ranged_without_feet", "people_tracked", "phantom_scans")
ADULT, BODY = 1.72, 0.15  # m: a box's height; from their middle to their near side
WITHIN, TOLERANCE = 6.0, 0.25  # m; share of the range
BEAMS, TRACK = 0.2, 0.3  # m to each side of someone, within which these are theirs
CUT_VISIBLE = 0.5
NEAR, ALONE = 2.0, 1.0  # m: a return this near is a phantom if it is this far from everyone
PASSING, CLOSING = 1.0, (0, 1, 2)  # s after leaving the picture; m/s at which they may come on
SETTLING = 10  # scans


class RangeTally:
    def __init__(self) -> None:
        self._values: dict[str, list[bool]] = defaultdict(list)
        self._last: dict[float, tuple[float, complex]] = {}  # when and where each was last boxed
        self._scans = 0

    def add(
        self, seconds: float, movers: Array, others: Array, lens: Camera, scan: Array, tracks: Array
    ) -> None:
        """`movers` and `others` are rows of boxes; `scan` and `tracks` are (2, N) places."""
        self._scans += 1
        if self._scans <= SETTLING:
            return
        returns, free = scan[0] + 1j * scan[1], list(tracks[0] + 1j * tracks[1])
        self._last |= {row[0]: (seconds, _place(row, lens)) for row in (*movers, *others)}
        self._values["phantom_scans"].append(self._phantoms(seconds, returns) >= RETURNS)
        for row in sorted(movers, key=lambda row: -row[4]):
            place, cut = _place(row, lens), row[2] + row[4] > lens.height - 2
            if abs(place) <= WITHIN and not row[5] < (CUT_VISIBLE if cut else VISIBLE):
                self._values[KEYS[bool(cut)]].append(_is_ranged(place, returns))
                self._values["people_tracked"].append(_takes_track(place, free))

    def scores(self) -> Scores:
        return {key: mean(self._values[key]) for key in KEYS}

    def _phantoms(self, seconds: float, returns: Array) -> int:
        lately = [
            (seconds - then, at) for then, at in self._last.values() if seconds - then < PASSING
        ]
        places = np.array([at - speed * since for since, at in lately for speed in CLOSING])
        alone = (abs(returns[:, None] - places) > ALONE).all(axis=1)
        return int(np.sum(alone & (abs(returns) < NEAR)))


def _place(row: Array, lens: Camera) -> complex:
    _, x, _, width, height = row[:5]
    return complex(1, (lens.cx - x - width / 2) / lens.fx) * lens.fy * ADULT / max(height, 1)


def _is_ranged(place: complex, returns: Array) -> bool:
    own = abs(returns[abs(np.angle(returns / place)) < BEAMS / abs(place)])
    return len(own) >= 3 and bool(abs(np.median(own) / (abs(place) - BODY) - 1) < TOLERANCE)


def _takes_track(place: complex, free: list[complex]) -> bool:
    """The nearest that fits is then no one else's."""
    ahead = (one for one in free if abs(np.angle(one / place)) < TRACK / abs(place))
    own = [one for one in ahead if abs(abs(one / place) - 1) < TOLERANCE]
    if own:
        free.remove(min(own, key=lambda one: abs(one - place)))
    return bool(own)
