"""What every optional sensor is to the pipeline. A new one is a file and a line in SENSORS."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from motion_seg_ros.core.observation import Finding, GyroState, Observation
from motion_seg_ros.obstacles.sightings import Sighting, Viewpoint
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.mounting import Mounting
from motion_seg_ros.pipeline.notices import Notices
from motion_seg_ros.pipeline.optics import Optics, View
from motion_seg_ros.pipeline.turns import Turns
from motion_seg_ros.sensors.shots import Shot


class Feed(NamedTuple):
    """One of a sensor's topics."""

    kind: str  # the message's type
    queue: int
    # Drivers that publish only to listeners must see us at once. But where a name is used with
    # other types too, the node waits to see the publisher's.
    at_once: bool = True


@dataclass
class Robot:
    """What the sensors share. The pipeline keeps it up to date."""

    params: Params
    optics: Optics
    notices: Notices
    mounting: Mounting
    turns: Turns
    gyro: GyroState = field(default_factory=GyroState)  # as the model last had it


@dataclass(frozen=True)
class Moment:
    """The frame that a sensor is asked about."""

    shot: Shot
    view: View
    span: tuple[int, int] | None  # the stamps of the frame that it is compared with, and its own


class Sensor:
    """For each frame: `awaited` until it is not, `observe`, and then with a mask the rest."""

    name: ClassVar[str]  # of its topic; the parameter use_NAME turns it off
    feeds: ClassVar[dict[str, Feed]]
    paces: ClassVar[bool] = True  # replay holds its first frames until this has been heard
    any_will_do: ClassVar[bool] = True  # of a bag's several topics; or else the user must choose

    def __init__(self, robot: Robot) -> None:
        self._robot = robot

    @classmethod
    def is_wanted(cls, params: Params) -> bool:
        return bool(getattr(params, f"use_{cls.name}"))

    @property
    def wanted(self) -> bool:
        return self.is_wanted(self._robot.params)

    def add(self, feed: str, message: Any, arrival: int | None) -> None:
        """`arrival` is on the clock of `Shot.arrival`."""
        raise NotImplementedError

    def expect(self) -> None:
        """The user has named its topic, so silence is a fault."""

    def awaited(self, stamp: int) -> bool:
        """Whether waiting a little would bring more of what belongs to this frame."""
        return False

    def observe(self, seen: Observation, moment: Moment) -> Observation:
        """With this sensor's part added."""
        raise NotImplementedError

    def judge(self, seen: Observation, finding: Finding) -> None:
        """Hold its part against what vision found."""

    def believed(self, seen: Observation) -> Observation:
        """Without its part, if that has just been found wrong."""
        return seen

    def ranged(self, seen: list[Sighting], view: Viewpoint) -> list[Sighting]:
        """With better ranges, where it has them."""
        return seen

    def reset(self) -> None:
        """The stream starts afresh."""

    @property
    def in_use(self) -> bool:
        return False

    def health(self) -> dict[str, str]:
        """Its keys in the diagnostics."""
        return {}

    def described(self, used: int, masks: int) -> Iterator[tuple[str, str]]:
        """Its rows in `motion-seg check`, after being in use for so many of so many masks."""
        yield f"its {self.name}", f"in use in {used} of {masks} frames"
