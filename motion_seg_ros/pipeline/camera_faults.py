"""Warnings about a camera's stream: frozen, torn, two cameras on one topic, or a stereo pair."""

from __future__ import annotations

from collections import deque

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, resize
from motion_seg_ros.core.common.consistency import ConsistencyMonitor
from motion_seg_ros.core.preprocess.images import to_grey
from motion_seg_ros.core.types.result import Status
from motion_seg_ros.pipeline.warning_log import WarningLog

FROZEN = (
    "no mask or scan: the camera is frozen; it sends one image under new stamps, though the view "
    "should have changed; restart its driver"
)
TORN = (
    "frames skipped: the camera's images are torn, with a part shifted, blank or stale; "
    "check its cable and its USB bandwidth"
)
TWO_VIEWS = "two views alternate on the image topic; give each camera a topic of its own"
STEREO = "the image seems to be a stereo pair; for its left half set crop to [0, 0, 0.5, 1]"
STEREO_ASPECT = 2.2  # two 4:3 images make 2.67
STEREO_CORRELATION = 0.7  # of the two halves
WINDOW = 15  # frames for which an intermittent fault is shown
OTHER_VIEW = 0.15  # one minus the correlation of two different views, at least
SAME_VIEW = 0.4  # fraction of that, at most, between two frames of one view


class CameraFaults:
    def __init__(self, warnings: WarningLog) -> None:
        self._warnings = warnings
        self._views: deque[tuple[str, Array]] = deque(maxlen=5)  # frame ids and thumbnails
        self._one_view = ConsistencyMonitor(WINDOW, fail_at=4, recover_at=3)
        # One torn frame alone may be a false alarm.
        self._intact = ConsistencyMonitor(WINDOW, fail_at=2, recover_at=1)

    def update_image(self, image: Array, frame_id: str, cropped: bool) -> None:
        if not self._views and not cropped and is_stereo_pair(image):
            self._warnings.log_event(STEREO)
        thumbnail = _thumbnail(image)
        if self._views:
            self._one_view.update(not self._returns_to_earlier_view(frame_id, thumbnail))
        self._views.append((frame_id, thumbnail))
        self._warnings.set_active("views", TWO_VIEWS, self._one_view.faulty)

    def update_status(self, status: Status) -> None:
        self._intact.update(status != Status.TORN)
        self._warnings.set_active("frozen", FROZEN, status == Status.FROZEN)
        self._warnings.set_active("torn", TORN, self._intact.faulty)

    def _returns_to_earlier_view(self, frame_id: str, thumbnail: Array) -> bool:
        *earlier, (last_id, last) = self._views
        if frame_id != last_id and any(frame_id == name for name, _ in earlier):
            return True
        distance = 1 - thumbnail @ last
        if distance <= OTHER_VIEW or not last.any():
            return False
        return any(1 - thumbnail @ other < SAME_VIEW * distance for _, other in earlier)


def _thumbnail(image: Array) -> Array:
    """A unit vector, whatever the exposure."""
    small = to_grey(resize(image, (48, 64), cv2.INTER_NEAREST)).astype(np.float32)
    vector = resize(small, (12, 16), cv2.INTER_AREA).ravel()
    vector -= vector.mean()
    return vector / (np.linalg.norm(vector) + 1e-9)


def is_stereo_pair(image: Array) -> bool:
    """Whether an image holds two views side by side."""
    if image.shape[1] < STEREO_ASPECT * image.shape[0]:
        return False
    small = resize(to_grey(image).astype(np.float32), (24, 96), cv2.INTER_AREA)
    # Any two halves of a street share the sky above and the road below, so row means are removed.
    left, right = (half - half.mean(axis=1, keepdims=True) for half in np.hsplit(small, 2))
    correlation = cv2.matchTemplate(left, right[:, 4:-4].copy(), cv2.TM_CCOEFF_NORMED)
    return bool(left.any() and correlation.max() > STEREO_CORRELATION)
