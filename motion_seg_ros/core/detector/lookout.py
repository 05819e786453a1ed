"""When a detector runs, and when its boxes count. Stamps alone say, so replays are the same."""

from __future__ import annotations

from concurrent.futures import Executor, Future, wait

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.detector.detector import Detector
from motion_seg_ros.core.helpers import call_off
from motion_seg_ros.core.observation import Detections

DELAY = 0.05  # s for which the segmentation goes on before it waits for the boxes
PATIENCE = 0.02  # s of that wait, since a live camera's next frame will not


class Lookout:
    """It has one job at the most."""

    def __init__(self, detector: Detector, rate: float, helper: Executor | None = None) -> None:
        self._detector, self._period, self._helper = detector, 1 / rate, helper
        self._job: Future[Array] | None = None
        self.reset()

    def reset(self) -> None:
        call_off(self._job)
        self._job, self._wanted = None, False
        self.lag = 0.0  # s that the last boxes took
        self._age = 0.0  # s since the last look
        self._due: float | None = None  # s until the next

    def cut(self) -> None:
        """A new scene begins, so what is under way shows another."""
        self._wanted = False

    def boxes(self, dt: float) -> Detections | None:
        """Those of an earlier picture, once they are due."""
        self._age += dt
        if self._job is None or not self._wanted or self._age < min(DELAY, self._period):
            return None
        if not wait([self._job], PATIENCE).done:
            return None
        self._wanted, self.lag = False, self._age
        return Detections(self._job.result(), self._age)

    def look(self, image: Array, dt: float) -> None:
        """Start on this picture, if it is time. Call it for every frame."""
        self._due = 0.0 if self._due is None else self._due - dt
        if self._due >= dt / 2 or self._wanted or (self._job and not self._job.done()):
            return
        if self._helper:
            self._job = self._helper.submit(self._detector.boxes, image.copy())
        else:
            self._job = Future()
            self._job.set_result(self._detector.boxes(np.ascontiguousarray(image)))
        self._wanted, self._age, self._due = True, 0.0, max(self._due, -dt / 2) + self._period
