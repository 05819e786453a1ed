"""The maps that the likelihood weighs. The node and training both get them from here.

Flow is in working pixels, with the camera's turn taken out. "The plane" is the floor, or without
one the plane that the scene rests on. A fine map has half the working size, and a coarse one a
quarter. A number stands for a map that is the same all over.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any, get_args, get_type_hints

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array

COMPRESSED = 0.6  # the input for each factor of e in a cue that spans decades


def _cue(size: float, *, fine: bool = False, decades: bool = False) -> Any:
    """The network gets `size`, in the cue's unit, as about 1; with `decades`, as a logarithm."""
    return field(metadata={"size": size, "fine": fine, "decades": decades})


@dataclass(frozen=True)
class PictureCues:
    """In grey levels, less the picture's mean. Four greys are a fine pixel's 2 x 2."""

    top_left: Array = _cue(50, fine=True)
    top_right: Array = _cue(50, fine=True)
    bottom_left: Array = _cue(50, fine=True)
    bottom_right: Array = _cue(50, fine=True)
    red: Array | float = _cue(15, fine=True)
    blue: Array | float = _cue(15, fine=True)


@dataclass(frozen=True)
class FlowCues:
    """Of the last step."""

    flow_x: Array = _cue(0.2, fine=True, decades=True)  # px
    flow_y: Array = _cue(0.2, fine=True, decades=True)
    raised: Array = _cue(0.15, fine=True, decades=True)  # px the static way, beyond the plane's
    astray: Array = _cue(0.1, fine=True, decades=True)  # px, visible, that no likely depth explains
    aslant: Array = _cue(0.1, fine=True, decades=True)  # px, visible, that no depth at all explains
    unmatched: Array = _cue(0.7, fine=True, decades=True)  # errors of grey that the flow leaves
    changed: Array = _cue(0.7, fine=True, decades=True)  # and that the plane's flow leaves
    clear: Array = _cue(0.15, fine=True, decades=True)  # log ratio: the flow over a static one
    texture: Array = _cue(1, decades=True)  # the picture's gradient, in noise levels
    turn: Array = _cue(1, decades=True)  # px: the flow of a point at infinity
    dip: Array = _cue(0.05, decades=True)  # sine of the angle below the plane's horizon


@dataclass(frozen=True)
class MeanCues:
    """Over the last third of a second, along the flow."""

    parallax: Array = _cue(8, decades=True)  # px/s of a point as near as the plane's nearest
    nearness: Array = _cue(0.05, decades=True)  # if static, the plane's distance over the point's
    lift: Array = _cue(0.5)  # -1 for flow far short of the plane's, to 1 far beyond it
    drift: Array = _cue(0.7, decades=True)  # px/s: the length of the mean astray flow
    unrest: Array = _cue(1, decades=True)  # px/s: the mean length of the astray flow
    was_clear: Array = _cue(0.1, decades=True)
    watched: Array = _cue(0.2)  # s that the means rest on
    sway: Array = _cue(0.5, decades=True)  # errors of unsteadiness that neighbouring tracks share


@dataclass(frozen=True)
class LensCues:
    """Over the last half second, at one place in the picture: what stays there rides along."""

    light: Array = _cue(1)  # log ratio of the grey to a usual one
    stir: Array = _cue(1, decades=True)  # noise levels by which it changes in a step
    lasting: Array = _cue(1, decades=True)  # the mean picture's gradient, in noise levels


@dataclass(frozen=True)
class TrackCues:
    """Of the tracks that span a third of a second."""

    tracked: Array = _cue(1)  # 0 to 1: there are some
    departure: Array = _cue(1, decades=True)  # errors, from all that a static point can do
    off_line: Array = _cue(1, decades=True)  # errors, from their epipolar lines
    track_lift: Array = _cue(0.5)


@dataclass(frozen=True)
class FrameCues:
    """How far the others can be believed."""

    pace: float = _cue(1)  # log ratio of this step's time to 1/15 s
    floor: float = _cue(1)  # 0.5 for a floor that was guessed, 1 for one from the mounting
    calibrated: float = _cue(1)
    misfit: float = _cue(1)  # log ratio of the background's errors to the modelled ones
    noise: float = _cue(1)  # log of its grey levels


@dataclass(frozen=True)
class DepthCues:
    inverse_range: Array = _cue(0.05, fine=True, decades=True)  # 1/m
    closing: Array = _cue(2.5, fine=True)  # errors: change of range that the static scene lacks


@dataclass(frozen=True)
class BoxCues:
    boxed: Array = _cue(0.7)  # 1 down the middle of a detector's box, 0.4 at its sides
    box_footing: Array = _cue(0.5)  # a box's lift, against the plane at its foot


@dataclass(frozen=True)
class Cues:
    picture: PictureCues
    flow: FlowCues
    means: MeanCues
    lens: LensCues
    tracks: TrackCues
    frame: FrameCues
    depth: DepthCues | None  # the network gets zeros for an input that is absent
    boxes: BoxCues | None
    source: Array  # (2, H / 4, W / 4): where each coarse pixel was, for the memory

    @cached_property
    def fine(self) -> Array:
        """(FINE, H / 2, W / 2), as the network takes it."""
        return self._stacked(FINE, self.flow.flow_x.shape)

    @cached_property
    def coarse(self) -> Array:
        """(COARSE, H / 4, W / 4)."""
        return self._stacked(COARSE, self.means.lift.shape)

    def _stacked(self, cues: tuple[Cue, ...], shape: tuple[int, ...]) -> Array:
        inputs = np.empty((len(cues), *shape), np.float32)
        for cue, layer in zip(cues, inputs, strict=True):
            values = getattr(getattr(self, cue.group), cue.name, 0.0)
            if isinstance(values, np.ndarray):
                np.multiply(values, np.float32(1 / cue.size), out=layer)
            else:
                layer.fill(values / cue.size)
            if cue.decades and isinstance(values, np.ndarray):
                np.copysign(COMPRESSED * cv2.log(1 + np.abs(layer)), layer, out=layer)
        return inputs


@dataclass(frozen=True)
class Cue:
    """One layer of the network's input."""

    group: str  # the field of Cues that holds it
    name: str
    size: float
    fine: bool
    decades: bool


_ALL = [
    Cue(group, entry.name, **entry.metadata)
    for group, kind in get_type_hints(Cues).items()
    if group != "source"
    for entry in fields((*get_args(kind), kind)[0])
]
FINE, COARSE = (tuple(cue for cue in _ALL if cue.fine == fine) for fine in (True, False))
