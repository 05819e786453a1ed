"""The protocol of an optional sensor. A new one is a file here and a line in the registry."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from motion_seg_ros.core.types.inputs import Inputs
from motion_seg_ros.core.types.model_interface import GyroState
from motion_seg_ros.core.types.segmentation import FrameResult
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.consistency import CameraConsistency
from motion_seg_ros.pipeline.extrinsics import Extrinsics
from motion_seg_ros.pipeline.intrinsics import CameraView
from motion_seg_ros.pipeline.resources import Resources
from motion_seg_ros.pipeline.warning_log import WarningLog
from motion_seg_ros.sensors.image_samples import ImageSample
from motion_seg_ros.tracking.base_motion import BaseStep
from motion_seg_ros.tracking.detections import Detection


class Feed(NamedTuple):
    """One of a sensor's topics."""

    kind: str  # the message type
    queue: int
    # Drivers that publish only to subscribers must see us at once. But where a topic name is used
    # with other types too, the node waits to see the publisher's.
    subscribe_at_once: bool = True


@dataclass
class SensorContext:
    """What the sensors share. The pipeline keeps it up to date."""

    params: Params
    resources: Resources
    warnings: WarningLog
    extrinsics: Extrinsics
    consistency: CameraConsistency
    gyro: GyroState = field(default_factory=GyroState)  # the model's latest estimate


@dataclass(frozen=True)
class FrameContext:
    """The frame that a sensor is asked about."""

    sample: ImageSample
    view: CameraView
    span: tuple[int, int] | None  # the stamps of the frame that it is compared with, and its own


class Sensor:
    """For each frame: `awaited` until that is false, then `measure`.

    If the frame gets a mask, `validate`, `accepted` and `with_ranges` follow.
    """

    name: ClassVar[str]  # of its topic; the parameter use_NAME turns it off
    feeds: ClassVar[dict[str, Feed]]
    delays_start: ClassVar[bool] = True  # replay holds its first frames until a message has come
    any_will_do: ClassVar[bool] = True  # of a bag's several topics; or else the user must choose

    def __init__(self, context: SensorContext) -> None:
        self._context = context
        self._problem = ""  # why it is not used

    @classmethod
    def is_enabled(cls, params: Params) -> bool:
        return bool(getattr(params, f"use_{cls.name}"))

    @property
    def enabled(self) -> bool:
        return self.is_enabled(self._context.params)

    @property
    def in_use(self) -> bool:
        return False

    def add(self, feed: str, message: Any, arrival: int | None) -> None:
        """`arrival` is on the clock of `ImageSample.arrival`."""
        raise NotImplementedError

    def expect(self) -> None:
        """The user has named its topic, so silence is a fault."""

    def awaited(self, stamp: int) -> bool:
        """Whether waiting a little would bring more of what belongs to this frame."""
        return False

    def measure(self, inputs: Inputs, frame: FrameContext) -> Inputs:
        """The inputs with this sensor's measurement added."""
        raise NotImplementedError

    def validate(self, inputs: Inputs, outcome: FrameResult) -> None:
        """Compare its measurement with what vision found."""

    def accepted(self, inputs: Inputs) -> Inputs:
        """The inputs without its measurement, if that has just failed validation."""
        return inputs

    def with_ranges(self, detections: list[Detection], step: BaseStep) -> list[Detection]:
        """The detections with its own measurement of their range, where it has one."""
        return detections

    def reset(self) -> None:
        """The stream starts afresh."""

    def diagnostics(self) -> dict[str, str]:
        return {}

    def check_rows(self, used: int, masks: int) -> Iterator[tuple[str, str]]:
        """Its rows in `motion-seg check`, after being in use for `used` of `masks` frames."""
        yield f"its {self.name}", f"in use in {used} of {masks} frames"

    def _set_problem(self, text: str) -> None:
        """An empty text clears it."""
        self._problem = text
        self._context.warnings.set_active(self.name, text, bool(text))
