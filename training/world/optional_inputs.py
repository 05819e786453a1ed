"""The optional inputs of a clip, each left out or corrupted at random."""

from __future__ import annotations

from dataclasses import replace

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, dilate, erode, resize
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.motion import rotation_matrix
from motion_seg_ros.core.types.inputs import Depth, DetectorBoxes, NominalFloor, OdometryStep
from training.world.world import World

# The chance of a calibration and extrinsics, where it is not that of the kind of camera.
CALIBRATED = {
    "lane": 0.92,
    "slow_lead": 0.95,
    "no_gait": 0.95,
    "slow_traffic": 0.95,
    "low_camera": 0.3,
}


class OptionalInputs:
    def __init__(self, world: World, camera: Camera) -> None:
        random = world.random
        chance = world.chance
        wheeled = world.kind in ("robot", "vehicle")
        self._world = world
        self._random = random
        default = 0.72 if wheeled else 0.35 if world.kind == "handheld" else 0.08
        probability = CALIBRATED.get(world.scenario, default)
        self.calibrated = chance(
            probability * (0.7 if wheeled and world.camera_path.height < 0.3 else 1)
        )
        self.camera = self._miscalibrated(camera)
        self.floor = self._nominal_floor() if wheeled and self.calibrated and chance(0.88) else None
        self._odometry_scale = random.normal(1, 0.05) * (
            self.floor is not None and chance(0.7 if world.scenario == "lane" else 0.5)
        )
        self.has_depth = self.calibrated and world.kind in ("robot", "handheld") and chance(0.6)
        self._depth_noise = 10 ** random.uniform(-3.2, -2.3)
        self._depth_range = random.uniform(4, 12)
        self._depth_every = random.choice([1, 1, 1, 2])
        self._depth_holes = chance(0.6)
        self._detector = (
            SimulatedDetector(world) if chance(0.8 if world.kind == "vehicle" else 0.6) else None
        )

    def odometry(self, frame: int) -> OdometryStep | None:
        if not self._odometry_scale or not frame:
            return None
        times = self._world.times[frame - 1 : frame + 1]
        before, now = (self._world.camera_path.at(time)[0][:2] for time in times)
        distance = float(np.linalg.norm(now - before) * self._odometry_scale)
        return OdometryStep(np.array([0, 0, distance]), np.zeros(3), trusted=True)

    def depth(self, frame: int, metres: Array) -> Depth | None:
        """A stereo camera's: blotchy noise that grows with the square, and holes at outlines."""
        if frame % self._depth_every:
            return None
        cell = 4 if self._depth_holes else 1
        noise = self._random.standard_normal(
            (len(metres) // cell, metres.shape[1] // cell), np.float32
        )
        known = metres < self._depth_range
        if self._depth_holes:
            known &= dilate(metres, 1) - erode(metres, 1) < 0.15 * metres
        return Depth(
            (metres + resize(noise, metres.shape) * np.float32(self._depth_noise) * metres**2)
            * known
        )

    def detections(self, frame: int, things: Array) -> DetectorBoxes | None:
        return self._detector.detect(frame, things) if self._detector else None

    def _miscalibrated(self, camera: Camera) -> Camera:
        if not self.calibrated:
            return Camera.from_field_of_view(camera.width, camera.height, 63.25)
        random = self._random
        error = self._random.choice([0.005, 0.02, 0.06], p=[0.5, 0.35, 0.15])
        focal = camera.fx * (1 + random.normal(0, error))
        x, y = random.normal(0, 60 * error, 2)
        k1, *rest = camera.distortion or (0.0,)
        distortion = (
            (k1 + random.normal(0, error / 2), *rest) if error > 0.01 else camera.distortion
        )
        return replace(
            camera, fx=focal, fy=focal, cx=camera.cx + x, cy=camera.cy + y, distortion=distortion
        )

    def _nominal_floor(self) -> NominalFloor:
        camera_path = self._world.camera_path
        random = self._random
        error = rotation_matrix(random.normal(0, random.choice([0.003, 0.03], p=[0.6, 0.4]), 3))
        return NominalFloor(
            error @ -camera_path.at(camera_path.middle)[1][2],
            camera_path.height * random.normal(1, 0.05),
        )


class SimulatedDetector:
    """Its boxes are loose, late, missing, false, and as often on what stands as on what moves."""

    def __init__(self, world: World) -> None:
        random = self._random = world.random
        self._dt = world.times[1]
        self._pending = dict[int, Array]()
        self._every = max(round(1 / random.uniform(3.5, 15) / self._dt), 1)
        self._late = round(random.uniform(0, 0.2) / self._dt) * world.chance(0.4)
        self._smallest = random.uniform(0.05, 0.2)
        self._loose = random.uniform(0.02, 0.08)
        chances = [(0.9, 0.93) if thing.has_class else (0.07, 0.5) for thing in world.things]
        self._chance = {
            n: per_frame for n, (ever, per_frame) in enumerate(chances, 1) if world.chance(ever)
        }

    def detect(self, frame: int, things: Array) -> DetectorBoxes | None:
        if not frame % self._every:
            self._pending[frame + self._late] = self._boxes(things)
        boxes = self._pending.pop(frame, None)
        return None if boxes is None else DetectorBoxes(boxes, self._late * self._dt)

    def _boxes(self, things: Array) -> Array:
        random = self._random
        boxes = []
        area = np.bincount(things.ravel(), minlength=256)
        for number, chance in self._chance.items():
            if 30 < area[number] < things.size / 2 and random.random() < chance:
                x, y, w, h = cv2.boundingRect((things == number).view(np.uint8))
                if max(w, h) > self._smallest * len(things) and area[number] > 0.15 * w * h:
                    boxes.append(np.array([x, y, w, h]) / (things.shape[::-1] * 2))
        if random.random() < 0.12:
            boxes.append(random.uniform((0, 0, 0.04, 0.15), (0.9, 0.6, 0.3, 0.7)))
        found = np.reshape(boxes, (-1, 4))
        grown = found[:, 2:] * random.normal(self._loose, self._loose, (len(found), 2)) * (1.5, 0.7)
        shift = found[:, 2:] * random.normal(0, self._loose / 2, (len(found), 2))
        return found + np.hstack([shift - grown / 2, grown])
