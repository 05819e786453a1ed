"""From each frame's finding to the movers round the robot, with its own motion taken out."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from motion_seg_ros.core.arrays import Array, bounds, cross
from motion_seg_ros.core.crop import Crop
from motion_seg_ros.core.geometry.motion import rotation_matrix
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.observation import Finding
from motion_seg_ros.obstacles.forecast import sweep, time_to_contact
from motion_seg_ros.obstacles.scan import Scan, make_scan
from motion_seg_ros.obstacles.sightings import sightings
from motion_seg_ros.obstacles.track import Mover, Track
from motion_seg_ros.obstacles.tracker import Tracker, is_held
from motion_seg_ros.params import Params

LEVELLING = 0.5  # s in which the robot's tilt is taken to have settled
MAX_TILT = 0.05  # rad: more is a ramp, which the robot and the mover share
PACE_KEPT = 1.0  # s for which the last known speed stands in
UNKNOWN = np.full(2, np.nan)


@dataclass(frozen=True)
class Obstacles:
    movers: list[Mover]
    scan: Scan | None = None  # None without a mounting, and then only the movers' boxes are known
    camera: Pose | None = None  # the optical frame in the base frame
    floor: float = 0.0  # its height there
    turn: float = 0.0  # rad that the base turned since the last frame
    forecast_time: float = 0.0
    unranged: tuple[Array, ...] = ()  # (3, N) points of each mover whose range is a guess

    @cached_property
    def forecast(self) -> Array:
        """(2, N)."""
        guessed = (points[:2] for points in self.unranged)
        return np.hstack([sweep(self.movers, self.forecast_time), *guessed])


class Surroundings:
    def __init__(self) -> None:
        self._tracker = Tracker()
        self.forget()

    def forget(self) -> None:
        self._tracker.forget()
        self._mounted: Pose | None = None  # the camera's mounting a frame ago
        self._tilt = np.zeros(3)  # of the base, as a rotation vector
        self._missed = 0.0  # s
        self._pace: tuple[float, float] | None = None  # the last known speed, and its age

    def update(
        self,
        finding: Finding,
        crop: Crop,
        mounted: Pose | None,
        floor: float,
        travel: float | None,
        dt: float,
        params: Params,
    ) -> tuple[Obstacles, Array]:
        """The obstacles, and the finding's `owner` with their ids. Lengths are in metres."""
        if mounted is None:
            self.forget()
            return Obstacles(_unplaced(finding.owner, crop)), finding.owner
        if self._mounted and self._mounted.rotation[:, 2] @ mounted.rotation[:, 2] < 0.5:
            self.forget()  # no camera turns so far in a frame: its mounting has been corrected
        speed = self._speed(travel, dt)
        dt, self._missed = dt + self._missed, 0.0
        step = self._base_step(finding, mounted, (speed or 0) * dt, dt)
        camera = Pose(rotation_matrix(self._tilt), np.zeros(3)) @ mounted
        seen = sightings(finding, camera, floor)
        ids = self._tracker.update(
            seen, step.inverse(), dt, finding.frame, camera, params.hold_time
        )
        owner, sources = np.zeros_like(finding.owner), dict[int, str]()
        for one, number in zip(seen, ids, strict=True):
            owner[one.rows, one.columns] = number
            sources[number] = sources.get(number) or one.source
        own = UNKNOWN if speed is None else (step.position @ step.rotation)[:2] / dt
        movers = self._movers(_unplaced(owner, crop), sources, own, params)
        unseen = [mover for mover in movers if mover.range_source in ("held", "predicted")]
        scan = make_scan(seen, unseen, finding.frame.camera, mounted, params.scan_range)
        turn = math.atan2(step.rotation[1, 0], step.rotation[0, 0])
        unranged = tuple(one.points[:, ::10] for one in seen if not one.source)
        return Obstacles(movers, scan, camera, floor, turn, params.forecast_time, unranged), owner

    def _movers(
        self, shown: list[Mover], sources: dict[int, str], own: Array, params: Params
    ) -> list[Mover]:
        """Those of the mask, and those that are held. Holding takes the robot's `own` velocity."""
        movers = {mover.id: mover for mover in shown}
        for track in self._tracker.tracks:
            held = is_held(track, params.hold_time) and np.isfinite(own).all()
            if track.id in movers or held:
                box = movers[track.id].box if track.id in movers else None
                source = sources.get(track.id, "")
                movers[track.id] = _mover(track, source, box, own, params.robot_radius)
        return list(movers.values())

    def remount(self, turn: Array) -> None:
        """The mounting has been corrected by this rotation, which is no motion of the camera."""
        if self._mounted:
            self._mounted = Pose(self._mounted.rotation @ turn, self._mounted.position)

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
        yaw = math.atan2(step.rotation[1, 0], step.rotation[0, 0])
        return Pose.from_rpy((*step.position[:2], 0), (0, 0, yaw))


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
    return Mover(track.id, position, velocity, track.radius, contact, source, box)


def _unplaced(owner: Array, crop: Crop) -> list[Mover]:
    """The mask's objects, with their boxes alone."""
    down, across, movers = crop.height / owner.shape[0], crop.width / owner.shape[1], []
    for number, (x, y, width, height) in bounds(owner).items():
        left, top = round(x * across), round(y * down)
        size = round((x + width) * across) - left, round((y + height) * down) - top
        box = crop.x + left, crop.y + top, *size
        movers.append(Mover(number, UNKNOWN, UNKNOWN, math.nan, math.nan, "", box))
    return movers
