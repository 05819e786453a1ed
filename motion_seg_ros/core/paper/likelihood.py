"""The paper's flow angle likelihood (section 3.1)."""

from __future__ import annotations

import numpy as np
from scipy.special import i0e

from motion_seg_ros.core.common.arrays import Array, dot, length
from motion_seg_ros.core.paper.belief import Component
from motion_seg_ros.core.paper.bruss_horn import best_translation
from motion_seg_ros.core.paper.field import Field
from motion_seg_ros.core.paper.samples import Samples

MAX_KAPPA = 1e6
OBJECT_SAMPLES = 3000

# log(I0(kappa) exp(-kappa)) at even steps of log(1 + kappa). The scaled Bessel function does not
# overflow, and a table of it is ten times faster than calling it on every pixel.
_STEPS = 256
_LOG_BESSEL = np.log(i0e(np.expm1(np.arange(15 * _STEPS) / _STEPS))).astype(np.float32)


def concentration(magnitude: Array, a: float, b: float) -> Array:
    """kappa = a r^b."""
    return np.minimum(a * magnitude**b, MAX_KAPPA)


def log_von_mises(cosine: Array, kappa: Array) -> Array:
    """The log of the von Mises density over the uniform one, which is that of a new motion."""
    index = (np.log(1 + kappa) * _STEPS + 0.5).astype(np.int32)
    return kappa * (cosine - 1) - _LOG_BESSEL.take(index)


def background_likelihood(field: Field, kappa: Array) -> Array:
    return log_von_mises(field.along / (field.magnitude + 1e-6), kappa)


def object_likelihood(field: Field, kappa: Array, component: Component) -> Array:
    """Within the component's window, under its own translation."""
    window = component.window
    predicted = field.parallax_for(object_translation(field, component), window)
    along = dot(field.vectors[:, window[0], window[1]], predicted) / (length(predicted) + 1e-6)
    return log_von_mises(along / (field.magnitude[window] + 1e-6), kappa[window])


def object_translation(field: Field, component: Component) -> Array:
    """Its M_j by Bruss and Horn, from its pixels weighted by its prior."""
    flow = field.flow
    weights = component.whole(flow.valid.shape) * flow.valid
    index = np.flatnonzero(weights > 0)
    index = index[:: 1 + len(index) // OBJECT_SAMPLES]
    if not index.size:
        return field.motion.direction
    samples = Samples.at(index, flow.source, flow.frame.camera, weights)
    return best_translation(samples.new, samples.derotated(field.motion.rotation), samples.weights)
