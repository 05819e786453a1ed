"""A memory of the background behind the objects. A pixel that looks like it is background."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, Window, difference, dilate, inside, warp
from motion_seg_ros.core.cues.layers import surprise
from motion_seg_ros.core.flow import Flow

KEEP = 0.97  # each frame's resampling blurs the memory, so belief in it decays


class Plate:
    def __init__(self, picture: Array, moving: Array) -> None:
        self._picture = picture
        self._known = _free(moving).astype(np.float32)
        self._carried: tuple[Window, Array, Array] | None = None

    def compare(
        self, flow: Flow, window: Window, source: Array, noise: float
    ) -> tuple[Array, Array]:
        """Where the background is known, and how unlike it each of those pixels is."""
        picture = cv2.convertScaleAbs(warp(self._picture, source), alpha=flow.gain)
        known = KEEP * warp(self._known, source) * inside(source, self._known.shape)
        self._carried = window, picture, known
        return known, known * surprise(difference(flow.frame.picture[window], picture), noise)

    def updated(self, picture: Array, moving: Array) -> Plate:
        """The new picture where it shows the background, and the memory where it does not."""
        plate = Plate(picture.copy(), moving)
        if self._carried is not None:
            window, remembered, known = self._carried
            hidden = (plate._known[window] == 0).view(np.uint8)
            plate._picture[window] = cv2.copyTo(remembered, hidden, plate._picture[window].copy())
            plate._known[window] = np.maximum(plate._known[window], known)
        return plate


def _free(moving: Array) -> Array:
    return dilate((moving > 0.3).view(np.uint8), 1) == 0
