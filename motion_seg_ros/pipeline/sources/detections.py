"""Boxes from the robot's own detector: each message once, with its age, while plausible."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.common.consistency import ConsistencyMonitor
from motion_seg_ros.core.flow.boxes import BOX_LIFETIME, MAX_BOXES
from motion_seg_ros.core.types.crop import Crop
from motion_seg_ros.core.types.inputs import DetectorBoxes, Inputs
from motion_seg_ros.core.types.segmentation import FrameResult
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.sources.sensor import Feed, FrameContext, Sensor, SensorContext
from motion_seg_ros.sensors.box_conventions import conventions, coverage
from motion_seg_ros.sensors.stamps import SECOND, stamp_of

MAX_LEAD = SECOND // 200  # a message stamped this much later than a frame is still its own
SILENCE = 2 * SECOND
MAX_OVERHANG = 1.25  # of the image's size
WINDOW = 10  # messages with boxes
# Boxes are of another image geometry if that covers the movers better:
MISMATCH_RATIO = 3  # so many times more of them inside the boxes, or fewer outside,
MISMATCH_MARGIN = 0.15  # and this fraction more
RESIZED = "so they are of another image size, or padded; give boxes in the image topic's pixels"


class DetectionSensor(Sensor):
    name = "detections"
    feeds: ClassVar = {
        "detections": Feed("vision_msgs/msg/Detection2DArray", 10, subscribe_at_once=False)
    }
    delays_start = False

    def __init__(self, context: SensorContext) -> None:
        super().__init__(context)
        self._expected = False
        self._in_use = False
        self._buffer: deque[tuple[int, Array]] = deque(maxlen=16)
        self._last_arrival: int | None = None  # the stamp of the frame at which one last came
        self._stamp = 0  # of the last frame
        self._given: Array | None = None
        self._within_image = ConsistencyMonitor(WINDOW, fail_at=1)
        self._covered: deque[Array] = deque(maxlen=3 * WINDOW)

    @classmethod
    def is_enabled(cls, params: Params) -> bool:
        return params.use_detections and not params.detector

    @property
    def in_use(self) -> bool:
        return self._in_use

    def diagnostics(self) -> dict[str, str]:
        source = "file" if self._context.resources.detector else "topic" if self._in_use else "off"
        return {"detector": source}

    def check_rows(self, used: int, masks: int) -> Iterator[tuple[str, str]]:
        yield "its boxes", f"in use in {used} frames"

    def expect(self) -> None:
        self._expected = True

    def add(self, feed: str, message: Any, arrival: int | None) -> None:
        """Some detectors stamp only the detections in a message."""
        detected = message.detections[:MAX_BOXES]
        stamp = stamp_of(message) or next(map(stamp_of, detected), 0)
        rows = [_centre_and_size(detection.bbox) for detection in detected]
        centres, sizes = np.hsplit(np.reshape(rows, (-1, 4)), 2)
        boxes = np.hstack([centres - sizes / 2, sizes])
        if self._buffer and stamp < self._buffer[-1][0] - SECOND:
            self._buffer.clear()
        self._buffer.append((stamp, boxes[np.isfinite(boxes).all(axis=1)]))
        self._expected = True
        self._last_arrival = None

    def measure(self, inputs: Inputs, frame: FrameContext) -> Inputs:
        return inputs.with_measurements(boxes=self._at(frame.sample.stamp, inputs.image.crop))

    def _at(self, stamp: int, crop: Crop) -> DetectorBoxes | None:
        self._given = None
        if not (self.enabled and self._expected):
            self._in_use = False
            self._set_problem("")
            return None
        try:
            detected = self._newest(stamp, crop)
        except MotionSegError as error:
            self._in_use = False
            self._set_problem(f"detections not used: {error}")
            return None
        if detected is not None:
            self._in_use = True
            self._set_problem("")
        return detected

    def validate(self, inputs: Inputs, outcome: FrameResult) -> None:
        """Boxes of a smaller image all lie in this one, but not on what moves."""
        if self._given is None or not len(self._given) or outcome.segmentation is None:
            return
        instances = outcome.turns.inverse.image(outcome.segmentation.maps.instances)
        rows, columns = np.nonzero(instances[::4, ::4])
        if not len(rows):
            return
        crop = inputs.image.crop
        step = 4 * crop.width / instances.shape[1]
        points = np.array([columns, rows]).T * step + (crop.x, crop.y)
        self._covered.append(coverage(self._given, points, crop.whole))

    def _newest(self, stamp: int, crop: Crop) -> DetectorBoxes | None:
        if stamp < self._stamp:  # a bag has looped, and those of its end are still held
            self._buffer = deque(
                (entry for entry in self._buffer if entry[0] < stamp + SECOND), self._buffer.maxlen
            )
        self._stamp = stamp
        if self._last_arrival is None or self._last_arrival > stamp:
            self._last_arrival = stamp
        due = [entry for entry in self._buffer if entry[0] <= stamp + MAX_LEAD]
        if not due and self._buffer and self._buffer[0][0] > stamp + SECOND:
            lead = (self._buffer[0][0] - stamp) / SECOND
            raise MotionSegError(
                f"they are stamped {lead:.1f} s after the image; give them its stamp"
            )
        if not due and stamp - self._last_arrival > SILENCE:
            raise MotionSegError("the detector is silent; check that it runs, and its topic")
        if not due:
            return None
        self._buffer = deque(
            (entry for entry in self._buffer if entry[0] > stamp + MAX_LEAD), self._buffer.maxlen
        )
        taken, boxes = max(due, key=lambda entry: entry[0])
        if (age := (stamp - taken) / SECOND) > BOX_LIFETIME:
            raise MotionSegError(
                f"they come {age:.1f} s late; give them the image's stamp, or use a faster detector"
            )
        self._given = boxes
        self._check_size(boxes, crop.whole)
        return DetectorBoxes.of(boxes, crop, max(age, 0))

    def _check_size(self, boxes: Array, shape: tuple[int, int]) -> None:
        if len(boxes):
            extent = (boxes[:, :2] + boxes[:, 2:] * (0.5, 0.75)).max(axis=0)
            overhangs = (extent > MAX_OVERHANG * np.array(shape[::-1])).any()
            self._within_image.update(not (overhangs or (boxes[:, :2] > shape[::-1]).any()))
            if (boxes[:, 2:] <= 0).any(axis=1).all():
                raise MotionSegError("their boxes have no area; give size_x and size_y above 0")
            if boxes.max() < 2:
                raise MotionSegError(f"their boxes are fractions of the image, {RESIZED}")
        if self._within_image.faulty:
            raise MotionSegError(
                f"their boxes lie outside the {shape[1]}x{shape[0]} image, {RESIZED}"
            )
        if len(self._covered) < WINDOW:
            return
        covered = np.mean(self._covered, axis=0)
        ours = covered[0]
        best = covered.max()
        far_better = best > MISMATCH_RATIO * ours or 1 - ours > MISMATCH_RATIO * (1 - best)
        if far_better and best > max(ours + MISMATCH_MARGIN, 0.5):
            fitting = itertools.compress(conventions(shape), covered > best - MISMATCH_MARGIN / 3)
            raise MotionSegError(
                f"their boxes fit the movers only {', or '.join(fitting)}; "
                "give their centres and sizes in the image topic's pixels"
            )


def _centre_and_size(box: Any) -> tuple[float, ...]:
    centre = getattr(box.center, "position", box.center)  # before vision_msgs 4, it had none
    return centre.x, centre.y, box.size_x, box.size_y
