"""The maps that the likelihood weighs. The node and training both get them from here.

Flow is in working pixels, with the camera's turn taken out. "The plane" is the floor, or without
one the plane that the scene rests on. A cue of an optional input is zero where that is absent.
"""

from __future__ import annotations

from dataclasses import dataclass

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array

COMPRESSED = 0.6  # the input for each factor of e in a cue that spans decades


@dataclass(frozen=True)
class Cue:
    name: str
    unit: str
    meaning: str
    size: float = 1.0  # in its unit: what the network gets as about 1
    decades: bool = False  # it is given as a logarithm, from `size` on
    needs: str = ""  # an optional input


# At half the working size.
FINE = (
    *(Cue(f"grey_{n}", "grey levels", "one of 2 x 2 pixels, less the mean", 50) for n in range(4)),
    Cue("red", "grey levels", "chroma, less the mean", 15),
    Cue("blue", "grey levels", "chroma, less the mean", 15),
    Cue("flow_x", "px", "the flow", 0.2, True),
    Cue("flow_y", "px", "the flow", 0.2, True),
    Cue("raised", "px", "flow along the static direction, beyond the plane's", 0.15, True),
    Cue("astray", "px", "visible flow that no static point could have", 0.1, True),
    Cue("unmatched", "errors", "grey difference that the flow leaves", 0.7, True),
    Cue("changed", "errors", "grey difference that the plane's flow leaves", 0.7, True),
    Cue("clear", "log ratio", "by which the flow beats the best static one", 0.15, True),
    Cue("inverse_range", "1/m", "from the depth image", 0.05, True, "depth"),
    Cue("closing", "errors", "change of range that the static scene lacks", 2.5, needs="depth"),
    Cue("prior", "log-odds", "the last answer carried along the flow, from -4 up", 4),
)
# At a quarter of it. Means are over the last third of a second, along the flow.
COARSE = (
    Cue("pace", "log ratio", "of this step's time to 1/15 s"),
    Cue("floor", "", "0.5 for a floor that was guessed, 1 for one from the mounting"),
    Cue("texture", "noise levels", "the picture's gradient", 1, True),
    Cue("turn", "px", "the flow of a point at infinity", 1, True),
    Cue("parallax", "px/s", "mean flow of a point as near as the plane is at its nearest", 8, True),
    Cue("dip", "", "sine of the angle below the plane's horizon", 0.05, True),
    Cue("nearness", "", "if static, the plane's distance over the point's; a mean", 0.05, True),
    Cue("lift", "", "-1 for mean flow far short of the plane's, to 1 far beyond it", 0.5),
    Cue("drift", "px/s", "the length of the mean astray flow", 0.7, True),
    Cue("unrest", "px/s", "the mean length of the astray flow", 1, True),
    Cue("was_clear", "log ratio", "the mean of clear", 0.1, True),
    Cue("watched", "s", "what the means rest on", 0.2),
    Cue("sway", "errors", "mean unsteadiness that neighbouring tracks share", 0.5, True),
    Cue("tracked", "", "0 to 1: there are tracks that span a third of a second"),
    Cue("departure", "errors", "of those tracks, from all that a static point can do", 1, True),
    Cue("off_line", "errors", "of those tracks, from their epipolar lines", 1, True),
    Cue("track_lift", "", "lift, from those tracks", 0.5),
    Cue("boxed", "", "1 down the middle of a detector's box, 0.4 at its sides", 0.7, needs="boxes"),
    Cue("box_footing", "", "a box's lift, against the plane at its foot", 0.5, needs="boxes"),
)
SURE = 4.0  # log-odds beyond which the prior is no surer


@dataclass(frozen=True)
class Cues:
    fine: Array  # (FINE, H / 2, W / 2)
    coarse: Array  # (COARSE, H / 4, W / 4)
    source: Array  # (2, H / 2, W / 2): where each fine pixel was, in the last frame's fine pixels

    @classmethod
    def of(cls, maps: dict[str, Array | float], source: Array) -> Cues:
        rows, columns = source.shape[1:]
        fine = _inputs(FINE, maps, (rows, columns))
        return cls(fine, _inputs(COARSE, maps, (rows // 2, columns // 2)), source)


def _inputs(cues: tuple[Cue, ...], maps: dict[str, Array | float], shape: tuple[int, int]) -> Array:
    inputs = np.zeros((len(cues), *shape), np.float32)
    for cue, layer in zip(cues, inputs, strict=True):
        if cue.name in maps or not cue.needs:
            np.multiply(maps[cue.name], np.float32(1 / cue.size), out=layer)
            if cue.decades:
                np.copysign(COMPRESSED * cv2.log(1 + np.abs(layer)), layer, out=layer)
    return inputs
