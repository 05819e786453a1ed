"""The camera's motion under the background prior, from vision and from a gyro's hint."""

from __future__ import annotations

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.bruss_horn import nested_search
from motion_seg_ros.core.flow import Flow
from motion_seg_ros.core.motion import Motion, Samples, lattice
from motion_seg_ros.core.robust_fit import robust_fit, support
from motion_seg_ros.params import Params

SAMPLES = 1200
HINT_SUPPORT = 0.9  # a hint stands if its fit explains this share of what vision's own does
CROWDED = 0.5  # with less background than this in view, vision cannot overrule the gyro


def fit_camera(
    flow: Flow, weights: Array, last: Motion, hint: Array | None, params: Params
) -> tuple[Motion, Motion]:
    """The motion to use, and the one that vision alone finds."""
    samples = Samples.at(lattice(weights.shape, SAMPLES), flow.source, flow.frame.camera, weights)
    if not params.robust_fit:
        vision = nested_search(samples, last.rotation if hint is None else hint)
        return vision, vision
    vision = robust_fit(samples, last, None, params.still_camera)
    if hint is None:
        return vision, vision
    hinted = robust_fit(samples, last, hint, params.still_camera)
    stands = support(samples, hinted) >= HINT_SUPPORT * support(samples, vision)
    return hinted if stands else vision, vision
