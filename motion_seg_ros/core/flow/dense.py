"""Dense optical flow from the new frame back to the old one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import cv2
import numpy as np

from motion_seg_ros.core.arrays import (
    Array,
    Window,
    column_runs,
    cross,
    halved,
    inside,
    pixel_grid,
    resize,
    warp,
)
from motion_seg_ros.core.frame import Frame
from motion_seg_ros.core.geometry.motion import turned_pixels
from motion_seg_ros.errors import MotionSegError

FlowFunction = Callable[[Array, Array], Array]

# Finest pyramid level, patch stride, descent iterations, variational iterations.
DIS_SETTINGS = {
    "fine": (0, 4, 12, 0),
    "coarse": (1, 3, 12, 0),
    "smooth": (0, 3, 25, 10),
    # Our model takes a guess for its tracks, and then makes that finer.
    "rough": (1, 4, 12, 0),
    "window": (0, 6, 8, 0),
    "hurried": (1, 5, 8, 0),
}
MARGIN, LEAST_SIDE = 10, 32  # px round what is marked, and of a picture that DIS takes
APART = 48  # px: nearer marks share a window, which is cheaper than two
MIN_TURN = 12.0  # px: DIS finds a smaller turn unaided, and warping first would only blur


@dataclass(frozen=True)
class Flow:
    """A pair of frames, and where each pixel of the new one was in the old one."""

    frame: Frame
    new_grey: Array  # the two pictures as they were compared
    old_grey: Array
    source: Array  # (2, H, W) positions in the old frame

    @cached_property
    def seen(self) -> Array:
        """Pixels that both frames show."""
        return inside(self.source, self.old_grey.shape) & self.frame.usable


def dis_flow(setting: str) -> FlowFunction:
    """DIS adapts its settings to a small image and keeps them, so a new shape gets its own."""
    solver_for = lru_cache(1)(lambda _shape: solver(setting))
    return lambda new, old: solver_for(new.shape).calc(new, old, None)  # type: ignore[call-overload]


def windows(marked: Array, shape: tuple[int, ...]) -> list[Window]:
    """Side by side in a picture of this shape, round all that a uint8 map of any size marks."""
    cell, found = shape[0] // len(marked), []
    for run in column_runs(marked, APART // cell):
        _, top, width, height = cv2.boundingRect(marked[:, run])
        rows = _side(cell * top, cell * height, shape[0])
        found.append((rows, _side(cell * run.start, cell * width, shape[1])))
    return found


def _side(first: int, size: int, limit: int) -> slice:
    stop = min(max(first + size + MARGIN, LEAST_SIDE), limit)
    return slice(max(min(first - MARGIN, stop - LEAST_SIDE), 0), stop)


def refined(setting: str, new: Array, old: Array, source: Array, window: Window) -> Array:
    """(2, h, w): the rough positions `source`, made finer within a window."""
    grid = pixel_grid(new.shape)[:, window[0], window[1]]
    rough = source[:, window[0], window[1]] - grid
    # The old window follows the flow, or a fast turn would leave nothing to match.
    shift = np.rint(rough[:, ::4, ::4].mean(axis=(1, 2), keepdims=True))
    start = grid + shift
    before = warp(old, start, cv2.INTER_NEAREST)
    found = solver(setting).calc(new[window].copy(), before, cv2.merge(list(rough - shift)))
    return start + np.array(cv2.split(found))


def solver(setting: str) -> cv2.DISOpticalFlow:
    finest, stride, descents, refinements = DIS_SETTINGS[setting]
    dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    dis.setFinestScale(finest)
    dis.setPatchStride(stride)
    dis.setGradientDescentIterations(descents)
    dis.setVariationalRefinementIterations(refinements)
    return dis


def measure_flow(
    function: FlowFunction, frame: Frame, new_grey: Array, old_grey: Array, turn: Array | None
) -> Flow:
    """The flow of a pair. `turn`, a rotation hint, is taken out first if the pictures agree."""
    grid = pixel_grid(new_grey.shape)
    if turn is not None and np.linalg.norm(turn) * frame.camera.fx > MIN_TURN:
        unturned = warp(old_grey, turned_pixels(frame.camera, turn, frame.camera.rays))
        if cv2.norm(new_grey, unturned, cv2.NORM_L1) < cv2.norm(new_grey, old_grey, cv2.NORM_L1):
            rest = grid + _checked(function(new_grey, unturned), new_grey.shape)
            source = turned_pixels(frame.camera, turn, frame.camera.unproject(rest))
            return Flow(frame, new_grey, old_grey, source)
    source = grid + _checked(function(new_grey, old_grey), new_grey.shape)
    return Flow(frame, new_grey, old_grey, source)


def likely_turn(frame: Frame, old: Frame) -> Array:
    """The pan and tilt that shift the one picture onto the other, further than DIS reaches."""
    new, before = (halved(grey).astype(np.float32) for grey in (frame.grey, old.grey_like(frame)))
    shift = np.array(cv2.phaseCorrelate(new, before)[0])  # half of that at the working size
    middle = np.array(frame.grey.shape[::-1]) / 2
    rays = frame.camera.unproject(np.transpose([middle - shift, middle + shift]))
    axis = cross(*rays.T)
    return axis / np.sinc(np.arccos(min(float(rays[:, 0] @ rays[:, 1]), 1)) / np.pi)


def _checked(flow: Array, shape: tuple[int, ...]) -> Array:
    """A flow function's (h, w, 2) answer as (2, H, W) at the working size."""
    flow = np.asarray(flow, np.float32)
    if flow.ndim != 3 or flow.shape[2] != 2 or flow.size == 0:
        raise MotionSegError(f"the flow function gave shape {flow.shape}; it must give (H, W, 2)")
    if flow.shape[:2] != shape:
        scale = np.array([shape[1] / flow.shape[1], shape[0] / flow.shape[0]], np.float32)
        flow = resize(flow, shape, cv2.INTER_NEAREST_EXACT) * scale
    # Unknown flow points out of the image, where it counts as unseen.
    limit = 2.0 * max(shape)
    planes = np.array(cv2.split(flow))
    if -limit <= planes.min() and planes.max() <= limit:
        return planes
    return np.fmax(np.fmin(planes, limit), -limit)
