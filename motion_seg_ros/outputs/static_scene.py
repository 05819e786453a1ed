"""The static mask and the static depth, which keep movers out of SLAM and maps."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, dilate, inside, resize, sample, transform
from motion_seg_ros.core.geometry.camera import same_aspect
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.outputs.fields import Fields, header, image_fields
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.intrinsics import CameraView
from motion_seg_ros.pipeline.pipeline import Output
from motion_seg_ros.pipeline.sources.depth import DepthImage
from motion_seg_ros.sensors.depth import in_metres
from motion_seg_ros.sensors.images import decode_depth
from motion_seg_ros.sensors.stamps import SECOND, frame_of, stamp_of

MASK = "static_mask"
DEPTH = "static_depth"
RECENT = 8  # frames, for depth that comes later than its image
MAX_AGE = 0.35  # s for which one frame's mask can stand for another's
SURPRISE_SPEED = 0.3  # image widths per second, by which a mover may outrun its last step

Messages = Iterator[tuple[str, Fields]]


class StaticScene:
    """It keeps references only, so it costs nothing until a topic is `wanted`."""

    def __init__(self) -> None:
        self._recent: deque[Output] = deque(maxlen=RECENT)
        self._shape = (1, 1)  # of the last image that could be decoded

    def messages(self, output: Output, params: Params, wanted: Callable[[str], bool]) -> Messages:
        """For each processed frame, in order."""
        if output.image is not None:
            self._shape = output.image.shape[:2]
        self._recent.append(replace(output, image=None, depths=()))
        if wanted(MASK):
            yield _mask_message(output.stamp, output.frame_id, self._own(output, params), params)
        if output.view and wanted(DEPTH):
            for depth in output.depths:
                with suppress(MotionSegError):  # the depth sensor warns of an undecodable one
                    static = self._nearest(depth.stamp, params)
                    yield DEPTH, _depth_fields(depth, static, output.view)

    def dropped(self, stamp: int, frame_id: str, params: Params) -> Messages:
        """For a frame that was received but not processed."""
        yield _mask_message(stamp, frame_id, self._nearest(stamp, params), params)

    def _own(self, output: Output, params: Params) -> Array:
        mask = static_mask(output, params.mask_margin)
        return np.zeros(self._shape, np.uint8) if mask is None else mask

    def _nearest(self, stamp: int, params: Params) -> Array:
        """The mask of the nearest frame, less all that a mover can have reached since."""
        nearest = min(reversed(self._recent), key=lambda o: abs(o.stamp - stamp), default=None)
        if nearest is None or abs(stamp - nearest.stamp) > MAX_AGE * SECOND:
            return np.zeros(self._shape, np.uint8)
        static = self._own(nearest, params)
        if stamp == nearest.stamp or not static.any():
            return static
        reach = round(self._speed(nearest) * abs(stamp - nearest.stamp) / SECOND)
        kernel = np.ones((2 * min(reach, max(static.shape)) + 1,) * 2, np.uint8)
        # A mover may also have come in over the border.
        return cv2.erode(static, kernel, borderType=cv2.BORDER_CONSTANT, borderValue=(0,))

    def _speed(self, output: Output) -> float:
        """In px/s: a bound on how fast the movers' outlines cross the image."""
        assert output.view is not None
        assert output.result.rotation is not None
        turning = np.linalg.norm(output.result.rotation) / output.dt * output.view.camera.fx
        speeds = [float(turning)]
        if earlier := [other for other in self._recent if other.stamp < output.stamp]:
            seconds = (output.stamp - earlier[-1].stamp) / SECOND
            before = {item.id: item.box for item in earlier[-1].result.objects or ()}
            for item in output.result.objects or ():
                x, y, width, height = np.subtract(item.box, before.get(item.id, item.box))
                speeds.append(np.hypot(x + width / 2, y + height / 2) / seconds)
        return max(speeds) + SURPRISE_SPEED * self._shape[1]


def static_mask(output: Output, margin: int) -> Array | None:
    """255 where a pixel can be used as static scene. None if the frame's mask is unknown."""
    if output.result.mask is None or output.regions is None:
        return None
    return output.regions.scene() & ~dilate(output.result.mask, margin)


def _mask_message(stamp: int, frame_id: str, static: Array, params: Params) -> tuple[str, Fields]:
    pixels = ~static if params.invert_static_mask else static
    return MASK, image_fields(header(stamp, frame_id), pixels)


def _depth_fields(depth: DepthImage, static: Array, view: CameraView) -> Fields:
    """Invalid is 0 in integers and NaN in floats, as in REP 118."""
    message = depth.message
    values = decode_depth(message)
    try:
        keep = _on_depth(static, values, depth, view)
    except MotionSegError:  # where it lies in the image is unknown, and the depth sensor says why
        keep = np.zeros(values.shape, bool)
    kind = np.uint16 if values.dtype == np.uint16 else np.float32
    cleaned = np.where(keep, values, 0 if kind is np.uint16 else np.nan).astype(kind)
    fields = image_fields(header(stamp_of(message), frame_of(message)), cleaned)
    is_mono = getattr(message, "encoding", "") == "mono16"
    return fields | {"encoding": "mono16"} if is_mono else fields


def _on_depth(static: Array, values: Array, depth: DepthImage, view: CameraView) -> Array:
    """Which of the depth image's pixels fall on the static mask."""
    placement = depth.placement(values.shape)
    if placement is None:
        view.cut(values)  # refuses another aspect ratio
        part = static if same_aspect(values.shape, static.shape) else view.crop.cut(static)
        return resize(part, values.shape, cv2.INTER_NEAREST_EXACT) > 0
    camera, pose = placement
    rays = camera.resized(*values.shape[::-1]).rays
    points = transform(pose.rotation, rays * (in_metres(values)[0] / rays[2]))
    points += pose.position.astype(np.float32)[:, None, None]
    pixels = np.nan_to_num(view.camera.project(points), nan=-1).clip(-1, 1e5)
    in_view = inside(pixels, view.crop.shape) & (points[2] > 0)
    return in_view & (sample(view.crop.cut(static), pixels) > 0)
