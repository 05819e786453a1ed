"""What a scene is made of. World axes: x ahead, y left, z up, with the floor at z = 0."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.camera import Camera
from motion_seg_ros.core.motion import rotation_vector
from motion_seg_ros.core.pose import Pose, camera_pose

Path = Callable[[float], Sequence[float]]  # seconds to a position
MOUNT = camera_pose((0.2, 0.0, 0.6), (0.0, 0.14, 0.0))


@dataclass(frozen=True)
class Box:
    """A textured box, square to the world's axes."""

    centre: Path
    size: tuple[float, float, float]
    colour: tuple[float, float, float] = (1.0, 1.0, 1.0)  # BGR gains
    contrast: float = 1.0  # 0 is a blank wall
    grain: float = 1.0  # larger is a coarser texture
    mover: int = 0  # the id of the mover that it is part of

    def moves_at(self, time: float, dt: float) -> bool:
        return bool(self.mover) and not np.allclose(
            self.centre(time), self.centre(time - dt), 0, 1e-6
        )


@dataclass(frozen=True)
class Scene:
    boxes: Sequence[Box]
    robot: Path  # seconds to x, y, yaw
    camera: Camera
    rate: float = 15.0
    mount: Pose = MOUNT
    noise: float = 1.5  # grey levels
    seed: int = 0

    def camera_at(self, time: float) -> Pose:
        """The optical frame in the world."""
        x, y, yaw = self.robot(time)
        return Pose.from_rpy((x, y, 0), (0, 0, yaw)) @ self.mount

    def gyro(self, time: float) -> Array:
        """The camera's rate of turn in rad/s, optical axes."""
        step = self.camera_at(time - 0.005).inverse() @ self.camera_at(time + 0.005)
        return rotation_vector(step.rotation) / 0.01


def fixed(*position: float) -> Path:
    return lambda _: position


def straight(start: Sequence[float], velocity: Sequence[float]) -> Path:
    return lambda time: [p + v * time for p, v in zip(start, velocity, strict=True)]
