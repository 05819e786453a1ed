"""From each frame's segmentation to the movers around the robot, with its own motion removed."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.common.arrays import Array, cross, label_boxes
from motion_seg_ros.core.geometry.motion import Motion, rotation_matrix
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.instances.image_tracker import ImageTracker
from motion_seg_ros.core.types.crop import Crop
from motion_seg_ros.core.types.inputs import Inputs
from motion_seg_ros.core.types.segmentation import FrameResult, Segmentation
from motion_seg_ros.params import Params
from motion_seg_ros.tracking.contact import time_to_contact
from motion_seg_ros.tracking.detections import Detection, Viewpoint, detections_in
from motion_seg_ros.tracking.looming import Looming
from motion_seg_ros.tracking.track import Mover, Track
from motion_seg_ros.tracking.tracker import Tracker, is_held

TILT_TIME_CONSTANT = 0.5  # s in which the robot's tilt is taken to have settled
MAX_TILT = 0.05  # rad: more is a ramp, which the robot and the mover share
MAX_SPEED_AGE = 1.0  # s for which the last known speed stands in
UNKNOWN = np.full(2, np.nan)
MAX_RANGE_JUMP = 1.3  # factor by which nobody gets further off in a frame,
NEAR = 3.0  # within these m
MIN_CORRECTION = 0.003  # rad of the extrinsics, from which ranges are no longer comparable

RangeRefiner = Callable[[list[Detection], Viewpoint], list[Detection]]


@dataclass(frozen=True)
class BaseStep:
    """The robot's motion since the last segmentation, and its geometry now."""

    pose: Pose  # of the base, in its frame of then
    dt: float
    speed_known: bool  # or else the step's length is 0
    extrinsics: Pose  # the upright optical frame in the base frame
    camera: Pose  # the same, with the base's tilt
    floor: float  # its height in the base frame

    @property
    def velocity(self) -> Array:
        return (self.pose.position @ self.pose.rotation)[:2] / self.dt

    @property
    def view(self) -> Viewpoint:
        return Viewpoint(self.camera.position, complex(*self.velocity), self.pose.yaw / self.dt)


@dataclass(frozen=True)
class TrackedFrame:
    movers: list[Mover]
    instances: Array  # with the tracks' ids, at the working size, as the input image is oriented
    detections: list[Detection]
    base: BaseStep | None  # None without extrinsics


class ObstacleTracker:
    def __init__(self, refine_ranges: RangeRefiner) -> None:
        self._tracker = Tracker()
        self._image_tracker = ImageTracker()  # for as long as the extrinsics are unknown
        self._refine_ranges = refine_ranges
        self.reset()

    def reset(self) -> None:
        self._image_tracker.reset()
        self._forget_ground_tracks()

    def _forget_ground_tracks(self) -> None:
        self._tracker.reset()
        self._looming = Looming()
        self._extrinsics: Pose | None = None  # at the last frame
        self._tilt = np.zeros(3)  # of the base, as a rotation vector
        self._last_speed: tuple[float, float] | None = None  # m/s, and its age in s

    def update(
        self,
        outcome: FrameResult,
        inputs: Inputs,
        extrinsics: Pose | None,
        floor: float,
        params: Params,
    ) -> TrackedFrame:
        """`extrinsics` is the input image's optical frame in the base frame."""
        segmentation = outcome.segmentation
        assert segmentation is not None
        to_input = outcome.turns.inverse
        if extrinsics is None:
            self._forget_ground_tracks()
            instances = self._image_tracker.update(outcome, params.max_objects)
            return TrackedFrame(_boxes_only(instances, inputs.image.crop), instances, [], None)
        self._image_tracker.reset()
        extrinsics = extrinsics @ Pose(outcome.turns.axes.T, np.zeros(3))
        step = self._step(segmentation, inputs, outcome.elapsed, extrinsics, floor)
        detections = detections_in(segmentation, step.camera, floor)
        detections = self._looming.checked(
            detections, segmentation, step.camera, step.velocity, step.dt
        )
        detections = self._refine_ranges(detections, step.view)
        ids = self._tracker.update(
            detections,
            step.pose.inverse(),
            step.dt,
            segmentation.frame,
            step.camera,
            params.hold_time,
        )
        instances = to_input.image(_painted(detections, ids, segmentation.frame.camera.shape))
        in_mask = _boxes_only(instances, inputs.image.crop)
        movers = self._movers(in_mask, _largest(detections, ids), step, params)
        steadied = [
            self._steadied(*pair, step.camera) for pair in zip(detections, ids, strict=True)
        ]
        return TrackedFrame(movers, instances, steadied, step)

    def correct_extrinsics(self, rotation: Array) -> None:
        """They have been corrected by this rotation in upright axes, which is no motion."""
        if self._extrinsics:
            self._extrinsics = Pose(self._extrinsics.rotation @ rotation, self._extrinsics.position)
        if np.abs(rotation - np.eye(3)).max() > MIN_CORRECTION:
            self._looming = Looming()

    def _step(
        self,
        segmentation: Segmentation,
        inputs: Inputs,
        elapsed: float,
        extrinsics: Pose,
        floor: float,
    ) -> BaseStep:
        before = self._extrinsics
        if before and np.diag(before.rotation.T @ extrinsics.rotation).min() < 0.5:
            self.reset()  # no camera turns so far in a frame: its extrinsics have been corrected
            elapsed = inputs.dt
        by_odometry = inputs.interval.step_length
        step_length = segmentation.step_length if by_odometry is None else by_odometry
        speed = self._speed(step_length, inputs.dt)
        pose = self._base_pose(segmentation.motion, extrinsics, (speed or 0) * elapsed, elapsed)
        camera = Pose(rotation_matrix(self._tilt), np.zeros(3)) @ extrinsics
        return BaseStep(pose, elapsed, speed is not None, extrinsics, camera, floor)

    def _steadied(self, detection: Detection, number: int, camera: Pose) -> Detection:
        """Without feet its track knows the range better, and no one frame puts it further."""
        track = next((track for track in self._tracker.tracks if track.id == number), None)
        if track is None or detection.source not in ("floor", "edge"):
            return detection
        plausible = min(math.hypot(*detection.centre) / MAX_RANGE_JUMP, NEAR)
        if math.hypot(*track.state[:2]) < plausible or detection.source == "edge":
            return detection.at_range(track.state[:2], camera.position)
        return detection

    def _movers(
        self, in_mask: list[Mover], detections: dict[int, Detection], step: BaseStep, params: Params
    ) -> list[Mover]:
        """Those of the mask, and those that are held. Holding needs the robot's own velocity."""
        movers = {mover.id: mover for mover in in_mask}
        robot_velocity = step.velocity if step.speed_known else UNKNOWN
        for track in self._tracker.tracks:
            held = is_held(track, params.hold_time) and np.isfinite(robot_velocity).all()
            if track.id in movers or held:
                box = movers[track.id].box if track.id in movers else None
                source = detections[track.id].source if track.id in detections else ""
                movers[track.id] = _mover(track, source, box, robot_velocity, params.robot_radius)
        return list(movers.values())

    def _speed(self, step_length: float | None, dt: float) -> float | None:
        if step_length is not None:
            self._last_speed = step_length / dt, 0.0
        elif self._last_speed is not None:
            speed, age = self._last_speed
            self._last_speed = (speed, age + dt) if age < MAX_SPEED_AGE else None
        return None if self._last_speed is None else self._last_speed[0]

    def _base_pose(self, motion: Motion, extrinsics: Pose, step_length: float, dt: float) -> Pose:
        """The base in its frame of a frame ago, on the level. The rest goes to the tilt."""
        rotation = rotation_matrix(motion.rotation)
        camera_step = Pose(rotation, rotation @ motion.direction * step_length)
        step = (self._extrinsics or extrinsics) @ camera_step @ extrinsics.inverse()
        self._extrinsics = extrinsics
        tilt = self._tilt + cross(np.array([0, 0, 1]), step.rotation[:, 2])
        self._tilt = np.clip(tilt * math.exp(-dt / TILT_TIME_CONSTANT), -MAX_TILT, MAX_TILT)
        return Pose.from_rpy((*step.position[:2], 0), (0, 0, step.yaw))


def _mover(
    track: Track,
    source: str,
    box: tuple[int, int, int, int] | None,
    robot_velocity: Array,
    robot_radius: float,
) -> Mover:
    position = track.state[:2]
    velocity = track.state[2:] + 0 * robot_velocity  # NaN if the robot's is unknown
    if not track.has_velocity:
        velocity = UNKNOWN
    state = track.state
    if track.standing:
        position = track.place
        velocity = np.zeros(2)
        state = np.r_[position, velocity]
        source = "held"
    elif track.unseen:
        source = "predicted"
    contact = time_to_contact(position, velocity - robot_velocity, track.radius + robot_radius)
    estimate = state, track.covariance
    return Mover(
        track.id, position, velocity, track.radius, contact, source, box, estimate, track.trail
    )


def _largest(detections: list[Detection], ids: list[int]) -> dict[int, Detection]:
    """For each id, and of those that have a range if any has."""
    pairs = zip(ids, detections, strict=True)
    return dict(sorted(pairs, key=lambda pair: (bool(pair[1].source), len(pair[1].rows))))


def _painted(detections: list[Detection], ids: list[int], shape: tuple[int, ...]) -> Array:
    instances = np.zeros(shape, np.uint8)
    for detection, number in zip(detections, ids, strict=True):
        instances[detection.rows, detection.columns] = number
    return instances


def _boxes_only(instances: Array, crop: Crop) -> list[Mover]:
    """The mask's instances, without a position."""
    scale_x, scale_y = crop.width / instances.shape[1], crop.height / instances.shape[0]
    movers = []
    for number, (x, y, width, height) in label_boxes(instances).items():
        left, top = round(x * scale_x), round(y * scale_y)
        size = round((x + width) * scale_x) - left, round((y + height) * scale_y) - top
        box = crop.x + left, crop.y + top, *size
        movers.append(Mover(number, UNKNOWN, UNKNOWN, math.nan, math.nan, "", box))
    return movers
