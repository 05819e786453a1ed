"""Lens occlusion: what is between the camera and the scene, and so is fixed in the image.

The network proposes three maps. Four hand-written checks can veto parts of them: two in
FeatureSupport, one against the motion logits, and `Occlusion.filled_from_edges`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import (
    CELL,
    CELL_CENTRES,
    Array,
    dilate,
    erode,
    length,
    quantile,
    ramp,
    resize,
    sample,
    sigmoid,
)
from motion_seg_ros.core.network.likelihood import NetworkOutput

TIME_CONSTANT = 0.15  # s
PLAIN_GRADIENT = 0.6  # sigmas of noise
EDGE_CELLS = 3  # a cell this near to a stronger gradient is at the edge of a plain region
OCCLUDER_RAMP = (0.2, 0.5)  # probabilities from which it discounts motion, and does so in full
CLEAR_VIEW_DENSITY = 0.035  # features per cell. Mist leaves up to 0.025, and a good view has 0.2
MIN_FEATURE_STEP = 1.0  # px, for a feature to count as passing by
STATIC_MAJORITY = 0.7  # fraction of a region's features
MIN_STEP_FRACTION = 0.5  # of the static scene's median step
TOTAL_FRACTION = 0.9  # of the image


@dataclass(frozen=True)
class FeatureSupport:
    """Tracked features, which show where the scene is visible, whatever it looks like."""

    path: Array  # as in Features
    static: Array  # for each: it is an inlier of the ego-motion

    def sees_through(self, blind: Array) -> bool:
        """A smooth floor from close by looks like mist, but its specks can be tracked."""
        if not blind.any():
            return False
        interior = erode(blind.view(np.uint8), 2)
        passing = self._in_region(interior)[self._steps > MIN_FEATURE_STEP].sum()
        return bool(passing > CLEAR_VIEW_DENSITY * interior.sum() + 5)

    def is_static_scene(self, region: Array) -> bool:
        """The floor under a large mover looks camera-fixed, but flows as the scene does."""
        if not region.any() or not self.static.any():
            return False
        in_region = self._in_region(region)
        steps = self._steps
        # What is fixed in the image fits any translation, as a point at infinity.
        flowing = steps > MIN_STEP_FRACTION * quantile(steps[self.static])
        return bool(np.sum(in_region & self.static & flowing) > STATIC_MAJORITY * in_region.sum())

    @property
    def _steps(self) -> Array:
        return length(self.path[0] - self.path[1])

    def _in_region(self, region: Array) -> Array:
        return sample(region, self.path[0] / CELL - 0.5)


@dataclass(frozen=True)
class Occlusion:
    """Probabilities, at a quarter of the working size."""

    blind: Array  # the lens is covered or misted, or there is no light
    dirt: Array  # a drop or a thread on the lens
    attached: Array  # the robot's body or load, or burnt-in text
    total: bool  # the newest image, on its own, is blind all over

    @classmethod
    def updated(
        cls,
        before: Occlusion | None,
        output: NetworkOutput,
        usable: Array,
        support: FeatureSupport,
        dt: float,
    ) -> Occlusion:
        """Smoothed with the estimate of `dt` seconds `before`."""
        usable = usable[CELL_CENTRES]
        maps = sigmoid(output.occlusion) * usable
        blind, dirt, attached = maps  # views, changed in place
        if support.sees_through(blind > 0.5):
            blind[:] = 0
        if support.is_static_scene(attached > 0.5):
            attached[:] = 0
        moving = output.logits[CELL_CENTRES] > 0
        for occluder in dirt, attached:
            # If the network calls most of it a mover too, the mover wins. Rain has other drops.
            if occluder[moving].sum() >= occluder.sum() / 2:
                occluder[:] = 0
        total = np.count_nonzero(blind > 0.5) > TOTAL_FRACTION * np.count_nonzero(usable)
        if before is not None:
            old = np.array([before.blind, before.dirt, before.attached])
            maps += (old - maps) * np.float32(math.exp(-dt / TIME_CONSTANT))
        return cls(blind, dirt, attached, bool(total))

    def filled_from_edges(self, texture: Array) -> Occlusion:
        """Within a plain region, tape and a wall look alike. Only its edge tells them apart."""
        if self.blind.max() <= 0.5:
            return self
        interior = erode((texture < PLAIN_GRADIENT).view(np.uint8), EDGE_CELLS)
        if interior.all():
            return self
        _, nearest = cv2.distanceTransformWithLabels(
            interior, cv2.DIST_L2, 3, labelType=cv2.DIST_LABEL_PIXEL
        )
        return replace(self, blind=self.blind[interior == 0][nearest - 1])

    def fraction(self, name: str) -> float:
        """The fraction of the image that the map of this name covers."""
        return np.count_nonzero(getattr(self, name) > 0.5) / self.blind.size

    def fixed_occluder(self, shape: tuple[int, ...]) -> Array | None:
        """At this size, 1 on and around dirt or attached parts. None if there is neither."""
        occluder = np.maximum(self.dirt, self.attached)
        if occluder.max() <= OCCLUDER_RAMP[0]:
            return None
        return resize(dilate(ramp(occluder, *OCCLUDER_RAMP), 2), shape)

    def at(self, points: Array) -> Array:
        """The probability that each of (2, N) pixels shows something other than the scene."""
        occluded = np.maximum(np.maximum(self.blind, self.dirt), self.attached)
        return sample(dilate(occluded, 1), points / CELL - 0.5)
