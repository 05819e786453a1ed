"""The first frame's components: the repeated Otsu split of the error image (section 3.3)."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, bounding_window, length
from motion_seg_ros.core.paper.belief import Belief, Component
from motion_seg_ros.core.paper.bruss_horn import modified_error
from motion_seg_ros.core.paper.field import Field
from motion_seg_ros.params import Params

MAX_ROUNDS = 15


def split_errors(field: Field, params: Params) -> Belief:
    """One object a round, with that round's effectiveness as its prior."""
    across = length(field.vectors - field.parallax * (field.along / field.parallax_norm))
    error = modified_error(field.along, across)
    background = np.ones(error.shape, np.float32)
    objects = {}
    remaining = field.flow.valid.copy()
    for label in range(1, min(MAX_ROUNDS, params.max_objects) + 1):
        threshold, effectiveness = otsu(error[remaining])
        # Errors that RANSAC would call inliers are noise, however well they split.
        high = remaining & (
            error > max(threshold, params.ransac_threshold / field.flow.frame.scale)
        )
        if effectiveness < params.otsu_effectiveness or not high.any():
            break
        component = _worst_component(high, error)
        window = bounding_window(component, 0)
        objects[label] = Component(window, component[window] * np.float32(effectiveness))
        background[component] -= effectiveness
        remaining &= ~component
    return Belief(background, objects)


def otsu(values: Array) -> tuple[float, float]:
    """Otsu's threshold, and its effectiveness: the fraction of the variance that it explains."""
    from skimage.filters import threshold_otsu  # slow to import; only the paper's profile needs it

    if values.size < 2 or np.ptp(values) < 1e-3:
        return 0.0, 0.0
    threshold = float(threshold_otsu(values))
    high = values > threshold
    gap = values[high].mean() - values[~high].mean()
    return threshold, float(high.mean() * (1 - high.mean()) * gap**2 / values.var())


def _worst_component(high: Array, error: Array) -> Array:
    _, components = cv2.connectedComponents(high.view(np.uint8))
    mean = np.bincount(components[high], error[high])[1:] / np.bincount(components[high])[1:]
    return components == 1 + mean.argmax()
