"""The paper's labels: each pixel goes to the component with the greatest posterior."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, dilate
from motion_seg_ros.core.objects.identity import MIN_AREA, Ids
from motion_seg_ros.core.paper.belief import Belief
from motion_seg_ros.core.paper.field import Field


def label(posterior: Belief, carried: Belief, field: Field, ids: Ids) -> Belief:
    """The posterior with every moving pixel that counts given to an object."""
    frame = field.flow.frame
    if not frame.usable.all():
        posterior = posterior.with_moving(posterior.moving * frame.usable)
    owner = _winners(posterior, carried, frame.scale, ids)
    owner = ids.capped(ids.merged(owner, field.vectors), frame.scale)
    owned = owner > 0
    # Beside its object a pixel keeps its doubt, but never enough to show in the mask.
    beside = np.minimum(posterior.tracked, 0.49) * (dilate(owner, 3) > 0)
    return Belief(np.maximum(posterior.moving * owned, beside), posterior.new * ~owned, owner)


def _winners(posterior: Belief, carried: Belief, scale: float, ids: Ids) -> Array:
    """New motion counts once it has won in two frames running."""
    rival = np.maximum(posterior.background, posterior.tracked)
    owner = posterior.owner * (posterior.tracked > posterior.background)
    # With kappa near 0 the likelihoods tie, and rounding must not pick a winner.
    twice = (posterior.new > rival + 1e-3) & (carried.new > 0.5) & (owner == 0)
    _, blobs = cv2.connectedComponents(twice.view(np.uint8))
    area = np.bincount(blobs[twice], minlength=1) * scale**2
    return owner + ids.born(area * (area > MIN_AREA))[blobs]
