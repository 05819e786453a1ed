"""The public class. It checks its arguments and passes them to the keyframe scheduler."""

from __future__ import annotations

import math
import warnings
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.detector.detector import detector_for
from motion_seg_ros.core.flow.dense import FlowFunction
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.instances.image_tracker import ImageTracker
from motion_seg_ros.core.keyframes import KeyframeScheduler
from motion_seg_ros.core.network.likelihood import load_network
from motion_seg_ros.core.network.runtimes import Runtime
from motion_seg_ros.core.preprocess.images import checked_image
from motion_seg_ros.core.types.crop import Crop
from motion_seg_ros.core.types.inputs import (
    Depth,
    DetectorBoxes,
    GyroTrace,
    InputImage,
    Inputs,
    Interval,
    Measurements,
)
from motion_seg_ros.core.types.result import Result, relabelled
from motion_seg_ros.core.types.segmentation import FrameResult
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import SPECS, IdleParameterWarning, Params

GYRO_HISTORY = 100  # frames
# Parameters that only the node and `replay` read, and what a caller of this class does instead.
UNREAD = {
    "camera_file": "pass camera=Camera(...)",
    "ignore_mask": "pass the image itself as ignore=",
    **dict.fromkeys(("camera_position", "camera_rpy"), "replay() gives tracks in metres"),
}


class Segmenter:
    """Causal motion segmentation of one camera's frames. Not for use from two threads at once.

    `camera` is the calibration; without one, `params.field_of_view` stands in.
    `flow(new, old)` replaces DIS. It gets two 8-bit grey images at the working size and returns
    (H, W, 2): for each pixel of `new`, the x and y offset to where it was in `old`.
    `ignore` is an image that is non-zero on pixels to keep out of the fit and the mask.
    """

    def __init__(
        self,
        params: Params | None = None,
        camera: Camera | None = None,
        *,
        flow: FlowFunction | None = None,
        ignore: Array | None = None,
    ) -> None:
        self._params = params or Params()
        self._camera = camera
        _warn_of_unread(self._params, {"camera_file": camera, "ignore_mask": ignore})
        detector = detector_for(self._params)
        network = None
        if self._params.whole_objects:
            network = load_network(self._params.weights, Runtime(self._params))
        for problem in {part.session.problem for part in (network, detector) if part} - {""}:
            warnings.warn(problem, stacklevel=2)
        self._scheduler = KeyframeScheduler(
            self._params, ignore, flow, detector=detector, likelihood=network
        )
        self._tracker = ImageTracker()
        self._gyro_steps: deque[Array] = deque(maxlen=GYRO_HISTORY)  # seconds and rotation vector

    def reset(self) -> None:
        """Forget the last frame and the posterior."""
        self._scheduler.reset()
        self._tracker.reset()
        self._gyro_steps.clear()

    def step(
        self,
        image: Array,
        rotation: ArrayLike | None = None,
        depth: Array | None = None,
        dt: float | None = None,
        boxes: ArrayLike | None = None,
    ) -> Result:
        """Segment a grey or BGR image against the one before it.

        `rotation` is a gyro's rotation vector since that image, in radians and optical axes.
        `depth` is registered to the image, in float metres or uint16 millimetres.
        `dt` is the time since that image in seconds; without it, `params.frame_rate` gives one.
        `boxes` is a detector's output for this image, if it ran: rows of x, y, width and height in
        pixels, from the top left.
        """
        source = self._input_image(image)
        interval = Interval(self._checked_dt(dt), _checked_rotation(rotation), None)
        metres = None if depth is None else Depth(source.crop.cut(_checked_depth(depth)))
        detected = None if boxes is None else DetectorBoxes.of(_checked_boxes(boxes), source.crop)
        inputs = Inputs(
            source,
            self._scheduler.history.including_skipped(interval),
            Measurements(self._gyro_trace(interval), None, metres, detected),
            self._params.sensitivity,
            behind=False,
        )
        return self._with_ids(self._scheduler.step(inputs))

    def _with_ids(self, outcome: FrameResult) -> Result:
        if outcome.segmentation is None:
            return outcome.result
        return relabelled(outcome.result, self._tracker.update(outcome, self._params.max_objects))

    def _input_image(self, image: Array) -> InputImage:
        image = checked_image(image)
        crop = Crop.of(image.shape, self._params.crop)
        guess = Camera.from_field_of_view(crop.width, crop.height, self._params.field_of_view)
        return InputImage(
            image,
            crop,
            crop.camera(self._camera or guess),
            calibrated=self._camera is not None,
            up_edge=self._params.image_up.replace("auto", "top"),
            stamp=None,
        )

    def _gyro_trace(self, interval: Interval) -> GyroTrace | None:
        """The caller's per-frame rotations, as if they were a gyro's samples."""
        if interval.gyro_rotation is None:
            self._gyro_steps.clear()
            return None
        self._gyro_steps.append(np.r_[interval.seconds, interval.gyro_rotation])
        totals = np.cumsum([np.zeros(4), *self._gyro_steps], axis=0).T
        return GyroTrace(totals[0] - totals[0, -1], totals[1:], sampled=False)

    def _checked_dt(self, dt: float | None) -> float:
        if dt is not None and not 0 < dt < math.inf:
            raise MotionSegError(f"dt is {dt}; give the seconds since the last frame, above 0")
        return float(dt or 1 / self._params.frame_rate)


def laps_of(segmenter: Segmenter) -> dict[str, float]:
    """The seconds that each stage of its last step took. It is for `bench`, and is not public."""
    return segmenter._scheduler.stopwatch.seconds


def _warn_of_unread(params: Params, stand_ins: dict[str, object]) -> None:
    for name, remedy in UNREAD.items():
        if getattr(params, name) != SPECS[name].default and stand_ins.get(name) is None:
            text = f"parameter {name!r} has no effect in a Segmenter; {remedy}"
            warnings.warn(text, IdleParameterWarning, stacklevel=3)


def _checked_rotation(rotation: ArrayLike | None) -> Array | None:
    """A rotation that is not finite counts as absent."""
    if rotation is None:
        return None
    vector = np.array(rotation, float)
    if vector.shape != (3,):
        raise MotionSegError(f"the rotation has shape {vector.shape}; give a vector of 3 radians")
    return vector if np.isfinite(vector).all() else None


def _checked_boxes(boxes: ArrayLike) -> Array:
    try:
        rows = np.asarray(boxes, float)
    except (TypeError, ValueError):
        raise MotionSegError("the boxes are not an array of numbers; give (N, 4)") from None
    if rows.size and (rows.ndim != 2 or rows.shape[1] != 4):
        raise MotionSegError(f"the boxes have shape {rows.shape}; give (N, 4): x, y, width, height")
    return rows.reshape(-1, 4)


def _checked_depth(depth: Array) -> Array:
    """In metres."""
    depth = np.asarray(depth)
    if (
        depth.ndim != 2
        or not depth.size
        or not (depth.dtype == np.uint16 or depth.dtype.kind == "f")
    ):
        raise MotionSegError(
            f"the depth is {depth.dtype} {depth.shape}; give (H, W) float metres or uint16 mm"
        )
    metres = np.where((depth > 0) & (depth < 1e9), depth, 0).astype(np.float32)
    return metres * np.float32(0.001 if depth.dtype == np.uint16 else 1)
