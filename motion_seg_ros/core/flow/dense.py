"""Dense optical flow from the new frame back to the old one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import (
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
from motion_seg_ros.core.geometry.motion import rotated_pixels
from motion_seg_ros.core.types.frame import Frame
from motion_seg_ros.errors import MotionSegError

FlowFunction = Callable[[Array, Array], Array]

# Finest pyramid level, patch stride, descent iterations, variational iterations and smoothness.
DIS_SETTINGS = {
    "fine": (0, 4, 12, 0, 20),
    "coarse": (1, 3, 12, 0, 20),
    "smooth": (0, 3, 25, 10, 20),
    # The paper's angle likelihood takes any noise in the flow for motion.
    "variational": (0, 4, 25, 20, 40),
    # The learned model takes an initial flow for its features, and then refines that.
    "initial": (1, 4, 12, 0, 20),
    "window": (0, 6, 8, 0, 20),
    "half_size": (1, 5, 8, 0, 20),
}
MARGIN = 10  # px around what is marked
MIN_WINDOW_SIDE = 32  # px: the least that DIS takes
WINDOW_GAP = 48  # px: nearer marks share a window, which is cheaper than two
MIN_DEROTATION = 12.0  # px: DIS finds a smaller rotation unaided, and warping first would only blur


@dataclass(frozen=True)
class Flow:
    """A pair of frames, and where each pixel of the new one was in the old one."""

    frame: Frame
    new_grey: Array  # the two images as they were compared
    old_grey: Array
    source: Array  # (2, H, W) positions in the old frame

    @cached_property
    def valid(self) -> Array:
        """Pixels that both frames show."""
        return inside(self.source, self.old_grey.shape) & self.frame.usable


def dis_flow(setting: str) -> FlowFunction:
    """DIS adapts its settings to a small image and keeps them, so a new shape gets its own."""
    solver_for = lru_cache(1)(lambda _shape: solver(setting))
    return lambda new, old: solver_for(new.shape).calc(new, old, None)  # type: ignore[call-overload]


def windows(marked: Array, shape: tuple[int, ...]) -> list[Window]:
    """Windows side by side in an image of this shape, around what a uint8 map of any size marks."""
    cell = shape[0] // len(marked)
    result = []
    for run in column_runs(marked, WINDOW_GAP // cell):
        _, top, width, height = cv2.boundingRect(marked[:, run])
        rows = _side(cell * top, cell * height, shape[0])
        result.append((rows, _side(cell * run.start, cell * width, shape[1])))
    return result


def _side(first: int, size: int, limit: int) -> slice:
    stop = min(max(first + size + MARGIN, MIN_WINDOW_SIDE), limit)
    return slice(max(min(first - MARGIN, stop - MIN_WINDOW_SIDE), 0), stop)


def refined(setting: str, new: Array, old: Array, source: Array, window: Window) -> Array:
    """(2, h, w): the initial positions `source`, refined within a window."""
    grid = pixel_grid(new.shape)[:, window[0], window[1]]
    initial = source[:, window[0], window[1]] - grid
    # The old window follows the flow, or a fast rotation would leave nothing to match.
    shift = np.rint(initial[:, ::4, ::4].mean(axis=(1, 2), keepdims=True))
    start = grid + shift
    before = warp(old, start, cv2.INTER_NEAREST)
    flow = solver(setting).calc(new[window].copy(), before, cv2.merge(list(initial - shift)))
    return start + np.array(cv2.split(flow))


def solver(setting: str) -> cv2.DISOpticalFlow:
    finest, stride, descents, refinements, smoothness = DIS_SETTINGS[setting]
    dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
    dis.setFinestScale(finest)
    dis.setPatchStride(stride)
    dis.setGradientDescentIterations(descents)
    dis.setVariationalRefinementIterations(refinements)
    dis.setVariationalRefinementAlpha(smoothness)
    return dis


def measure_flow(
    function: FlowFunction, frame: Frame, new_grey: Array, old_grey: Array, rotation: Array | None
) -> Flow:
    """The flow of a pair. The prior `rotation` is removed first, if the images agree with it."""
    grid = pixel_grid(new_grey.shape)
    if rotation is not None and np.linalg.norm(rotation) * frame.camera.fx > MIN_DEROTATION:
        derotated = warp(old_grey, rotated_pixels(frame.camera, rotation, frame.camera.rays))
        if cv2.norm(new_grey, derotated, cv2.NORM_L1) < cv2.norm(new_grey, old_grey, cv2.NORM_L1):
            remainder = grid + _checked(function(new_grey, derotated), new_grey.shape)
            source = rotated_pixels(frame.camera, rotation, frame.camera.unproject(remainder))
            return Flow(frame, new_grey, old_grey, source)
    source = grid + _checked(function(new_grey, old_grey), new_grey.shape)
    return Flow(frame, new_grey, old_grey, source)


def phase_correlation_rotation(frame: Frame, old: Frame) -> Array:
    """The pan and tilt that shift one image onto the other, beyond the range of DIS."""
    new, before = (halved(grey).astype(np.float32) for grey in (frame.grey, old.grey_like(frame)))
    shift = np.array(cv2.phaseCorrelate(new, before)[0])  # half of that at the working size
    middle = np.array(frame.grey.shape[::-1]) / 2
    rays = frame.camera.unproject(np.transpose([middle - shift, middle + shift]))
    axis = cross(*rays.T)
    return axis / np.sinc(np.arccos(min(float(rays[:, 0] @ rays[:, 1]), 1)) / np.pi)


def _checked(flow: Array, shape: tuple[int, ...]) -> Array:
    """A flow function's (h, w, 2) output as (2, H, W) at the working size."""
    flow = np.asarray(flow, np.float32)
    if flow.ndim != 3 or flow.shape[2] != 2 or flow.size == 0:
        raise MotionSegError(f"the flow function gave shape {flow.shape}; it must give (H, W, 2)")
    if flow.shape[:2] != shape:
        scale = np.array([shape[1] / flow.shape[1], shape[0] / flow.shape[0]], np.float32)
        flow = resize(flow, shape, cv2.INTER_NEAREST_EXACT) * scale
    # Unknown flow points out of the image, where it counts as invalid.
    limit = 2.0 * max(shape)
    planes = np.array(cv2.split(flow))
    if -limit <= planes.min() and planes.max() <= limit:
        return planes
    return np.fmax(np.fmin(planes, limit), -limit)
