"""The network's input maps. The node and training both get them from here.

Flow is in working pixels, with the camera's rotation removed. "The plane" is the floor or, without
one, the plane that bounds the scene from behind. A fine map has half the working size, and a coarse
one a quarter. A number stands for a constant map.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, get_args, get_type_hints

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array

LOG_GAIN = 0.6  # network input for each factor of e in a logarithmic cue


def _cue(scale: float, *, fine: bool = False, log: bool = False) -> Any:
    """The network gets a cue divided by `scale`, and with `log` as a signed logarithm of that."""
    return field(metadata={"scale": scale, "fine": fine, "log": log})


@dataclass(frozen=True)
class ImageCues:
    """In grey levels, less the image's mean. The four greys are a fine pixel's 2 x 2 block."""

    top_left: Array = _cue(50, fine=True)
    top_right: Array = _cue(50, fine=True)
    bottom_left: Array = _cue(50, fine=True)
    bottom_right: Array = _cue(50, fine=True)
    red: Array | float = _cue(15, fine=True)
    blue: Array | float = _cue(15, fine=True)


@dataclass(frozen=True)
class FlowCues:
    """Of the step since the last keyframe. Flow residuals count only across image edges."""

    flow_x: Array = _cue(0.2, fine=True, log=True)  # px
    flow_y: Array = _cue(0.2, fine=True, log=True)
    # px along the epipolar line, beyond the plane's own flow
    plane_parallax_residual: Array = _cue(0.15, fine=True, log=True)
    # px that no depth within the scene's bounds explains
    bounded_depth_residual: Array = _cue(0.1, fine=True, log=True)
    # px that no positive depth explains
    epipolar_residual: Array = _cue(0.1, fine=True, log=True)
    # sigmas of intensity that are left after warping by the measured flow, and by the plane's
    photometric_residual: Array = _cue(0.7, fine=True, log=True)
    plane_photometric_residual: Array = _cue(0.7, fine=True, log=True)
    # the photometric error of the nearest static flow, over that of the measured one
    photometric_log_ratio: Array = _cue(0.15, fine=True, log=True)
    texture: Array = _cue(1, log=True)  # the image gradient, in sigmas of noise
    rotational_flow: Array = _cue(1, log=True)  # px
    depression: Array = _cue(0.05, log=True)  # sine of the angle below the plane's horizon


@dataclass(frozen=True)
class TemporalCues:
    """Means along the flow, over about the last third of a second."""

    parallax: Array = _cue(8, log=True)  # px/s of a point as near as the plane's nearest
    relative_inverse_depth: Array = _cue(0.05, log=True)  # the plane's distance over the point's
    plane_parallax_ratio: Array = _cue(0.5)  # from -1, far less flow than the plane's, to 1
    coherent_residual: Array = _cue(0.7, log=True)  # px/s: length of the mean residual vector
    mean_residual: Array = _cue(1, log=True)  # px/s: mean length of the bounded-depth residual
    mean_log_ratio: Array = _cue(0.1, log=True)  # of the photometric log-ratio
    observed_time: Array = _cue(0.2)  # s that the means rest on
    non_rigidity: Array = _cue(0.5, log=True)  # sigmas of unsteadiness that neighbours share


@dataclass(frozen=True)
class FixedPixelCues:
    """Means at one pixel, over about the last half second. They show camera-fixed occluders."""

    brightness: Array = _cue(1)  # log ratio to a typical grey level
    temporal_change: Array = _cue(1, log=True)  # sigmas of noise per step
    static_gradient: Array = _cue(1, log=True)  # the mean image's gradient, in sigmas of noise


@dataclass(frozen=True)
class FeatureCues:
    """Of the features that were tracked for about a third of a second."""

    feature_support: Array = _cue(1)  # from 0 for no features nearby to 1 for many
    feature_bounded_depth_residual: Array = _cue(1, log=True)  # sigmas
    feature_epipolar_residual: Array = _cue(1, log=True)  # sigmas
    feature_plane_parallax_ratio: Array = _cue(0.5)


@dataclass(frozen=True)
class FrameCues:
    """How reliable the other cues are."""

    log_interval: float = _cue(1)  # log ratio of this step's time to 1/15 s
    floor_source: float = _cue(1)  # 0 for no floor, 0.5 for a guessed one, 1 from the extrinsics
    calibrated: float = _cue(1)
    log_residual_scale: float = _cue(1)  # the background's residuals over the modelled ones
    log_noise: float = _cue(1)  # of the image, in grey levels


@dataclass(frozen=True)
class DepthCues:
    inverse_range: Array = _cue(0.05, fine=True, log=True)  # 1/m
    range_residual: Array = _cue(2.5, fine=True)  # sigmas of approach that ego-motion leaves


@dataclass(frozen=True)
class BoxCues:
    box_coverage: Array = _cue(0.7)  # 1 down the middle of a detector's box, 0.4 at its sides
    box_plane_parallax_ratio: Array = _cue(0.5)  # against the plane at the box's lower edge


@dataclass(frozen=True)
class Cues:
    image: ImageCues
    flow: FlowCues
    temporal: TemporalCues
    fixed_pixel: FixedPixelCues
    features: FeatureCues
    frame: FrameCues
    depth: DepthCues | None  # the network gets zeros for an input that is absent
    boxes: BoxCues | None
    source: Array  # (2, H / 4, W / 4): where each coarse pixel was, to propagate the memory

    @cached_property
    def fine(self) -> Array:
        """(FINE, H / 2, W / 2), as the network takes it."""
        return self._stacked(FINE, self.flow.flow_x.shape)

    @cached_property
    def coarse(self) -> Array:
        """(COARSE, H / 4, W / 4)."""
        return self._stacked(COARSE, self.temporal.parallax.shape)

    def _stacked(self, cues: tuple[Cue, ...], shape: tuple[int, ...]) -> Array:
        """This is not in the network's graph, since Humble's OpenCV cannot load ONNX's Log."""
        inputs = np.empty((len(cues), *shape), np.float32)
        for cue, layer in zip(cues, inputs, strict=True):
            values = getattr(getattr(self, cue.group), cue.name, 0.0)
            if isinstance(values, np.ndarray):
                np.multiply(values, np.float32(1 / cue.scale), out=layer)
            else:
                layer.fill(values / cue.scale)
            if cue.log and isinstance(values, np.ndarray):
                np.copysign(LOG_GAIN * cv2.log(1 + np.abs(layer)), layer, out=layer)
        return inputs


@dataclass(frozen=True)
class Cue:
    """One channel of the network's input."""

    group: str  # the field of Cues that holds it
    name: str
    scale: float
    fine: bool
    log: bool


_ALL = [
    Cue(group, entry.name, **entry.metadata)
    for group, kind in get_type_hints(Cues).items()
    if group != "source"
    for entry in fields((*get_args(kind), kind)[0])
]
FINE, COARSE = (tuple(cue for cue in _ALL if cue.fine == fine) for fine in (True, False))
