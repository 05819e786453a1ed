"""Names what is wrong with a camera's stream."""

from __future__ import annotations

from collections import deque

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, resize
from motion_seg_ros.core.frame import to_grey
from motion_seg_ros.core.result import Status
from motion_seg_ros.pipeline.notices import Notices

FROZEN = (
    "no mask or scan: the camera is frozen, for it sends one picture under new stamps though "
    "that should have changed; restart its driver"
)
TORN = (
    "frames skipped: the camera's pictures are torn, with a part slipped, blank or old; "
    "check its cable and its USB bandwidth"
)
TWO_VIEWS = "two views alternate on the image topic; give each camera a topic of its own"
STEREO = "the picture seems to be a stereo pair; for its left eye set crop to [0, 0, 0.5, 1]"
STEREO_ASPECT = 2.2  # two 4:3 eyes make 2.67
STEREO_LIKENESS = 0.7  # correlation of the two halves
RECENT = 15  # frames for which a fault that comes and goes is shown
RETURNS = 4  # among them, to a view that had been left
OTHER_VIEW = 0.15  # one less the correlation of two views, at the least
SAME_VIEW = 0.4  # share of that, at the most, between two frames of one


class CameraFaults:
    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._views: deque[tuple[str, Array]] = deque(maxlen=5)
        self._returns, self._torn = deque[bool](maxlen=RECENT), deque[bool](maxlen=RECENT)

    def look(self, image: Array, frame_id: str, cropped: bool) -> None:
        if not self._views and not cropped and is_stereo_pair(image):
            self._notices.mention(STEREO)
        view = _thumbnail(image)
        if self._views:
            *earlier, (last_id, last) = self._views
            left = 1 - view @ last
            self._returns.append(
                any(
                    frame_id == name != last_id
                    or (left > OTHER_VIEW and 1 - view @ other < SAME_VIEW * left and last.any())
                    for name, other in earlier
                )
            )
        self._views.append((frame_id, view))
        self._notices.hold("views", TWO_VIEWS, sum(self._returns) >= RETURNS)

    def hear(self, status: Status) -> None:
        self._torn.append(status == Status.TORN)
        self._notices.hold("frozen", FROZEN, status == Status.FROZEN)
        self._notices.hold("torn", TORN, sum(self._torn) > 1)  # one alone may be our own mistake


def _thumbnail(image: Array) -> Array:
    """A unit vector, whatever the exposure."""
    small = to_grey(resize(image, (48, 64), cv2.INTER_NEAREST)).astype(np.float32)
    view = resize(small, (12, 16), cv2.INTER_AREA).ravel()
    view -= view.mean()
    return view / (np.linalg.norm(view) + 1e-9)


def is_stereo_pair(image: Array) -> bool:
    """Whether a picture holds two eyes side by side."""
    if image.shape[1] < STEREO_ASPECT * image.shape[0]:
        return False
    small = resize(to_grey(image).astype(np.float32), (24, 96), cv2.INTER_AREA)
    # Any two halves of a street share the sky above and the road below, so rows are levelled.
    left, right = (half - half.mean(axis=1, keepdims=True) for half in np.hsplit(small, 2))
    likeness = cv2.matchTemplate(left, right[:, 4:-4].copy(), cv2.TM_CCOEFF_NORMED)
    return bool(left.any() and likeness.max() > STEREO_LIKENESS)
