"""The paper's labels: each pixel goes to the component with the greatest posterior."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, dilate
from motion_seg_ros.core.instances.ids import MIN_AREA, InstanceIds
from motion_seg_ros.core.paper.belief import Belief
from motion_seg_ros.core.paper.field import Field


def label(posterior: Belief, propagated: Belief, field: Field, ids: InstanceIds) -> Belief:
    """The posterior with every moving pixel that counts given to an object."""
    frame = field.flow.frame
    if not frame.usable.all():
        posterior = posterior.with_moving(posterior.moving * frame.usable)
    instances = _winners(posterior, propagated, frame.scale, ids)
    instances = ids.capped(ids.merged(instances, field.vectors), frame.scale)
    labelled = instances > 0
    # Next to its object a pixel keeps some probability, but too little for the mask.
    beside = np.minimum(posterior.tracked, 0.49) * (dilate(instances, 3) > 0)
    return Belief(
        np.maximum(posterior.moving * labelled, beside), posterior.new * ~labelled, instances
    )


def _winners(posterior: Belief, propagated: Belief, scale: float, ids: InstanceIds) -> Array:
    """New motion counts once it has won in two frames running."""
    rival = np.maximum(posterior.background, posterior.tracked)
    instances = posterior.instances * (posterior.tracked > posterior.background)
    # With kappa near 0 the likelihoods tie, and rounding must not pick a winner.
    twice = (posterior.new > rival + 1e-3) & (propagated.new > 0.5) & (instances == 0)
    _, components = cv2.connectedComponents(twice.view(np.uint8))
    area = np.bincount(components[twice], minlength=1) * scale**2
    return instances + ids.allocate(area * (area > MIN_AREA))[components]
