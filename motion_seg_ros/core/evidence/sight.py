"""What is between the camera and the scene. It keeps its place in the picture, not in the world."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from motion_seg_ros.core.arrays import (
    CELL,
    MIDDLES,
    Array,
    dilate,
    erode,
    length,
    ramp,
    ranked,
    resize,
    sample,
    sigmoid,
)
from motion_seg_ros.core.evidence.likelihood import Evidence

SETTLING = 0.15  # s
PLAIN, RIM = 0.6, 3  # noise levels of gradient; cells from any that is stronger
RIDER = (0.2, 0.5)  # probabilities from which it may be one, and is taken for one
PASSING = 0.035  # tracks in a cell. Mist leaves up to 0.025, and a good view has 0.2
STEP = 1.0  # px that such a track has gone
MOST, CREEP = 0.7, 0.5  # share of a part's tracks; of the static scene's usual step
ALL = 0.9  # of the picture


@dataclass(frozen=True)
class Passing:
    """Tracks, which show where the scene is in sight, whatever it looks like."""

    path: Array  # as in Tracks
    static: Array  # for each: it goes as the static scene does

    def goes_through(self, blind: Array) -> bool:
        """A smooth floor from close by looks like mist, but its specks can be followed."""
        if not blind.any():
            return False
        within = erode(blind.view(np.uint8), 2)
        return bool(self._on(within)[self._steps > STEP].sum() > PASSING * within.sum() + 5)

    def owns(self, load: Array) -> bool:
        """The floor under a large mover looks like a load, but flows as the scene does."""
        if not load.any():
            return False
        on, steps = self._on(load), self._steps
        # What keeps its place fits any travel, as a point at infinity.
        flowing = steps > CREEP * ranked(steps[self.static]) if self.static.any() else self.static
        return bool(np.sum(on & self.static & flowing) > MOST * on.sum())

    @property
    def _steps(self) -> Array:
        return length(self.path[0] - self.path[1])

    def _on(self, part: Array) -> Array:
        return sample(part, self.path[0] / CELL - 0.5)


@dataclass(frozen=True)
class Sight:
    """Probabilities, at a quarter of the working size."""

    blind: Array  # the lens is covered or misted, or there is no light
    dirt: Array  # a drop or a thread on the lens
    load: Array  # the robot's body or load, or burnt-in text
    none: bool  # the newest picture alone is blind all over

    @classmethod
    def after(
        cls, before: Sight | None, evidence: Evidence, usable: Array, passing: Passing, dt: float
    ) -> Sight:
        """`dt` seconds after the evidence before."""
        usable = usable[MIDDLES]
        now = sigmoid(evidence.sight) * usable
        now[0] *= not passing.goes_through(now[0] > 0.5)
        now[2] *= not passing.owns(now[2] > 0.5)
        for rider in now[1:]:
            # Where it takes the same thing for a mover, a mover it is. Rain leaves other drops.
            rider *= rider[evidence.answer[MIDDLES] > 0].sum() < rider.sum() / 2
        none = np.count_nonzero(now[0] > 0.5) > ALL * np.count_nonzero(usable)
        if before is not None:
            old = np.array([before.blind, before.dirt, before.load])
            now += (old - now) * np.float32(math.exp(-dt / SETTLING))
        blind, dirt, load = now
        return cls(blind, dirt, load, bool(none))

    def by_rims(self, texture: Array) -> Sight:
        """Deep within a plain part, tape and a wall look alike. Only their rims tell them apart."""
        if self.blind.max() <= 0.5:
            return self
        deep = erode((texture < PLAIN).view(np.uint8), RIM)
        if deep.all():
            return self
        _, nearest = cv2.distanceTransformWithLabels(
            deep, cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
        )
        return replace(self, blind=self.blind[deep == 0][nearest - 1])

    def share(self, name: str) -> float:
        """Of the picture, in the map of this name."""
        return np.count_nonzero(getattr(self, name) > 0.5) / self.blind.size

    def riding(self, shape: tuple[int, ...]) -> Array | None:
        """At this size, 1 on and round dirt or a load. None if there is neither."""
        rider = np.maximum(self.dirt, self.load)
        return resize(dilate(ramp(rider, *RIDER), 2), shape) if rider.max() > RIDER[0] else None

    def hides(self, points: Array) -> Array:
        """The belief that each of (2, N) tracks shows something other than the scene."""
        hidden = np.maximum(np.maximum(self.blind, self.dirt), self.load)
        return sample(dilate(hidden, 1), points / CELL - 0.5)
