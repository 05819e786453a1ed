"""What a scene is made of. World axes: x ahead, y left, z up, with the floor at z = 0."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.motion import rotation_vector
from motion_seg_ros.core.geometry.pose import Pose, camera_pose

Path = Callable[[float], Sequence[float]]  # seconds to a position
MOUNT = camera_pose((0.2, 0.0, 0.6), (0.0, 0.14, 0.0))
SHAKE_RATES = np.array([29.0, 43.0, 37.0])  # rad/s


@dataclass(frozen=True)
class Box:
    """A textured box, square to the world's axes."""

    centre: Path
    size: tuple[float, ...]
    colour: tuple[float, ...] = (1.0, 1.0, 1.0)  # BGR gains
    contrast: float = 1.0  # 0 is a blank wall
    grain: float = 1.0  # larger is a coarser texture
    mover: int = 0  # the id of the mover that it is part of
    shade: float = 0.0  # above 0, it is a shadow that takes this fraction of the floor's light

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
    shake: float = 0.0  # rad of vibration
    readout: float = 0.0  # s, of a rolling shutter
    flicker: float = 0.0  # fraction of the light, in bands that roll

    def camera_at(self, time: float) -> Pose:
        """The optical frame in the world."""
        x, y, yaw = self.robot(time)
        roll, pitch, yaw_shake = self.shake * np.sin(SHAKE_RATES * time + np.arange(3))
        return Pose.from_rpy((x, y, 0), (roll, pitch, yaw + yaw_shake)) @ self.mount

    def gyro(self, time: float) -> Array:
        """The camera's angular velocity in rad/s, optical axes."""
        step = self.camera_at(time - 0.005).inverse() @ self.camera_at(time + 0.005)
        return rotation_vector(step.rotation) / 0.01

    def twist(self, time: float) -> tuple[float, float, float]:
        """The base's speed ahead and to the left, and its yaw rate."""
        x, y, yaw_rate = np.subtract(self.robot(time + 0.005), self.robot(time - 0.005)) / 0.01
        yaw = self.robot(time)[2]
        return x * np.cos(yaw) + y * np.sin(yaw), y * np.cos(yaw) - x * np.sin(yaw), yaw_rate


def fixed(*position: float) -> Path:
    return lambda _: position


def straight(start: Sequence[float], velocity: Sequence[float]) -> Path:
    return lambda time: [p + v * time for p, v in zip(start, velocity, strict=True)]
