"""The node's threads: one decodes, one segments, and two take its flow and detector jobs.

Subscription callbacks only queue their message for these, so a slow frame starves no sensor.
"""

from __future__ import annotations

import threading
import time
import traceback
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from motion_seg_ros.core.common.executors import Executors
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.pipeline.pipeline import Output, Pipeline
from motion_seg_ros.sensors.image_samples import ImageSample, ImageStream
from motion_seg_ros.sensors.stamps import frame_of, stamp_of
from motion_seg_ros.sensors.video import refuse

IDLE_TIME = 0.2  # s between checks of the inbox while no frame comes
POLL_TIME = 0.002  # s, while a frame waits for its other sensors
MAX_WAITING = 300  # packets of video, before a decoder that cannot keep up loses some


class Worker:
    def __init__(
        self,
        make_pipeline: Callable[[Executors], Pipeline],
        images: ImageStream,
        deliver: Callable[[Output], None],
        deliver_dropped: Callable[[int, str], None],
        log: Callable[[str], None],
    ) -> None:
        """Each frame is delivered once and in order: its output, or its stamp and frame id."""
        self.received = self.dropped = self.internal_errors = 0
        self._executors = [ThreadPoolExecutor(1, name) for name in ("flow", "detector")]
        self.pipeline = make_pipeline(Executors(*self._executors))
        self._images = images
        self._deliver = deliver
        self._deliver_dropped = deliver_dropped
        self._log = log
        self._decoding, self._segmenting, self._turnstile = (threading.Lock() for _ in range(3))
        self._inbox: deque[Callable[[], None]] = deque()
        self._messages: deque[tuple[Any, int]] = deque(maxlen=MAX_WAITING)  # and when each came
        self._newest: ImageSample | None = None
        self._passed_over: list[tuple[int, str]] = []  # the frames before that one
        self._done = 0  # when the last frame was finished, on the clock of arrivals
        self._wake = threading.Condition()
        self._stopping = False
        self._threads = [
            threading.Thread(target=self._loop, args=(job,), name=name, daemon=True)
            for name, job in (("decoder", self._decode), ("segmenter", self._segment))
        ]
        for thread in self._threads:
            thread.start()

    def offer(self, message: Any) -> None:
        """Every packet of a video is decoded. Of the frames, the newest wins."""
        with self._wake:
            self.received += 1
            self.dropped += len(self._messages) == MAX_WAITING
            self._messages.append((message, time.monotonic_ns()))
            self._wake.notify_all()

    def pass_over(self, message: Any) -> None:
        """For an image that is not to be decoded."""
        with self._wake:
            self.received += 1
            self._passed_over.append((stamp_of(message), frame_of(message)))
            self._wake.notify_all()

    def post(self, action: Callable[[], None]) -> None:
        """Have the worker do something to the pipeline before its next frame."""
        self._inbox.append(action)

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Within this, none of the threads is at work."""
        with self._turnstile, self._decoding, self._segmenting:
            for executor in self._executors:
                executor.submit(lambda: None).result()
            yield

    def stop(self, timeout: float) -> bool:
        """Whether all work ended in time."""
        with self._wake:
            self._stopping = True
            self._wake.notify_all()
        for thread in self._threads:
            thread.join(timeout / 3)
        if any(thread.is_alive() for thread in self._threads):
            return False
        busy = wait(
            [executor.submit(lambda: None) for executor in self._executors], timeout / 3
        ).not_done
        for executor in self._executors:
            executor.shutdown(wait=not busy)
        return not busy

    def report_error(self) -> None:
        """Of the exception that is being handled."""
        self.internal_errors += 1
        self._log(f"internal error, please report it; starting again\n{traceback.format_exc()}")
        self.post(self.pipeline.reset)

    def _loop(self, job: Callable[[], None]) -> None:
        while not self._stopping:
            with self._turnstile:
                pass  # a busy thread would else take its lock again before `paused` can
            try:
                job()
            except Exception:  # a bug must be loud, but must not leave the robot blind for good
                self.report_error()

    def _decode(self) -> None:
        with self._wake:
            self._wake.wait_for(lambda: self._messages or self._stopping)
            messages = list(self._messages)
            self._messages.clear()
        with self._decoding:
            samples = [sample for message in messages for sample in self._images.feed(*message)]
            newest = _decoded(samples[-1]) if samples else None
        if newest:
            with self._wake:
                older = list(filter(None, [self._newest, *samples[:-1]]))
                self.dropped += len(older)
                self._passed_over += [(sample.stamp, sample.frame_id) for sample in older]
                self._newest = newest
                self._wake.notify_all()

    def _segment(self) -> None:
        with self._wake:
            self._wake.wait_for(
                lambda: self._newest or self._passed_over or self._stopping, IDLE_TIME
            )
            sample = self._newest
            self._newest = None
            passed_over = self._passed_over
            self._passed_over = []
        with self._segmenting:
            self._empty_inbox()
            for stamp, frame_id in passed_over:
                self._deliver_dropped(stamp, frame_id)
            if sample is not None:
                self._process(sample)

    def _process(self, sample: ImageSample) -> None:
        deadline = (sample.arrival or 0) + self.pipeline.params.sensor_wait * 1e9
        while self.pipeline.awaits_sensors(sample) and time.monotonic_ns() < deadline:
            time.sleep(POLL_TIME)
            self._empty_inbox()
        behind = (sample.arrival or 0) < self._done
        try:
            output = self.pipeline.process(replace(sample, behind=behind))
        except Exception:
            self._deliver_dropped(sample.stamp, sample.frame_id)
            raise
        self._done = time.monotonic_ns()
        self._deliver(output)

    def _empty_inbox(self) -> None:
        while self._inbox:
            self._inbox.popleft()()


def _decoded(sample: ImageSample) -> ImageSample:
    try:
        return replace(sample, decode=sample.decode().view)
    except MotionSegError as error:
        return replace(sample, decode=partial(refuse, str(error)))
