"""The boxes of the robot's own detector: each message once, with its age, while they make sense."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.crop import Crop
from motion_seg_ros.core.flow.boxes import LIFETIME, MAX_BOXES
from motion_seg_ros.core.observation import Detections, Finding
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.notices import Notices
from motion_seg_ros.sensors.stamps import SECOND, stamp_of

AHEAD = SECOND // 200  # a message stamped this much later than a frame is still its own
SILENCE = 2 * SECOND
OUTSIDE = 1.25  # of the picture's size: a box may overhang it by less
SCALES = np.array([1, 1.5, 2, 3, 4, 1 / 1.5, 1 / 2])  # between our image and the detector's
TELLING = 10  # messages with boxes, while something moves
MISPLACED = 3  # times more of the movers are in the boxes at another scale
RESIZED = "so they are of another image size; give boxes in the pixels of the image topic"


class DetectionMatch:
    def __init__(self, notices: Notices) -> None:
        self.expected = False  # the user has named a topic
        self.in_use = False
        self._notices = notices
        self._held: deque[tuple[int, Array]] = deque(maxlen=16)
        self._heard: int | None = None  # the stamp of the frame at which one last came
        self._given: Array | None = None
        self._oversized: deque[bool] = deque(maxlen=TELLING)
        self._covered: deque[Array] = deque(maxlen=3 * TELLING)

    def add(self, message: Any) -> None:
        """Take in a Detection2DArray. Some detectors stamp only the detections in it."""
        found = message.detections[:MAX_BOXES]
        stamp = stamp_of(message) or next(map(stamp_of, found), 0)
        rows = [
            (b.center.position.x, b.center.position.y, b.size_x, b.size_y)
            for b in (one.bbox for one in found)
        ]
        centres, sizes = np.hsplit(np.reshape(rows, (-1, 4)), 2)
        boxes = np.hstack([centres - sizes / 2, sizes])
        self._held.append((stamp, boxes[np.isfinite(boxes).all(axis=1)]))
        self.expected, self._heard = True, None

    def at(self, stamp: int, crop: Crop, params: Params) -> Detections | None:
        self._given = None
        if params.detector or not (params.use_detections and self.expected):
            self.in_use = False
            self._notices.clear("detections")
            return None
        try:
            found = self._newest(stamp, crop)
        except MotionSegError as error:
            self.in_use = False
            self._notices.report("detections", f"detections not used: {error}")
            return None
        if found is not None:
            self.in_use = True
            self._notices.clear("detections")
        return found

    def judge(self, finding: Finding, crop: Crop) -> None:
        """Boxes of a smaller image all lie in this one, but not on what moves."""
        if self._given is None or not len(self._given):
            return
        rows, columns = np.nonzero(finding.owner[::4, ::4])
        if len(rows):
            step = 4 * crop.width / finding.owner.shape[1]
            points = np.array([columns, rows]).T * step + (crop.x, crop.y)
            off = points[:, None, None] / SCALES[:, None, None] - self._given[:, :2]
            boxed = ((off > 0) & (off < self._given[:, 2:])).all(axis=3).any(axis=2)
            self._covered.append(boxed.mean(axis=0))

    def _newest(self, stamp: int, crop: Crop) -> Detections | None:
        if self._heard is None or self._heard > stamp:
            self._heard = stamp
        due = [held for held in self._held if held[0] <= stamp + AHEAD]
        if not due and self._held and self._held[0][0] > stamp + SECOND:
            lead = (self._held[0][0] - stamp) / SECOND
            raise MotionSegError(
                f"they are stamped {lead:.1f} s after the image; give them its stamp"
            )
        if not due and stamp - self._heard > SILENCE:
            raise MotionSegError("the detector is silent; check that it runs, and its topic")
        if not due:
            return None
        self._held = deque(
            (held for held in self._held if held[0] > stamp + AHEAD), self._held.maxlen
        )
        taken, boxes = max(due, key=lambda held: held[0])
        if (age := (stamp - taken) / SECOND) > LIFETIME:
            raise MotionSegError(
                f"they come {age:.1f} s late; give them the image's stamp, or use a faster detector"
            )
        self._given = boxes
        self._check_size(boxes, crop.whole)
        return Detections.of(boxes, crop, max(age, 0))

    def _check_size(self, boxes: Array, shape: tuple[int, int]) -> None:
        if len(boxes):
            reach = (boxes[:, :2] + boxes[:, 2:] * (0.5, 0.75)).max(axis=0)
            self._oversized.append(
                bool(
                    (reach > OUTSIDE * np.array(shape[::-1])).any()
                    or (boxes[:, :2] > shape[::-1]).any()
                )
            )
            if boxes.max() < 2:
                raise MotionSegError(f"their boxes are shares of the picture, {RESIZED}")
        if any(self._oversized):
            raise MotionSegError(
                f"their boxes lie outside the {shape[1]}x{shape[0]} image, {RESIZED}"
            )
        covered = np.mean(self._covered, axis=0) if len(self._covered) >= TELLING else np.ones(1)
        if covered.max() > max(MISPLACED * covered[0], 0.5):
            scale = SCALES[covered.argmax()]
            raise MotionSegError(
                f"their boxes fit the movers only at {scale:.2g} times their size, {RESIZED}"
            )
