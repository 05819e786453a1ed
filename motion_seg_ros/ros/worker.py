"""The one thread that segments. Callbacks only store, so a slow frame starves no sensor."""

from __future__ import annotations

import threading
import time
import traceback
from collections import deque
from collections.abc import Callable

from motion_seg_ros.pipeline.pipeline import Output, Pipeline
from motion_seg_ros.sensors.shots import Shot

IDLE_TIME = 0.2  # s between looks at the inbox while no frame comes
POLL_TIME = 0.002  # s, while a frame waits for its other sensors


class Worker:
    def __init__(
        self, pipeline: Pipeline, deliver: Callable[[Output], None], log: Callable[[str], None]
    ) -> None:
        self.received = self.dropped = self.faults = 0
        self._pipeline, self._deliver, self._log = pipeline, deliver, log
        self._inbox: deque[Callable[[], None]] = deque()
        self._newest: tuple[Shot, float] | None = None  # and when it came
        self._wake = threading.Condition()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="segmenter", daemon=True)
        self._thread.start()

    def offer(self, shot: Shot) -> None:
        """The newest frame wins."""
        with self._wake:
            self.received += 1
            self.dropped += self._newest is not None
            self._newest = shot, time.monotonic()
            self._wake.notify()

    def post(self, action: Callable[[], None]) -> None:
        """Have the worker do something to the pipeline before its next frame."""
        self._inbox.append(action)

    def stop(self, timeout: float) -> bool:
        with self._wake:
            self._stopping = True
            self._wake.notify()
        self._thread.join(timeout)
        return not self._thread.is_alive()

    def _run(self) -> None:
        while not self._stopping:
            with self._wake:
                self._wake.wait_for(lambda: self._newest or self._stopping, IDLE_TIME)
                newest, self._newest = self._newest, None
            try:
                self._empty_inbox()
                if newest:
                    self._process(*newest)
            except Exception:  # a bug must be loud, but must not leave the robot blind for good
                self.faults += 1
                self._log(
                    f"internal error, please report it; starting again\n{traceback.format_exc()}"
                )
                self._pipeline.reset()

    def _process(self, shot: Shot, arrival: float) -> None:
        deadline = arrival + self._pipeline.params.sensor_wait
        while self._pipeline.awaits_sensors(shot) and time.monotonic() < deadline:
            time.sleep(POLL_TIME)
            self._empty_inbox()
        self._deliver(self._pipeline.process(shot))

    def _empty_inbox(self) -> None:
        while self._inbox:
            self._inbox.popleft()()
