"""From each frame's finding to the movers round the robot, with its own motion taken out."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from motion_seg_ros.core.arrays import Array, bounds, cross
from motion_seg_ros.core.crop import Crop
from motion_seg_ros.core.geometry.motion import rotation_matrix
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.observation import Finding
from motion_seg_ros.core.upright import Upright
from motion_seg_ros.obstacles.blind import blind_beams
from motion_seg_ros.obstacles.forecast import sweep, time_to_contact
from motion_seg_ros.obstacles.looming import Looming
from motion_seg_ros.obstacles.scan import Scan, make_scan
from motion_seg_ros.obstacles.sightings import Sighting, Viewpoint, sightings
from motion_seg_ros.obstacles.track import Mover, Track
from motion_seg_ros.obstacles.tracker import Tracker, is_held
from motion_seg_ros.params import Params

LEVELLING = 0.5  # s in which the robot's tilt is taken to have settled
MAX_TILT = 0.05  # rad: more is a ramp, which the robot and the mover share
PACE_KEPT = 1.0  # s for which the last known speed stands in
UNKNOWN = np.full(2, np.nan)
JUMP, NEAR = 1.3, 3.0  # times its range that nobody gets further off in a frame, within these m
REMOUNTED = 0.003  # rad
WALKING = 1.0  # m/s that stand in for the robot's, to give its course a direction

Ranger = Callable[[list[Sighting], Viewpoint], list[Sighting]]


@dataclass(frozen=True)
class Obstacles:
    movers: list[Mover]
    scan: Scan | None = None  # None without a mounting, and then only the movers' boxes are known
    camera: Pose | None = None  # the optical frame in the base frame
    floor: float = 0.0  # its height there
    turn: float = 0.0  # rad that the base turned since the last frame
    forecast_time: float = 0.0
    unranged: tuple[Array, ...] = ()  # (3, N) points of each mover whose range is a guess
    velocity: Array = field(default_factory=lambda: np.zeros(2))  # the base's own
    guard: Scan | None = None  # the scan, with a wall where the camera is blind

    @property
    def tracked(self) -> list[Mover]:
        """The movers that have a position."""
        return [mover for mover in self.movers if mover.estimate]

    @cached_property
    def forecast(self) -> Array:
        """(2, N)."""
        guessed = (points[:2] for points in self.unranged)
        return np.hstack([sweep(self.tracked, self.forecast_time), *guessed])


@dataclass(frozen=True)
class _Step:
    """The base's since the last finding."""

    pose: Pose  # in its frame of then
    dt: float
    known: bool  # its length; or else that is 0
    camera: Pose  # the upright optical frame in the base frame, with the base's tilt

    @property
    def velocity(self) -> Array:
        return (self.pose.position @ self.pose.rotation)[:2] / self.dt

    @property
    def view(self) -> Viewpoint:
        return Viewpoint(self.camera.position, complex(*self.velocity), self.pose.yaw / self.dt)


class Surroundings:
    def __init__(self, ranger: Ranger) -> None:
        """`ranger` may give sightings better ranges."""
        self._tracker, self._ranger = Tracker(), ranger
        self.forget()

    def forget(self) -> None:
        self._tracker.forget()
        self._looming = Looming()
        self._mounted: Pose | None = None  # the camera's mounting a frame ago
        self._tilt = np.zeros(3)  # of the base, as a rotation vector
        self._missed = 0.0  # s
        self._pace: tuple[float, float] | None = None  # the last known speed, and its age

    def update(
        self,
        finding: Finding,
        upright: Upright,
        crop: Crop,
        mounted: Pose | None,
        floor: float,
        travel: float | None,
        dt: float,
        params: Params,
    ) -> tuple[Obstacles, Array]:
        """The obstacles, and the finding's `owner` with their ids. Lengths are in metres.

        `finding` is of the upright picture; all else is of the picture as it came.
        """
        if mounted is None:
            self.forget()
            owner = upright.back.image(finding.owner)
            return Obstacles(_unplaced(owner, crop)), owner
        turned = Pose(upright.axes.T, np.zeros(3))
        mounted = mounted @ turned
        step = self._step(finding, mounted, travel, dt)
        seen = sightings(finding, step.camera, floor)
        seen = self._looming.checked(seen, finding, step.camera, step.velocity, step.dt)
        seen = self._ranger(seen, step.view)
        ids = self._tracker.update(
            seen, step.pose.inverse(), step.dt, finding.frame, step.camera, params.hold_time
        )
        owner = upright.back.image(_painted(seen, ids, finding.owner.shape))
        movers = self._movers(_unplaced(owner, crop), _largest(seen, ids), step, params)
        steadied = [self._steadied(*pair, step.camera) for pair in zip(seen, ids, strict=True)]
        unseen = [m for m in movers if m.range_source in ("held", "predicted")]
        scan = make_scan(steadied, unseen, finding.frame.camera, mounted, params.scan_range)
        blind = blind_beams(finding, step.camera, floor, scan)
        obstacles = Obstacles(
            movers,
            scan.without(blind),
            step.camera @ turned.inverse(),
            floor,
            step.pose.yaw,
            params.forecast_time,
            tuple(one.points[:, ::10] for one in steadied if not one.source),
            step.velocity
            if step.known
            else WALKING * (step.camera.rotation @ finding.motion.direction)[:2],
            scan.walled(blind),
        )
        return obstacles, owner

    def _step(self, finding: Finding, mounted: Pose, travel: float | None, dt: float) -> _Step:
        if self._mounted and np.diag(self._mounted.rotation.T @ mounted.rotation).min() < 0.5:
            self.forget()  # no camera turns so far in a frame: its mounting has been corrected
        speed = self._speed(travel, dt)
        dt, self._missed = dt + self._missed, 0.0
        pose = self._base_step(finding, mounted, (speed or 0) * dt, dt)
        camera = Pose(rotation_matrix(self._tilt), np.zeros(3)) @ mounted
        return _Step(pose, dt, speed is not None, camera)

    def _steadied(self, seen: Sighting, number: int, camera: Pose) -> Sighting:
        """Without feet its track knows better how far it is, and no one frame puts it further."""
        track = next((track for track in self._tracker.tracks if track.id == number), None)
        if track is None or seen.source not in ("floor", "edge"):
            return seen
        nearer = math.hypot(*track.state[:2]) < min(math.hypot(*seen.centre) / JUMP, NEAR)
        return (
            seen.at_range(track.state[:2], camera.position)
            if nearer or seen.source == "edge"
            else seen
        )

    def _movers(
        self, shown: list[Mover], seen: dict[int, Sighting], step: _Step, params: Params
    ) -> list[Mover]:
        """Those of the mask, and those that are held. Holding takes the robot's own velocity."""
        movers, own = {mover.id: mover for mover in shown}, step.velocity if step.known else UNKNOWN
        for track in self._tracker.tracks:
            held = is_held(track, params.hold_time) and np.isfinite(own).all()
            if track.id in movers or held:
                box = movers[track.id].box if track.id in movers else None
                source = seen[track.id].source if track.id in seen else ""
                movers[track.id] = _mover(track, source, box, own, params.robot_radius)
        return list(movers.values())

    def remount(self, turn: Array) -> None:
        """The mounting has been corrected by this rotation in upright axes, which is no motion."""
        if self._mounted:
            self._mounted = Pose(self._mounted.rotation @ turn, self._mounted.position)
        if np.abs(turn - np.eye(3)).max() > REMOUNTED:  # every range has leapt
            self._looming = Looming()

    def miss(self, dt: float) -> None:
        """A frame of which nothing could be told. Whoever was held is still there."""
        self._missed += dt

    def _speed(self, travel: float | None, dt: float) -> float | None:
        if travel is not None:
            self._pace = travel / dt, 0.0
        elif self._pace is not None:
            self._pace = (self._pace[0], self._pace[1] + dt) if self._pace[1] < PACE_KEPT else None
        return None if self._pace is None else self._pace[0]

    def _base_step(self, finding: Finding, mounted: Pose, travel: float, dt: float) -> Pose:
        """The base in its frame of a frame ago, on the level. The rest goes to the tilt."""
        turn = rotation_matrix(finding.motion.rotation)
        camera_step = Pose(turn, turn @ finding.motion.direction * travel)
        step = (self._mounted or mounted) @ camera_step @ mounted.inverse()
        self._mounted = mounted
        tilt = self._tilt + cross(np.array([0, 0, 1]), step.rotation[:, 2])
        self._tilt = np.clip(tilt * math.exp(-dt / LEVELLING), -MAX_TILT, MAX_TILT)
        return Pose.from_rpy((*step.position[:2], 0), (0, 0, step.yaw))


def _mover(
    track: Track,
    source: str,
    box: tuple[int, int, int, int] | None,
    own: Array,
    robot_radius: float,
) -> Mover:
    """`own` is the robot's velocity, without which a mover's is not known either."""
    position, velocity = track.state[:2], track.state[2:] + 0 * own
    if track.standing:
        position, velocity, source = track.place, np.zeros(2), "held"
    elif track.unseen:
        source = "predicted"
    contact = time_to_contact(position, velocity - own, track.radius + robot_radius)
    state = np.r_[position, 0, 0] if track.standing else track.state
    return Mover(
        track.id,
        position,
        velocity,
        track.radius,
        contact,
        source,
        box,
        (state, track.error),
        track.trail,
    )


def _largest(seen: list[Sighting], ids: list[int]) -> dict[int, Sighting]:
    """For each id, and of those that have a range if any has."""
    pairs = zip(ids, seen, strict=True)
    return dict(sorted(pairs, key=lambda pair: (bool(pair[1].source), len(pair[1].rows))))


def _painted(seen: list[Sighting], ids: list[int], shape: tuple[int, ...]) -> Array:
    owner = np.zeros(shape, np.uint8)
    for one, number in zip(seen, ids, strict=True):
        owner[one.rows, one.columns] = number
    return owner


def _unplaced(owner: Array, crop: Crop) -> list[Mover]:
    """The mask's objects, with their boxes alone."""
    down, across, movers = crop.height / owner.shape[0], crop.width / owner.shape[1], []
    for number, (x, y, width, height) in bounds(owner).items():
        left, top = round(x * across), round(y * down)
        size = round((x + width) * across) - left, round((y + height) * down) - top
        box = crop.x + left, crop.y + top, *size
        movers.append(Mover(number, UNKNOWN, UNKNOWN, math.nan, math.nan, "", box))
    return movers
