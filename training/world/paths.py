"""How cameras and movers go."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.geometry.pose import OPTICAL_IN_BODY
from training.world.textures import Random


@dataclass(frozen=True)
class Route:
    """At each frame."""

    position: Array  # (2, T)
    heading: Array
    travelled: Array  # m gone
    moves: Array


def walk(
    random: Random, times: Array, middle: Array, heading: float, speed: float, halts: bool = False
) -> Route:
    """Through `middle` halfway through the clip. Some stop or start on the way."""
    speeds = np.full_like(times, speed)
    if halts:
        speeds = speeds * (times < random.uniform(0.2, 0.55) * times[-1])
    elif speed and random.random() < 0.14:
        change = (times - random.uniform(0.2, 0.75) * times[-1]) / random.choice([0.01, 0.3])
        speeds = speeds * np.clip(0.5 + change * random.choice([-1, -1, 1]), 0, 1)
    steps = speeds * (times[1] - times[0])
    curvature = random.normal(0, 0.3) * (random.random() < 0.4) / max(speed, 1) ** 2
    headings = heading + curvature * (np.cumsum(steps) - steps.sum() / 2)
    position = np.cumsum(steps * [np.cos(headings), np.sin(headings)], axis=1)
    position += (middle - position[:, len(times) // 2])[:, None]
    return Route(position, headings, np.cumsum(steps), speeds > 0)


@dataclass(frozen=True)
class CameraPath:
    """A camera's path. It is over the world's origin halfway through the clip."""

    middle: float  # s
    height: float
    velocity: Array
    aim: Array  # yaw, pitch and roll, at the middle
    angular_velocity: Array  # their rates
    waves: Array  # (N, 3, 6): size, rad/s and phase of a sway in x, y, z, yaw, pitch and roll
    braking: float = 0.0  # fraction of the speed lost in a second
    target: tuple[Array, Array] | None = None  # times and (3, T) places that it looks at

    def at(self, time: float) -> tuple[Array, Array]:
        """The optical frame's position and rotation."""
        since = time - self.middle
        sizes, rates, phases = self.waves.transpose(1, 0, 2)
        sway = (sizes * np.sin(rates * time + phases)).sum(axis=0)
        if self.braking * since > 1:
            since = 1 / self.braking
        camera_position = self.velocity * (since - self.braking * since**2 / 2) + sway[:3]
        camera_position[2] = max(camera_position[2] + self.height, min(self.height, 0.12))
        aim = self.aim + self.angular_velocity * since + sway[3:]
        if self.target is not None:
            x, y, z = (
                np.array([np.interp(time, self.target[0], a) for a in self.target[1]])
                - camera_position
            )
            aim = aim + np.array([np.arctan2(y, x), -np.arctan2(z, np.hypot(x, y)), 0])
        return camera_position, Rotation.from_euler("ZYX", aim).as_matrix() @ OPTICAL_IN_BODY


def _wave(random: Random, shift: float, angle: float, rates: tuple[float, float]) -> Array:
    sizes = np.repeat([shift, angle], 3) * random.uniform(0.3, 1, 6)
    return np.array([sizes, random.uniform(*rates, 6), random.uniform(0, 7, 6)])


def _gait(random: Random) -> Array:
    """Of someone who carries the camera, or of a robot on legs."""
    size = random.uniform(0.2, 1)
    rate = random.uniform(10, 14) * random.choice([1, 2], p=[0.7, 0.3])
    nod = 10 ** random.uniform(-2.7, -1.4)
    sizes = np.array([0.008 * size, 0.02 * size, 0.02 * size * 12 / rate, nod / 2, nod, nod])
    return np.array([sizes, rate * np.array([1, 0.5, 1, 0.5, 1, 0.5]), random.uniform(0, 7, 6)])


def robot(random: Random, middle: float) -> CameraPath:
    low = random.random() < 0.17  # a vacuum cleaner or a toy
    speed = 0.0 if random.random() < 0.12 else random.uniform(0.15, 0.9 if low else 1.6)
    waves = [_wave(random, 0, 10 ** random.uniform(-3.8, -2.1) * bool(speed), (20, 70))]
    waves.append(
        _wave(random, 0, 0.1 * random.random() ** 2 * bool(speed), (1, 3))
        * [[0, 0, 0, 1, 0.1, 0.1], [1] * 6, [1] * 6]
    )
    walking = speed and not low and random.random() < 0.35
    waves += [_gait(random)] * bool(walking)
    spin = random.normal(
        0, 0.8 if random.random() < (0.4 if low or not speed else 0.12) else 0.06 * bool(speed)
    )
    yaw = random.choice([0, random.uniform(-1.6, 1.6), np.pi], p=[0.88, 0.1, 0.02])
    pitch = random.uniform(-0.06, 0.2) if random.random() < 0.9 else random.uniform(0.2, 0.5)
    aim = np.array([yaw + random.normal(0, 0.05), pitch, random.normal(0, 0.015)])
    height = (
        random.uniform(0.9, 1.7) if walking and random.random() < 0.7 else random.uniform(0.3, 1.2)
    )
    braking = random.uniform(-1, 3) * (random.random() < 0.12)
    return CameraPath(
        middle,
        random.uniform(0.06, 0.3) if low else height,
        np.array([-speed if random.random() < 0.1 else speed, 0, 0]),
        aim,
        np.array([spin, 0, 0]),
        np.array(waves),
        braking,
    )


def vehicle(random: Random, middle: float) -> CameraPath:
    speed = random.uniform(2, 14) * random.choice([1, 0, -1], p=[0.82, 0.11, 0.07])
    waves = np.array([_wave(random, 0.004, 10 ** random.uniform(-3.5, -2.4), (4, 20))]) * [
        [[bool(speed)], [1], [1]]
    ]
    aim = random.normal(0, 0.03, 3)
    angular_velocity = np.array([random.normal(0, 0.06) * bool(speed), 0, 0])
    return CameraPath(
        middle, random.uniform(1.1, 1.8), np.array([speed, 0, 0]), aim, angular_velocity, waves
    )


def handheld(random: Random, middle: float) -> CameraPath:
    """Close to things, and quick to turn."""
    waves = [
        _wave(random, 0.05, 10 ** random.uniform(-2, -0.9), (1.5, 6)),
        _wave(random, 0.001, 0.005, (10, 30)),
    ]
    aim = np.array([0, random.uniform(0, 0.9), random.normal(0, 0.1)])
    angular_velocity = random.normal(0, (0.4, 0.12, 0.1))
    velocity = random.normal(0, (0.3, 0.35, 0.12)) * random.choice(
        [0.15, 1, 2], p=[0.15, 0.6, 0.25]
    )
    return CameraPath(
        middle, random.uniform(0.5, 1.7), velocity, aim, angular_velocity, np.array(waves)
    )


def filming(random: Random, times: Array, subject: Route, level: float, view: float) -> CameraPath:
    """It keeps a subject of height 2 `level` more or less in its `view`, which is in rad."""
    velocity = np.zeros(3)
    style = random.random()
    subject_velocity = (subject.position[:, -1] - subject.position[:, 0]) / times[-1]
    if style < 0.2:
        velocity[:2] = subject_velocity * random.uniform(0.4, 1.1) + random.normal(0, 0.15, 2)
    elif style < 0.45:
        velocity = random.normal(0, (0.4, 0.5, 0.08))
    shake = view * 10 ** random.uniform(-3.3, -1.7)
    waves = [
        _wave(random, 0.015 * random.random() ** 2, shake, (2, 8)),
        _wave(
            random,
            0,
            view * 0.02 * random.random() if random.random() < 0.16 else shake / 4,
            (12, 60),
        ),
    ]
    waves += [_gait(random) * [[0.5], [1], [1]]] * bool(style < 0.3)
    distance = np.hypot(*subject.position[:, 0])
    middle = subject.position[:, len(times) // 2, None]
    height = (
        random.uniform(0.8, 1.9)
        if random.random() < 0.65
        else random.uniform(0.2, 0.7) * distance + 1
    )
    lag = random.uniform(0.6, 1.05) if random.random() < 0.8 else random.uniform(-0.2, 0.3)
    positions = np.vstack([middle + lag * (subject.position - middle), 0 * times + level])
    camera_path = CameraPath(
        times[len(times) // 2],
        height,
        velocity,
        random.normal(0, (0.19, 0.09, 0.03)) * view,
        np.zeros(3),
        np.array(waves),
    )
    return replace(camera_path, target=(times, positions))
