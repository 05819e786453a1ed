"""What the engine is told of one frame, and what it answers."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.crop import Crop
from motion_seg_ros.core.evidence.sight import Sight
from motion_seg_ros.core.frame import Frame
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.motion import Motion


@dataclass(frozen=True)
class Depth:
    metres: Array  # along the optical axis, registered to the crop; 0 where unknown
    age: float = 0.0  # s by which it is older than the picture


@dataclass(frozen=True)
class Detections:
    boxes: Array  # (N, 4): x, y, width and height, as shares of the crop
    age: float = 0.0  # s by which their picture is older than this one

    @classmethod
    def of(cls, pixels: Array, crop: Crop, age: float = 0.0) -> Detections:
        """From boxes in the whole picture's pixels."""
        return cls((pixels - (crop.x, crop.y, 0, 0)) / (crop.shape[::-1] * 2), age)


@dataclass(frozen=True)
class GyroTrace:
    """A gyro's last seconds in optical axes, with its bias and its clock's error still in them."""

    times: Array  # (N,) s from the picture's stamp, rising
    angles: Array  # (3, N): the integral of its rates, rad
    sampled: bool = True  # or else it is made of whole frames' rotations, and has no clock

    def at(self, times: Array) -> Array:
        """(3, ...). Past the last sample the last rate holds."""
        rate = (self.angles[:, -1] - self.angles[:, -2]) / (self.times[-1] - self.times[-2])
        within = np.array([np.interp(times, self.times, axis) for axis in self.angles])
        return within + np.multiply.outer(rate, np.maximum(times - self.times[-1], 0))


@dataclass(frozen=True)
class Ground:
    """The floor as the mounting has it."""

    down: Array  # unit vector in optical axes
    height: float  # m of the camera above it


@dataclass(frozen=True)
class Observation:
    image: Array  # the whole picture, from `checked_image`
    crop: Crop
    camera: Camera  # of the crop
    dt: float  # s since the last frame that was not a repeat
    calibrated: bool = True  # or else `camera` is a guess
    turn: Array | None = None  # a gyro's rotation vector over that time
    gyro: GyroTrace | None = None  # the samples that `turn` came from
    travel: float | None = None  # m that the wheels say the camera went in that time
    depth: Depth | None = None
    ground: Ground | None = None
    detections: Detections | None = None  # None between two
    driven: tuple[float, float] | None = None  # m and rad by the wheels, even while distrusted
    wheels_turn: Array | None = None  # their rotation vector, likewise
    up: str = "top"  # the picture's edge that is up in the world
    sensitivity: float = 0.5  # the parameter, which may change from frame to frame
    behind: bool = False  # this frame has had to wait for the one before

    def after(self, before: Observation | None) -> Observation:
        """As if the frame `before` had not been looked at. Its depth and boxes are still news."""
        if before is None:
            return self
        turn = None if self.turn is None or before.turn is None else self.turn + before.turn
        dt, depth, boxes = self.dt + before.dt, before.depth, before.detections
        driven = wheels_turn = None
        if self.driven and before.driven:
            assert self.wheels_turn is not None
            wheels_turn = self.wheels_turn + before.wheels_turn
            driven = self.driven[0] + before.driven[0], float(np.linalg.norm(wheels_turn))
        return replace(
            self,
            dt=dt,
            turn=turn,
            travel=driven[0] if driven and self.travel is not None else None,
            driven=driven,
            wheels_turn=wheels_turn,
            depth=self.depth or (depth and replace(depth, age=depth.age + self.dt)),
            detections=self.detections or (boxes and replace(boxes, age=boxes.age + self.dt)),
        )


@dataclass(frozen=True)
class Bustle:
    """How much goes on in a scene, which says how soon it must be weighed again."""

    urgent: bool  # something is about to be found
    quiet: bool  # nothing stirs
    speed: float  # px/s of the movers, or of the background if that is faster


@dataclass(frozen=True)
class Finding:
    """A model's answer. Maps are at the working size."""

    frame: Frame
    motion: Motion
    moving: Array  # float32: the posterior
    owner: Array  # uint8: each pixel's object, 0 for none
    certainty: Array | None = None  # float32: the log-odds that the object here is a mover
    distance: Array | None = None  # m along each ray, from a depth that was believed; 0 unknown
    travel: float | None = None  # m that the camera went, as the depth or the floor show it
    dotted: bool = False  # the picture shows a depth camera's infrared dots
    course: Array | None = None  # the direction of travel of late, if it is clear
    down: Array | None = None  # the floor's normal, if tracks lie on it
    inverted: bool | None = None  # the floor is where the mounting has the ceiling; None if unclear
    sight: Sight | None = None
    foot: Array | None = None  # (2, H / 4, W / 4): px across and down to a mover's foot
    steps: Array | None = None  # (2, 2, N): tracks' pixels now and at the last weighing
    spared: bool = False  # it was due to be weighed, but there was no time


@dataclass(frozen=True)
class GyroState:
    """What a model has learnt of the gyro."""

    trusted: bool = True
    bias: Array = field(default_factory=lambda: np.zeros(3))  # rad/s, optical axes
    offset: float = 0.0  # s to add to its stamps
    readout: float = 0.0  # s from the picture's first row to its last

    @property
    def lookahead(self) -> float:
        """The seconds past a picture's stamp whose samples belong to it."""
        return round(abs(self.readout) / 2 - self.offset, 2)
