"""An id for each single object, by tracking boxes in the image. It needs no extrinsics."""

from __future__ import annotations

import math

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.instances.parts import Pixels, things
from motion_seg_ros.core.types.segmentation import FrameResult

# Lengths are in units of an object's size, the longer side of its box, and so hold at any range.
POSITION_SIGMA = 0.1  # of a box's centre, as the mask gains and loses limbs
VELOCITY_SIGMA = 0.4  # per second, of its prediction
SIZE_SIGMA = 0.25  # of the logarithm of its growth
MAX_SHRINK_RATE = 0.5  # 1/s, as for someone 2 m away who recedes at 1 m/s
GATE = 4.0  # sigmas
VELOCITY_TIME = 0.3  # s: the time constant of its velocity
LIFETIME = 1.0  # s for which an object out of the mask keeps its id


class _BoxTrack:
    """A box may show only part of its object, so a smaller one says less than a larger one."""

    def __init__(self, number: int, corners: Array) -> None:
        self.id = number
        self.unseen = 0.0  # s
        self._centre = _centres(corners)
        self._size = float(_sizes(corners))
        self._velocity = np.zeros(2)  # px/s

    def predict(self, dt: float) -> None:
        self._centre = self._centre + self._velocity * dt
        self.unseen += dt

    def costs(self, boxes: Array) -> Array:
        """The negative log-likelihood of each of (N, 4) boxes, and infinity outside the gate."""
        ratios = _sizes(boxes) / self._size
        # The centre of a part may lie anywhere within the whole.
        sigma = POSITION_SIGMA + VELOCITY_SIGMA * self.unseen + np.maximum(1 - ratios, 0) / 4
        distances = np.linalg.norm(_centres(boxes) - self._centre, axis=1) / self._size
        squared = (distances / sigma) ** 2 + (np.log(np.maximum(ratios, 1)) / SIZE_SIGMA) ** 2
        return np.where(squared < GATE**2, squared / 2 + 2 * np.log(sigma), np.inf)

    def update(self, corners: Array) -> None:
        size = float(_sizes(corners))
        visible = min(size / self._size, 1) ** 2
        innovation = visible * (_centres(corners) - self._centre)
        gain = 1 - math.exp(-self.unseen / VELOCITY_TIME)
        self._centre = self._centre + innovation
        self._velocity = self._velocity + gain * innovation / self.unseen
        self._size = max(size, self._size * math.exp(-MAX_SHRINK_RATE * self.unseen))
        self.unseen = 0.0


class ImageTracker:
    def __init__(self) -> None:
        self._tracks: list[_BoxTrack] = []
        self._last_id = 0

    def reset(self) -> None:
        self._tracks = []

    def update(self, outcome: FrameResult, max_objects: int) -> Array:
        """The instances with their tracks' ids, at the working size, oriented as the input."""
        segmentation = outcome.segmentation
        assert segmentation is not None
        instances = segmentation.maps.instances
        if segmentation.maps.foot_votes is not None:  # the paper's model keeps its own ids
            parts = _capped(things(segmentation), max_objects)
            instances = np.zeros_like(instances)
            for part, number in zip(parts, self._ids(parts, outcome.elapsed), strict=True):
                instances[part] = number
        return outcome.turns.inverse.image(instances)

    def _ids(self, parts: list[Pixels], dt: float) -> list[int]:
        for track in self._tracks:
            track.predict(dt)
        boxes = _corners(parts)
        pairs = _best_pairs(np.array([track.costs(boxes) for track in self._tracks]).T)
        matches = {part: self._tracks[track] for part, track in pairs.items()}
        for part, track in matches.items():
            track.update(boxes[part])
        self._drop_lost(room=len(parts) - len(matches))
        for part in (part for part in range(len(parts)) if part not in matches):
            matches[part] = _BoxTrack(self._new_id(), boxes[part])
            self._tracks.append(matches[part])
        return [matches[part].id for part in range(len(parts))]

    def _drop_lost(self, room: int) -> None:
        """Those unseen the longest also make `room`, since an id must fit a byte."""
        recent = (track for track in self._tracks if track.unseen <= LIFETIME)
        self._tracks = sorted(recent, key=lambda track: track.unseen)[: 255 - room]

    def _new_id(self) -> int:
        """Ids cycle from 1 to 255, so none is soon used again."""
        used = {track.id for track in self._tracks}
        self._last_id = self._last_id % 255 + 1
        while self._last_id in used:
            self._last_id = self._last_id % 255 + 1
        return self._last_id


def _best_pairs(costs: Array) -> dict[int, int]:
    """A column for each row, greedily. SciPy's optimal assignment is slow to import."""
    pairs: dict[int, int] = {}
    candidates = np.argwhere(np.isfinite(costs)).tolist()
    for row, column in sorted(candidates, key=lambda pair: costs[pair[0], pair[1]]):
        if row not in pairs and column not in pairs.values():
            pairs[row] = column
    return pairs


def _capped(parts: list[Pixels], count: int) -> list[Pixels]:
    """The largest. Each of the others joins the nearest of those, so that no pixel lacks an id."""
    parts = sorted(parts, key=lambda part: -len(part[0]))
    kept = parts[:count]
    centres = _centres(_corners(parts))
    for part, centre in zip(parts[count:], centres[count:], strict=True):
        nearest = np.linalg.norm(centres[:count] - centre, axis=1).argmin()
        rows, columns = np.hstack([kept[nearest], part])
        kept[nearest] = rows, columns
    return kept


def _corners(parts: list[Pixels]) -> Array:
    edges = [(x.min(), y.min(), x.max() + 1, y.max() + 1) for y, x in parts]
    return np.array(edges, float).reshape(-1, 4)


def _centres(corners: Array) -> Array:
    return (corners[..., :2] + corners[..., 2:]) / 2


def _sizes(corners: Array) -> Array:
    return (corners[..., 2:] - corners[..., :2]).max(axis=-1)
