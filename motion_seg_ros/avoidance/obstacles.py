"""The tracked movers of one frame as a robot needs them: a scan, a guard and a forecast."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from motion_seg_ros.avoidance.blind import hidden_beams
from motion_seg_ros.avoidance.forecast import sweep
from motion_seg_ros.avoidance.scan import Scan, make_scan
from motion_seg_ros.avoidance.view import FieldOfView
from motion_seg_ros.core.common.arrays import CELL_CENTRES, Array
from motion_seg_ros.core.geometry.motion import Motion
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.types.segmentation import FrameResult
from motion_seg_ros.params import Params
from motion_seg_ros.tracking.base_motion import BaseStep
from motion_seg_ros.tracking.obstacle_tracker import TrackedFrame
from motion_seg_ros.tracking.track import Mover


@dataclass(frozen=True)
class Obstacles:
    movers: list[Mover]
    scan: Scan | None = None  # None without extrinsics, and then only the movers' boxes are known
    camera: Pose | None = None  # the optical frame in the base frame
    floor: float = 0.0  # the floor's height there
    yaw: float = 0.0  # rad that the base turned since the last frame
    forecast_time: float = 0.0
    unranged: tuple[Array, ...] = ()  # (3, N) points of each mover whose range is a guess
    velocity: Array = field(default_factory=lambda: np.zeros(2))  # the base's own
    guard: Scan | None = None  # the scan, with a wall where the camera is blind
    blind: Array = field(default_factory=lambda: np.zeros(0))  # those bearings
    view: FieldOfView | None = None
    by_odometry: bool = False  # that confirms the velocity
    # For the speed limit alone:
    settled: tuple[Mover, ...] = ()  # have stood for longer than `hold_time`, and are still seen
    unlisted: tuple[Mover, ...] = ()  # not held, for want of `hold_time` or the robot's speed

    @property
    def tracked(self) -> list[Mover]:
        """The movers that have a position."""
        return [mover for mover in self.movers if mover.estimate]

    @cached_property
    def forecast(self) -> Array:
        """(2, N)."""
        guessed = (points[:2] for points in self.unranged)
        return np.hstack([sweep(self.tracked, self.forecast_time), *guessed])


def obstacles_of(tracked: TrackedFrame, outcome: FrameResult, params: Params) -> Obstacles:
    base = tracked.base
    segmentation = outcome.segmentation
    if base is None or segmentation is None:
        return Obstacles(tracked.movers)
    undetected = [mover for mover in tracked.movers if mover.range_source in ("held", "predicted")]
    camera = segmentation.frame.camera
    scan = make_scan(tracked.outlines, undetected, camera, base.extrinsics, params.scan_range)
    view = FieldOfView(segmentation.frame, base.camera, base.floor, segmentation.followed)
    occlusion = segmentation.occlusion
    blind = hidden_beams(occlusion.blind > 0.5 if occlusion else None, view, scan)
    # What the user ignores is unknown too, but a wall there would stop the robot for good.
    ignored = hidden_beams(~segmentation.frame.usable[CELL_CENTRES], view, scan)
    return Obstacles(
        tracked.movers,
        scan.without(blind | ignored),
        base.camera @ Pose(outcome.turns.axes.T, np.zeros(3)).inverse(),
        base.floor,
        base.pose.yaw,
        params.forecast_time,
        tuple(outline.points[:, ::10] for outline in tracked.outlines if outline.guessed),
        base.velocity if base.speed_known else _guessed_velocity(base, segmentation.motion),
        scan.walled(blind),
        scan.without(blind).unknown,
        view,
        base.by_odometry,
        tuple(tracked.settled),
        tuple(tracked.unlisted),
    )


def _guessed_velocity(base: BaseStep, motion: Motion) -> Array:
    """At 1 m/s, so that the predicted path at least has a direction."""
    return (base.camera.rotation @ motion.direction)[:2]
