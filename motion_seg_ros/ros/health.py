"""The node's status on /diagnostics."""

from __future__ import annotations

import math
import time
from collections import Counter, deque
from statistics import median
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticStatus, KeyValue

from motion_seg_ros.avoidance.limit import NO_EXTRINSICS, OUT_OF_VIEW, PAUSED, SHORT_VIEW
from motion_seg_ros.core.types.result import Status
from motion_seg_ros.pipeline.pipeline import Output, Pipeline
from motion_seg_ros.pipeline.supervisor import SLOW_CAMERA
from motion_seg_ros.ros.worker import Worker

RECENT = 30  # frames over which rate and latency are taken
STALE_TIME = 1.0  # s, or max_gap if that is longer
TOO_LATE = 0.4  # s: the monitor drops what is 0.5 s old, and a scan must last until the next
DEFERRED_FRACTION = 0.2  # of the frames
BEHIND = (
    "falling behind, so running the model less often and finding movers a little later; "
    "use the profile fast, or a lower frame rate"
)
LATE = (
    "scans are {:.2f} s {} than this node's clock, too late for a collision monitor or the speed "
    "limit; check the camera's stamps and latency, and that all nodes agree on use_sim_time"
)
SEES_TOO_LITTLE = (
    "the robot is slowed, as the camera sees only {:.1f} m along its lane; check where it points, "
    "and crop, ignore_mask and work_pixels"
)


class _FrameRecord(NamedTuple):
    time: float
    latency: float
    seconds: float
    status: Status
    rotation_source: str
    deferred: bool


class Health:
    """`record` is the worker's; the rest is the executor's."""

    def __init__(self, pipeline: Pipeline) -> None:
        self._counts: Counter[str] = Counter()
        self._pipeline = pipeline
        self._recent: deque[_FrameRecord] = deque(maxlen=RECENT)
        self._internal_errors = 0

    def record(self, output: Output, latency: float) -> None:
        result = output.result
        self._counts[result.status] += 1
        self._counts["deferred"] += output.deferred
        self._recent.append(
            _FrameRecord(
                time.monotonic(),
                latency,
                output.seconds,
                result.status,
                result.rotation_source,
                output.deferred,
            )
        )

    def status(
        self, name: str, worker: Worker, refused: list[str], guards_robot: bool
    ) -> DiagnosticStatus:
        """`guards_robot` says that the limit or the guard has a subscriber."""
        recent = list(self._recent.copy())
        silent = not recent or time.monotonic() - recent[-1].time > max(
            STALE_TIME, self._pipeline.params.max_gap
        )
        state = "waiting" if not recent else "stale" if silent else str(recent[-1].status)
        state = PAUSED if self._pipeline.supervisor.paused else state
        warnings = self._pipeline.warnings.active.copy()
        scan = warnings.pop("scan", "on" if recent else "waiting")  # many users want no scan
        limit = self._pipeline.supervisor.limit
        if guards_robot and not silent:
            warnings |= self._why_held_back(median(frame.latency for frame in recent), scan)
        if not silent and sum(frame.deferred for frame in recent) > DEFERRED_FRACTION * RECENT:
            warnings["behind"] = BEHIND
        level, text = self._summary(state, [*refused, *warnings.values()], worker.internal_errors)
        values = {
            "state": state,
            **_timing([] if silent else recent),
            "frames_received": worker.received,
            "frames_dropped": worker.dropped,
            "frames_spared": self._counts["deferred"],
            "frames_late": self._counts[Status.LATE],
            "frames_bad": self._counts[Status.BAD_FRAME],
            "internal_errors": worker.internal_errors,
            **{k: v for sensor in self._pipeline.sensors for k, v in sensor.diagnostics().items()},
            "rotation_source": "none" if silent else recent[-1].rotation_source,
            "calibration_source": self._pipeline.intrinsics.source,
            "runtime": self._pipeline.resources.runtime,
            "scan": scan,
            "speed_limit": f"{limit.speed:.2f}" if limit.speed < math.inf else "none",
            "limit_reason": limit.reason,
        }
        pairs = [KeyValue(key=key, value=str(value)) for key, value in values.items()]
        return DiagnosticStatus(
            level=level, name=name, message=text, hardware_id="none", values=pairs
        )

    def _why_held_back(self, latency: float, scan: str) -> dict[str, str]:
        """Only faults: to slow down for someone is none."""
        supervisor = self._pipeline.supervisor
        reason = supervisor.limit.reason
        if abs(latency) > TOO_LATE:
            return {"late": LATE.format(abs(latency), "older" if latency > 0 else "newer")}
        if supervisor.is_camera_slow:
            return {"limit": SLOW_CAMERA}
        if reason in (OUT_OF_VIEW, SHORT_VIEW):
            return {"limit": SEES_TOO_LITTLE.format(supervisor.sight)}
        if reason == NO_EXTRINSICS:
            return {"limit": f"the robot crawls, as there is {scan}"}
        return {"limit": f"the robot crawls: {reason}"} if supervisor.limit.is_withheld else {}

    def _summary(self, state: str, problems: list[str], internal_errors: int) -> tuple[bytes, str]:
        failed = internal_errors > self._internal_errors
        self._internal_errors = internal_errors
        if failed:
            return DiagnosticStatus.ERROR, "internal error; see the log"
        if state == PAUSED:
            return DiagnosticStatus.OK, "paused by ~/enable, so the robot crawls"
        if state in ("waiting", "stale"):
            return (
                DiagnosticStatus.STALE,
                "no image yet" if state == "waiting" else "stale: images have stopped",
            )
        if state not in (Status.OK, Status.REPEATED):
            problems = [f"mask unknown: {state}", *problems]
        if problems:
            return DiagnosticStatus.WARN, " | ".join(problems)
        guessed = self._pipeline.intrinsics.source == "field_of_view"
        suffix = ", uncalibrated: using field_of_view" if guessed else ""
        return DiagnosticStatus.OK, f"segmenting{suffix}"


def _timing(frames: list[_FrameRecord]) -> dict[str, str]:
    if len(frames) < 2:
        return {"rate_hz": "0.0", "latency_ms": "nan", "processing_ms": "nan"}
    return {
        "rate_hz": f"{(len(frames) - 1) / (frames[-1].time - frames[0].time):.1f}",
        "latency_ms": f"{1000 * median(frame.latency for frame in frames):.1f}",
        "processing_ms": f"{1000 * median(frame.seconds for frame in frames):.1f}",
    }
