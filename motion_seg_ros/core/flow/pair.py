"""Two frames made ready for tracking: evenly lit, and with a rough dense flow between them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, Window
from motion_seg_ros.core.flow.dense import Flow, FlowFunction, dis_flow, measure_flow, refined
from motion_seg_ros.core.flow.light import is_dotted, match_exposure, row_gains
from motion_seg_ros.core.flow.tracks import Texture, smoothed
from motion_seg_ros.core.frame import Frame

LOOK_EVERY = 15  # frames, for an emitter's dots


@dataclass(frozen=True)
class Pair:
    flow: Flow  # its pictures are smoothed
    texture: Texture
    sharp: tuple[Array, Array]  # the new picture and the old
    finer: str | None  # the DIS setting for windows

    def source_within(self, window: Window) -> Array:
        """(2, h, w): where each pixel of a window was, as well as it can be known."""
        if self.finer is None:
            return np.ascontiguousarray(self.flow.source[:, window[0], window[1]])
        return refined(self.finer, *self.sharp, self.flow.source, window)


class PairFlow:
    def __init__(self, setting: str, own: FlowFunction | None) -> None:
        """`own` is a caller's flow, which is taken as it is."""
        self.dotted = False
        self._rough = own or dis_flow("rough")
        self._finer = None if own or setting == "coarse" else setting
        self._count = 0

    def first(self, frame: Frame) -> Array:
        """The grey picture that tracks start on."""
        self._count, self.dotted = 0, is_dotted(frame.picture)
        return self._without_dots(frame.grey)

    def between(self, frame: Frame, old: Frame, turn: Array | None) -> Pair:
        self._count += 1
        if not self._count % LOOK_EVERY:
            self.dotted = is_dotted(frame.picture)
        new_grey, old_grey = match_exposure(
            *map(self._without_dots, (frame.grey, old.grey_like(frame)))
        )
        flow = measure_flow(self._rough, frame, new_grey, old_grey, turn)
        new_grey = cv2.convertScaleAbs(new_grey / row_gains(new_grey, old_grey, flow.source))
        texture = Texture(new_grey)
        flow = replace(flow, new_grey=texture.smooth, old_grey=smoothed(old_grey))
        return Pair(flow, texture, (new_grey, old_grey), self._finer)

    def _without_dots(self, grey: Array) -> Array:
        return (
            cv2.morphologyEx(grey, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8))
            if self.dotted
            else grey
        )
