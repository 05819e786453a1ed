"""The camera's motion under the background prior, from vision and from a gyro's hint."""

from __future__ import annotations

from dataclasses import replace

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.bruss_horn import nested_search
from motion_seg_ros.core.flow import Flow
from motion_seg_ros.core.motion import Motion, Samples, lattice
from motion_seg_ros.core.robust_fit import refit_with_hint, robust_fit, support
from motion_seg_ros.params import Params

SAMPLES = 1200
HINT_SUPPORT = 0.9  # a hint stands if its fit explains this share of what vision's own does
CROWDED = 0.25  # with less background than this in view, vision cannot overrule the gyro


def fit_camera(
    flow: Flow, background: Array, weights: Array, last: Motion, hint: Array | None, params: Params
) -> Motion:
    """`background` is the prior, and `weights` is that times how far the flow can be believed."""
    samples = Samples.at(lattice(weights.shape, SAMPLES), flow.source, flow.frame.camera, weights)
    if not params.robust_fit:
        found = nested_search(samples, last.rotation if hint is None else hint)
        return replace(found, seen_rotation=found.rotation)
    if hint is not None and background[::8, ::8].mean() < CROWDED:
        return robust_fit(samples, last, hint, params.still_camera)
    best = vision = robust_fit(samples, last, None, params.still_camera)
    if hint is not None:
        hinted = refit_with_hint(samples, vision, last, hint, params.still_camera)
        if support(samples, hinted) >= HINT_SUPPORT * support(samples, vision):
            best = hinted
    return replace(best, seen_rotation=vision.rotation)
