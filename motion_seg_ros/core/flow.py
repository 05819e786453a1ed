"""Dense optical flow from the new frame back to the old one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, inside, pixel_grid, resize, warp
from motion_seg_ros.core.frame import Frame
from motion_seg_ros.core.motion import turned_pixels
from motion_seg_ros.errors import MotionSegError

FlowFunction = Callable[[Array, Array], Array]

# Finest pyramid level, patch stride, descent iterations, variational iterations.
DIS_SETTINGS = {"fine": (0, 4, 12, 0), "coarse": (1, 3, 12, 0), "smooth": (0, 3, 25, 10)}
MIN_TURN = 12.0  # px: DIS finds a smaller turn unaided, and warping first would only blur


@dataclass(frozen=True)
class Flow:
    """A pair of frames, and where each pixel of the new one was in the old one."""

    frame: Frame
    old: Frame
    new_grey: Array  # the two pictures as they were compared
    old_grey: Array
    gain: float  # how much brighter the new frame is exposed
    source: Array  # (2, H, W) positions in the old frame

    @cached_property
    def seen(self) -> Array:
        """Pixels that both frames show."""
        return inside(self.source, self.old_grey.shape) & self.frame.usable


def dis_flow(setting: str) -> FlowFunction:
    finest, stride, descents, refinements = DIS_SETTINGS[setting]
    solvers: dict[tuple[int, ...], cv2.DISOpticalFlow] = {}

    def flow(new: Array, old: Array) -> Array:
        # DIS adapts its settings to a small image and keeps them, so each size gets its own.
        if new.shape not in solvers:
            solvers.clear()
            solvers[new.shape] = dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_MEDIUM)
            dis.setFinestScale(finest)
            dis.setPatchStride(stride)
            dis.setGradientDescentIterations(descents)
            dis.setVariationalRefinementIterations(refinements)
        return solvers[new.shape].calc(new, old, None)  # type: ignore[call-overload]

    return flow


def measure_flow(
    function: FlowFunction, frame: Frame, old: Frame, turn: Array | None, match_exposure: bool
) -> Flow:
    """The flow of a pair. `turn`, a rotation hint, is taken out first if the pictures agree."""
    new_grey, old_grey = frame.grey, old.grey_like(frame)
    gain = _exposure_gain(new_grey, old_grey) if match_exposure else 1.0
    # Brightening the darker picture makes the two saturate alike, too.
    new_grey = cv2.convertScaleAbs(new_grey, alpha=max(1 / gain, 1))
    old_grey = cv2.convertScaleAbs(old_grey, alpha=max(gain, 1))
    grid = pixel_grid(new_grey.shape)
    if turn is not None and np.linalg.norm(turn) * frame.camera.fx > MIN_TURN:
        unturned = warp(old_grey, turned_pixels(frame.camera, turn, frame.camera.rays))
        if cv2.norm(new_grey, unturned, cv2.NORM_L1) < cv2.norm(new_grey, old_grey, cv2.NORM_L1):
            rest = grid + _checked(function(new_grey, unturned), new_grey.shape)
            source = turned_pixels(frame.camera, turn, frame.camera.unproject(rest))
            return Flow(frame, old, new_grey, old_grey, gain, source)
    source = grid + _checked(function(new_grey, old_grey), new_grey.shape)
    return Flow(frame, old, new_grey, old_grey, gain, source)


def _exposure_gain(new: Array, old: Array) -> float:
    ratios = (new[::8, ::8] + 1.0) / (old[::8, ::8] + 1.0)
    gain = float(np.clip(np.median(ratios), 1 / 3, 3))
    # A small ratio is more likely the scene's change than the camera's, and does no harm.
    return gain if abs(gain - 1) > 0.05 else 1.0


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
    return np.fmax(np.fmin(np.array(cv2.split(flow)), limit), -limit)
