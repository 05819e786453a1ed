"""When a detector runs, and when its boxes count. Only stamps decide, so replays agree."""

from __future__ import annotations

from concurrent.futures import Executor, Future, wait

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.common.executors import cancel_and_wait
from motion_seg_ros.core.detector.detector import Detector
from motion_seg_ros.core.types.inputs import DetectorBoxes

DELAY = 0.05  # s for which the segmentation goes on before it waits for the boxes
MAX_WAIT = 0.02  # s of that wait, since a live camera's next frame will not


class AsyncDetector:
    """It runs at most one job at a time."""

    def __init__(self, detector: Detector, rate: float, executor: Executor | None = None) -> None:
        self._detector = detector
        self._period = 1 / rate
        self._executor = executor
        self._job: Future[Array] | None = None
        self.reset()

    def reset(self) -> None:
        cancel_and_wait(self._job)
        self._job = None
        self._pending = False
        self.latency = 0.0  # s that the last boxes took
        self._age = 0.0  # s since the last job was submitted
        self._due: float | None = None  # s until the next

    def discard(self) -> None:
        """A new scene begins, so the running job's boxes are of no use."""
        self._pending = False

    def collect(self, dt: float) -> DetectorBoxes | None:
        """The boxes of an earlier image, once they are due."""
        self._age += dt
        if self._job is None or not self._pending or self._age < min(DELAY, self._period):
            return None
        if not wait([self._job], MAX_WAIT).done:
            return None
        self._pending = False
        self.latency = self._age
        return DetectorBoxes(self._job.result(), self._age)

    def submit(self, image: Array, dt: float) -> None:
        """Start on this image, if it is time. Call it for every frame."""
        self._due = 0.0 if self._due is None else self._due - dt
        if self._due >= dt / 2 or self._pending or (self._job and not self._job.done()):
            return
        if self._executor:
            self._job = self._executor.submit(self._detector.boxes, image.copy())
        else:
            self._job = Future()
            self._job.set_result(self._detector.boxes(np.ascontiguousarray(image)))
        self._pending = True
        self._age = 0.0
        self._due = max(self._due, -dt / 2) + self._period
