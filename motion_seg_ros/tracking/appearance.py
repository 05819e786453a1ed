"""Whether an object that has left the mask is still where it was. Its colours tell."""

from __future__ import annotations

import numpy as np

from motion_seg_ros.core.common.arrays import Array, inside, sample
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.types.frame import Frame

POINTS = 60
SAME_COLOUR = 14  # grey levels
SAME_FRACTION = 0.6  # of the points in view
IN_VIEW = (0.15, 0.5)  # fractions of the points: the least to tell that it is there, and that not


class Appearance:
    """Some points of an object as it was last detected, fixed to the ground, and their colours."""

    def __init__(
        self,
        points: Array,
        colours: Array,
        brightness: float,
        position: complex,
        range_variance: float,
    ) -> None:
        some = np.s_[:: 1 + len(colours) // POINTS]
        self._points = points[:, some]
        self._colours = colours[some].astype(np.float32)
        self._brightness = brightness  # of the frame in which they last matched
        self.position = position  # of the object's centre among them
        self.range_variance = range_variance  # m^2, of that

    def move(self, to_new_base: Pose, in_full: Pose) -> None:
        self._points = in_full.apply(self._points)
        shift = complex(*to_new_base.position[:2])
        self.position = complex(*to_new_base.rotation[:2, 0]) * self.position + shift

    def matches(self, frame: Frame, visible: Array, camera: Pose, brightness: float) -> bool | None:
        """None if its place is not among the `visible` pixels. It follows changes of exposure."""
        points = camera.inverse().apply(self._points)
        pixels = frame.camera.project(points)
        shown = inside(pixels, frame.camera.shape) & (points[2] > 0)
        shown[shown] = sample(visible, pixels[:, shown])
        if shown.mean() <= IN_VIEW[0] or frame.image[0, 0].size != self._colours.shape[1]:
            return None
        # Sorted, since a pattern slides over the points as the robot comes nearer.
        now = np.sort(sample(frame.image, pixels[:, shown]).reshape(shown.sum(), -1), axis=0)
        then = np.sort(self._colours[shown], axis=0)
        # The image's brightness changes with the exposure, but also with what is in view.
        gains = np.array([1, brightness / self._brightness])
        errors = np.abs(now - np.minimum(gains[:, None, None] * then, 255)).max(axis=2)
        best = int(errors.mean(axis=1).argmin())
        if np.mean(errors[best] < SAME_COLOUR) <= SAME_FRACTION:
            return False if shown.mean() > IN_VIEW[1] else None  # an edge slips off its points
        self._colours *= gains[best]
        self._brightness = brightness
        return True


def brightness_of(frame: Frame) -> float:
    return float(frame.grey[::4, ::4].mean()) + 1
