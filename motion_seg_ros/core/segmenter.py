"""The public face of the engine: it checks its arguments and passes them on."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.crop import Crop
from motion_seg_ros.core.detector.detector import detector_for
from motion_seg_ros.core.engine import SKIPPED, Engine
from motion_seg_ros.core.flow.dense import FlowFunction
from motion_seg_ros.core.frame import checked_image
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.observation import Depth, Detections, GyroTrace, Observation
from motion_seg_ros.core.result import Result
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import Params

KEPT_TURNS = 100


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
        self._params, self._camera = params or Params(), camera
        self._engine = Engine(self._params, ignore, flow, detector=detector_for(self._params))
        self.reset()

    def reset(self) -> None:
        """Forget the last frame and the posterior."""
        self._engine.reset()
        self._turns: deque[Array] = deque(maxlen=KEPT_TURNS)  # each step's seconds and rotation
        self._repeated = np.zeros(4)  # the same, summed over the frames that were skipped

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
        `boxes` is a detector's answer for this image, if it ran: rows of x, y, width and height in
        pixels, from the top left.
        """
        image = checked_image(image)
        crop = Crop.of(image.shape, self._params.crop)
        guess = Camera.from_field_of_view(crop.width, crop.height, self._params.field_of_view)
        camera = crop.camera(self._camera or guess)
        metres = None if depth is None else Depth(crop.cut(_checked_depth(depth)))
        step = np.r_[self._checked_dt(dt), _checked_rotation(rotation)]
        whole = self._repeated + step
        turn, gyro = whole[1:] if np.isfinite(whole).all() else None, self._trace(step)
        seen = Observation(
            image,
            crop,
            camera,
            float(whole[0]),
            bool(self._camera),
            turn,
            gyro,
            depth=metres,
            up=self._params.image_up.replace("auto", "top"),
            sensitivity=self._params.sensitivity,
        )
        if boxes is not None:
            seen = replace(seen, detections=Detections.of(_checked_boxes(boxes), crop))
        result = self._engine.step(seen).result
        self._repeated = whole if result.status in SKIPPED else np.zeros(4)
        return result

    def _trace(self, step: Array) -> GyroTrace | None:
        if not np.isfinite(step).all():
            self._turns.clear()
            return None
        self._turns.append(step)
        totals = np.cumsum([np.zeros(4), *self._turns], axis=0).T
        return GyroTrace(totals[0] - totals[0, -1], totals[1:], sampled=False)

    def _checked_dt(self, dt: float | None) -> float:
        if dt is not None and not 0 < dt < math.inf:
            raise MotionSegError(f"dt is {dt}; give the seconds since the last frame, above 0")
        return float(dt or 1 / self._params.frame_rate)


def laps_of(segmenter: Segmenter) -> dict[str, float]:
    """The seconds that each stage of its last step took. It is for `bench`, and is not public."""
    return segmenter._engine.watch.seconds


def _checked_rotation(rotation: ArrayLike | None) -> Array:
    """NaN for none."""
    vector = np.full(3, np.nan) if rotation is None else np.asarray(rotation, float)
    if vector.shape != (3,):
        raise MotionSegError(f"the rotation has shape {vector.shape}; give a vector of 3 radians")
    return vector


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
