"""The scan and the tracks against boxes of people, whose height in the image gives their range.

That is good to about a tenth, for upright adults. Positions are complex: x ahead, plus y to the
left.
"""

from __future__ import annotations

from collections import defaultdict

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.offline.evaluation.boxes import VISIBLE
from motion_seg_ros.offline.evaluation.metrics import Scores, mean
from motion_seg_ros.offline.evaluation.tracks import RETURNS

KEYS = ("people_ranged", "people_ranged_without_feet", "people_tracked", "phantom_scans")
ADULT_HEIGHT = 1.72  # m
BODY_RADIUS = 0.15  # m from their centre to their near side
MAX_RANGE = 6.0  # m
TOLERANCE = 0.25  # fraction of the range
BEAM_GATE = 0.2  # m to each side of someone, within which a beam is theirs
TRACK_GATE = 0.3  # m, likewise for a track
CUT_VISIBLE = 0.5
NEAR = 2.0  # m: a return this near is a false positive,
ISOLATED = 1.0  # if it is so many m from everyone
PASSING_TIME = 1.0  # s for which someone who has left the image still counts,
CLOSING_SPEEDS = (0, 1, 2)  # at each of these m/s
SETTLING = 10  # scans


class RangeMetrics:
    def __init__(self) -> None:
        self._values: dict[str, list[bool]] = defaultdict(list)
        self._last: dict[float, tuple[float, complex]] = {}  # when and where each was last boxed
        self._scans = 0

    def add(
        self,
        seconds: float,
        movers: Array,
        others: Array,
        camera: Camera,
        scan: Array,
        tracks: Array,
    ) -> None:
        """`movers` and `others` are rows of boxes; `scan` and `tracks` are (2, N) positions."""
        self._scans += 1
        if self._scans <= SETTLING:
            return
        returns = scan[0] + 1j * scan[1]
        free = list(tracks[0] + 1j * tracks[1])
        self._last |= {row[0]: (seconds, _position(row, camera)) for row in (*movers, *others)}
        self._values["phantom_scans"].append(self._false_returns(seconds, returns) >= RETURNS)
        for row in sorted(movers, key=lambda row: -row[4]):
            position = _position(row, camera)
            cut = row[2] + row[4] > camera.height - 2
            if abs(position) <= MAX_RANGE and not row[5] < (CUT_VISIBLE if cut else VISIBLE):
                self._values[KEYS[bool(cut)]].append(_is_ranged(position, returns))
                self._values["people_tracked"].append(_takes_track(position, free))

    def scores(self) -> Scores:
        return {key: mean(self._values[key]) for key in KEYS}

    def _false_returns(self, seconds: float, returns: Array) -> int:
        recent = [
            (seconds - then, at)
            for then, at in self._last.values()
            if seconds - then < PASSING_TIME
        ]
        positions = np.array(
            [at - speed * since for since, at in recent for speed in CLOSING_SPEEDS]
        )
        isolated = (abs(returns[:, None] - positions) > ISOLATED).all(axis=1)
        return int(np.sum(isolated & (abs(returns) < NEAR)))


def _position(row: Array, camera: Camera) -> complex:
    _, x, _, width, height = row[:5]
    return (
        complex(1, (camera.cx - x - width / 2) / camera.fx)
        * camera.fy
        * ADULT_HEIGHT
        / max(height, 1)
    )


def _is_ranged(position: complex, returns: Array) -> bool:
    matching = abs(returns[abs(np.angle(returns / position)) < BEAM_GATE / abs(position)])
    return len(matching) >= 3 and bool(
        abs(np.median(matching) / (abs(position) - BODY_RADIUS) - 1) < TOLERANCE
    )


def _takes_track(position: complex, free: list[complex]) -> bool:
    """The nearest that fits is then no one else's."""
    ahead = (
        track for track in free if abs(np.angle(track / position)) < TRACK_GATE / abs(position)
    )
    matching = [track for track in ahead if abs(abs(track / position) - 1) < TOLERANCE]
    if matching:
        free.remove(min(matching, key=lambda track: abs(track - position)))
    return bool(matching)
