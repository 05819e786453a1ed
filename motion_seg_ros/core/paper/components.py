"""The paper's labels: each pixel goes to the component with the greatest posterior."""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, bounding_window, warp
from motion_seg_ros.core.flow.dense import Flow
from motion_seg_ros.core.instances.ids import MIN_AREA, InstanceIds
from motion_seg_ros.core.paper.belief import Belief, Component

TIE = 1e-3  # with kappa near 0 the likelihoods are equal, and rounding must not pick a winner
REACH = 8  # px from its labelled pixels within which an object keeps its probability


@dataclass(frozen=True)
class Labelling:
    instances: Array  # uint8: each pixel's object, 0 for none
    pending: Array  # bool: a new motion has won here, for the first time

    @classmethod
    def empty(cls, shape: tuple[int, ...]) -> Labelling:
        return cls(np.zeros(shape, np.uint8), np.zeros(shape, bool))

    def propagated(self, flow: Flow) -> Labelling:
        instances = warp(self.instances, flow.source, cv2.INTER_NEAREST)
        return Labelling(instances, warp(self.pending.astype(np.float32), flow.source) > 0.5)


def label(posterior: Belief, before: Labelling, flow: Flow, ids: InstanceIds) -> Labelling:
    """A new motion becomes an object once it has won in two frames running."""
    frame = flow.frame
    instances, best = most_probable(posterior)
    instances *= frame.usable
    is_new = (posterior.new > best + TIE) & frame.usable
    twice = is_new & before.pending
    born = twice & (instances == 0)
    _, blobs = cv2.connectedComponents(born.view(np.uint8))
    area = np.bincount(blobs[born], minlength=1) * frame.scale**2
    instances += ids.allocate(area * (area > MIN_AREA))[blobs]
    return Labelling(ids.capped(instances, frame.scale), is_new & ~twice)


def most_probable(belief: Belief) -> tuple[Array, Array]:
    """Among the known components: each pixel's id, 0 for the background, and its probability."""
    best = belief.background.copy()
    instances = np.zeros(best.shape, np.uint8)
    for key, component in belief.objects.items():
        instances[component.window][component.probability > best[component.window]] = key
        best[component.window] = np.maximum(best[component.window], component.probability)
    return instances, best


def surviving(posterior: Belief, instances: Array, active: list[int]) -> Belief:
    """The components that the next frame starts from. A newborn one has the new motion's mass."""
    objects = {}
    for key in active:
        own = instances == key
        known = posterior.objects.get(key)
        probability = known.whole(own.shape) if known else posterior.new * own
        window = bounding_window(own, REACH)
        objects[key] = Component(window, probability[window].copy())
    return Belief(posterior.background, objects)
