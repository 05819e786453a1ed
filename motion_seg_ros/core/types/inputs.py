"""Everything that the core is given for one frame.

The fields are grouped by how they combine over several frames. Each group sums and rotates itself
by calling its own constructor, and has no defaults. A new field that one of those operations
forgets is therefore a type error.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.quarter_turns import QuarterTurns
from motion_seg_ros.core.types.crop import Crop


@dataclass(frozen=True)
class InputImage:
    """The camera's image as it arrived. Models get it as a Frame, which is rotated upright."""

    pixels: Array  # the whole image, from `checked_image`
    crop: Crop
    camera: Camera  # of the crop
    calibrated: bool  # False if `camera` is a guess
    up_edge: str  # the edge that is up in the world
    stamp: int | None  # ns


@dataclass(frozen=True)
class OdometryStep:
    translation: Array  # m that the camera travelled, in optical axes
    rotation: Array  # its rotation vector
    trusted: bool  # odometry currently agrees with vision

    @property
    def distance(self) -> float:
        return float(np.linalg.norm(self.translation))

    def then(self, later: OdometryStep) -> OdometryStep:
        translation = self.translation + later.translation
        return OdometryStep(translation, self.rotation + later.rotation, later.trusted)

    def rotated(self, turns: QuarterTurns) -> OdometryStep:
        translation = turns.vectors(self.translation)
        return OdometryStep(translation, turns.vectors(self.rotation), self.trusted)


@dataclass(frozen=True)
class Interval:
    """What was measured between two frames. Consecutive intervals add up."""

    seconds: float
    gyro_rotation: Array | None  # rotation vector, in optical axes
    odometry: OdometryStep | None

    @property
    def step_length(self) -> float | None:
        """The metres that the camera travelled, if odometry is present and trusted."""
        return self.odometry.distance if self.odometry and self.odometry.trusted else None

    def then(self, later: Interval) -> Interval:
        """Both as one. A measurement that either lacks is unknown for the whole."""
        rotation = None
        if self.gyro_rotation is not None and later.gyro_rotation is not None:
            rotation = self.gyro_rotation + later.gyro_rotation
        odometry = self.odometry.then(later.odometry) if self.odometry and later.odometry else None
        return Interval(self.seconds + later.seconds, rotation, odometry)

    def rotated(self, turns: QuarterTurns) -> Interval:
        return Interval(
            self.seconds,
            turns.optional_vector(self.gyro_rotation),
            self.odometry and self.odometry.rotated(turns),
        )


@dataclass(frozen=True)
class GyroTrace:
    """A gyro's last seconds in optical axes, not corrected for its bias or its clock offset."""

    times: Array  # (N,) s from the image's stamp, rising
    angles: Array  # (3, N): the integral of its rates, rad
    sampled: bool = True  # False if it is made of per-frame rotations, and so has no clock

    def at(self, times: Array) -> Array:
        """(3, ...) angles. Past the last sample the last rate holds."""
        rate = (self.angles[:, -1] - self.angles[:, -2]) / (self.times[-1] - self.times[-2])
        within = np.array([np.interp(times, self.times, axis) for axis in self.angles])
        return within + np.multiply.outer(rate, np.maximum(times - self.times[-1], 0))


@dataclass(frozen=True)
class NominalFloor:
    """The floor plane according to the extrinsics."""

    down: Array  # unit normal, in optical axes
    height: float  # m of the camera above it


@dataclass(frozen=True)
class Depth:
    metres: Array  # along the optical axis, registered to the crop; 0 where unknown
    age: float = 0.0  # s by which it is older than the image


@dataclass(frozen=True)
class DetectorBoxes:
    boxes: Array  # (N, 4): x, y, width and height, as fractions of the crop
    age: float = 0.0  # s by which their image is older than this one

    @classmethod
    def of(cls, pixels: Array, crop: Crop, age: float = 0.0) -> DetectorBoxes:
        """From boxes in the whole image's pixels."""
        return cls((pixels - (crop.x, crop.y, 0, 0)) / (crop.shape[::-1] * 2), age)


@dataclass(frozen=True)
class Measurements:
    """What holds at one frame. The newest value wins."""

    gyro: GyroTrace | None
    floor: NominalFloor | None
    depth: Depth | None  # each depth image is given once
    boxes: DetectorBoxes | None  # likewise

    def then(self, later: Measurements, seconds: float) -> Measurements:
        """`later`, with any depth or boxes that only the earlier frame had, aged by `seconds`."""
        depth = self.depth and Depth(self.depth.metres, self.depth.age + seconds)
        boxes = self.boxes and DetectorBoxes(self.boxes.boxes, self.boxes.age + seconds)
        return Measurements(later.gyro, later.floor, later.depth or depth, later.boxes or boxes)

    def rotated(self, turns: QuarterTurns) -> Measurements:
        gyro = self.gyro
        floor = self.floor
        depth = self.depth
        boxes = self.boxes
        return Measurements(
            gyro and GyroTrace(gyro.times, turns.vectors(gyro.angles), gyro.sampled),
            floor and NominalFloor(turns.vectors(floor.down), floor.height),
            depth and Depth(turns.image(depth.metres), depth.age),
            boxes and DetectorBoxes(turns.boxes(boxes.boxes), boxes.age),
        )


@dataclass(frozen=True)
class Inputs:
    image: InputImage
    interval: Interval  # since the last frame that was not skipped
    measurements: Measurements
    sensitivity: float  # the parameter, which may change from frame to frame
    behind: bool  # this frame had to wait for the one before

    @property
    def dt(self) -> float:
        return self.interval.seconds

    def then(self, later: Inputs) -> Inputs:
        """The inputs of the `later` frame, had this one never arrived."""
        return Inputs(
            later.image,
            self.interval.then(later.interval),
            self.measurements.then(later.measurements, later.dt),
            later.sensitivity,
            later.behind,
        )

    def rotated(self, turns: QuarterTurns) -> Inputs:
        if not turns.count:
            return self
        return Inputs(
            self.image,
            self.interval.rotated(turns),
            self.measurements.rotated(turns),
            self.sensitivity,
            self.behind,
        )

    def with_interval(self, **changes: Any) -> Inputs:
        return replace(self, interval=replace(self.interval, **changes))

    def with_measurements(self, **changes: Any) -> Inputs:
        return replace(self, measurements=replace(self.measurements, **changes))
