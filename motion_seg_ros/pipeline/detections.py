"""The boxes of the robot's own detector: each message once, with its age, while they make sense."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.crop import Crop
from motion_seg_ros.core.flow.boxes import LIFETIME, MAX_BOXES
from motion_seg_ros.core.observation import Detections, Finding, Observation
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.sensor import Feed, Moment, Robot, Sensor
from motion_seg_ros.sensors.stamps import SECOND, stamp_of

AHEAD = SECOND // 200  # a message stamped this much later than a frame is still its own
SILENCE = 2 * SECOND
OUTSIDE = 1.25  # of the picture's size: a box may overhang it by less
SCALES = (1.5, 2, 3, 4, 1 / 1.5, 1 / 2)  # between our image and the detector's
SQUARES = (320, 416, 512, 640, 1280)  # px: usual inputs of a network
TELLING = 10  # messages with boxes, while something moves
MISPLACED = 3  # times more of the movers are in the boxes, or fewer outside, in another picture
CLEARLY = 0.15  # share of the movers
RESIZED = "so they are of another image size, or padded; give boxes in the image topic's pixels"


class DetectionMatch(Sensor):
    name, feeds = (
        "detections",
        {"detections": Feed("vision_msgs/msg/Detection2DArray", 10, at_once=False)},
    )
    paces = False

    def __init__(self, robot: Robot) -> None:
        super().__init__(robot)
        self._expected = self._in_use = False
        self._notices = robot.notices
        self._held: deque[tuple[int, Array]] = deque(maxlen=16)
        self._heard: int | None = None  # the stamp of the frame at which one last came
        self._stamp = 0  # of the last frame
        self._given: Array | None = None
        self._oversized: deque[bool] = deque(maxlen=TELLING)
        self._covered: deque[Array] = deque(maxlen=3 * TELLING)

    @classmethod
    def is_wanted(cls, params: Params) -> bool:
        return params.use_detections and not params.detector

    @property
    def in_use(self) -> bool:
        return self._in_use

    def health(self) -> dict[str, str]:
        source = "file" if self._robot.optics.detector else "topic" if self._in_use else "off"
        return {"detector": source}

    def described(self, used: int, masks: int) -> Iterator[tuple[str, str]]:
        yield "its boxes", f"in use in {used} frames"

    def expect(self) -> None:
        self._expected = True

    def add(self, feed: str, message: Any, arrival: int | None) -> None:
        """Some detectors stamp only the detections in a message."""
        found = message.detections[:MAX_BOXES]
        stamp = stamp_of(message) or next(map(stamp_of, found), 0)
        rows = [_centre_and_size(one.bbox) for one in found]
        centres, sizes = np.hsplit(np.reshape(rows, (-1, 4)), 2)
        boxes = np.hstack([centres - sizes / 2, sizes])
        if self._held and stamp < self._held[-1][0] - SECOND:
            self._held.clear()
        self._held.append((stamp, boxes[np.isfinite(boxes).all(axis=1)]))
        self._expected, self._heard = True, None

    def observe(self, seen: Observation, moment: Moment) -> Observation:
        return replace(seen, detections=self._at(moment.shot.stamp, seen.crop))

    def _at(self, stamp: int, crop: Crop) -> Detections | None:
        self._given = None
        if not (self.wanted and self._expected):
            self._in_use = False
            self._notices.clear("detections")
            return None
        try:
            found = self._newest(stamp, crop)
        except MotionSegError as error:
            self._in_use = False
            self._notices.report("detections", f"detections not used: {error}")
            return None
        if found is not None:
            self._in_use = True
            self._notices.clear("detections")
        return found

    def judge(self, seen: Observation, finding: Finding) -> None:
        """Boxes of a smaller image all lie in this one, but not on what moves."""
        if self._given is None or not len(self._given):
            return
        (rows, columns), crop = np.nonzero(finding.owner[::4, ::4]), seen.crop
        if len(rows):
            step = 4 * crop.width / finding.owner.shape[1]
            points = np.array([columns, rows]).T * step + (crop.x, crop.y)
            scales, shifts = np.stack(list(_pictures(crop.whole).values()), 1)
            off = (points[:, None] * scales + shifts)[:, :, None] - self._given[:, :2]
            boxed = ((off > 0) & (off < self._given[:, 2:])).all(axis=3).any(axis=2)
            self._covered.append(boxed.mean(axis=0))

    def _newest(self, stamp: int, crop: Crop) -> Detections | None:
        if stamp < self._stamp:  # a bag has looped, and those of its end are still held
            self._held = deque(
                (held for held in self._held if held[0] < stamp + SECOND), self._held.maxlen
            )
        self._stamp = stamp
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
        own, best = covered[0], covered.max()
        if best > max(own + CLEARLY, 0.5) and (
            best > MISPLACED * own or 1 - own > MISPLACED * (1 - best)
        ):
            name = list(_pictures(shape))[covered.argmax()]
            raise MotionSegError(f"their boxes fit the movers only {name}, {RESIZED}")


def _centre_and_size(box: Any) -> tuple[float, ...]:
    centre = getattr(box.center, "position", box.center)  # before vision_msgs 4, it had none
    return centre.x, centre.y, box.size_x, box.size_y


@lru_cache(maxsize=2)
def _pictures(shape: tuple[int, int]) -> dict[str, Array]:
    """What a detector may have seen, ours first: the scale and the shift from our pixels to it."""
    size, pictures = np.array(shape[::-1]), {"": np.array([(1, 1), (0, 0)])}
    for scale in SCALES:
        pictures[f"at {scale:.2g} times their size"] = np.array([(1 / scale,) * 2, (0, 0)])
    for side in SQUARES:
        fitted, name = np.full(2, side / size.max()), f"in a network's {side}x{side} input"
        pictures[f"{name}, padded"] = np.array([fitted, (side - fitted * size) / 2])
        pictures[f"{name}, stretched"] = np.array([side / size, (0, 0)])
    return pictures
