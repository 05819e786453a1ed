"""What one frame says of the way ahead: the speed that is safe on it, or why that is unknown."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from motion_seg_ros.avoidance.braking import (
    BODY,
    ROOM,
    WALKING_PACE,
    horizon,
    speed_before,
    speed_for,
)
from motion_seg_ros.avoidance.limit import (
    BLIND,
    CRAWL,
    FEATURELESS,
    OUT_OF_VIEW,
    SHORT_VIEW,
    Limit,
)
from motion_seg_ros.avoidance.obstacles import Obstacles
from motion_seg_ros.avoidance.path import PredictedPath, RecentMotion, are_aligned, guarded_side
from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.params import Params

BLIND_AT = 1.5  # m: where someone is taken to stand at a bearing that is blind
LOOKAHEAD = 7  # points of a plan, toward the last of which the robot should be driving


class Assessor:
    def __init__(self) -> None:
        self._motion = RecentMotion()
        self.sight = 0.0  # m along the lane that the last frame showed

    def assess(self, obstacles: Obstacles, plan: Array | None, dt: float, params: Params) -> Limit:
        """`plan` has the positions that the robot is to drive through."""
        assert obstacles.camera is not None
        self._motion.update(complex(*obstacles.velocity), obstacles.yaw, dt)
        paths = self._paths(obstacles, plan, params)
        limits = [limit for path in paths for limit in _for_movers(obstacles, path, params)]
        lowest = min(limits, key=lambda limit: limit.speed, default=Limit())
        view = self._for_view(obstacles, paths[0], params)
        if view.is_withheld:
            return replace(view, speed=min(view.speed, lowest.speed), by=lowest.by)
        return min(Limit(), lowest, view, key=lambda limit: limit.speed)

    def _paths(
        self, obstacles: Obstacles, plan: Array | None, params: Params
    ) -> list[PredictedPath]:
        """Those that it may take, the likeliest first."""
        assert obstacles.camera is not None
        motion = self._motion
        length = horizon(params)
        arc = motion.arc(obstacles.camera, length)
        if plan is not None:
            planned = PredictedPath.through(plan, length, motion.speed)
            toward = complex(planned.points[:LOOKAHEAD][-1])
            strays = motion.speed > WALKING_PACE and not are_aligned(motion.velocity, toward)
            return [planned, arc] if strays else [planned]
        # The arc is a guess, from motion that a mover who fills the view can fake. Whatever it
        # says, the robot may go straight on next, and one that reverses may change its mind.
        ahead = guarded_side(obstacles.camera)
        if are_aligned(motion.heading(obstacles.camera), ahead):
            length = ROOM[0]
        elif obstacles.camera.looks_back:
            return [arc]  # it is driving on as usual, and this camera sees only followers
        return [arc, PredictedPath.arc(ahead, 0, length, max((motion.velocity / ahead).real, 0))]

    def _for_view(self, obstacles: Obstacles, path: PredictedPath, params: Params) -> Limit:
        """As if someone stood just beyond what it sees."""
        assert obstacles.camera is not None
        assert obstacles.view is not None
        lane = self._motion.lane(obstacles.camera, obstacles.by_odometry)
        self.sight = obstacles.view.distance_along(lane, params.robot_radius)
        speed = speed_before(self.sight, params)
        if speed <= CRAWL:
            return Limit(CRAWL, reason=OUT_OF_VIEW, is_withheld=True)
        if _lie_on(BLIND_AT * np.exp(1j * obstacles.blind), path, params):
            return Limit(CRAWL, reason=BLIND, is_withheld=True)
        if not obstacles.view.has_features_along(lane):
            return Limit(CRAWL, reason=FEATURELESS, is_withheld=True)
        return Limit(speed, reason=SHORT_VIEW)


def _lie_on(positions: Array, path: PredictedPath, params: Params) -> bool:
    distances = path.distances_to(positions, params.robot_radius + BODY[0])
    return bool(((distances > 0) & (distances < math.inf)).any())


def _for_movers(obstacles: Obstacles, path: PredictedPath, params: Params) -> Iterator[Limit]:
    for mover in (*obstacles.tracked, *obstacles.unlisted):
        yield Limit(speed_for(mover, path, params), mover.id, f"mover {mover.id}")
    for mover in obstacles.settled:  # slowly, but on, so that the planner can go round them
        speed = max(speed_for(mover, path, params), WALKING_PACE)
        yield Limit(speed, mover.id, f"standing mover {mover.id}")
    for points in obstacles.unranged:
        guess = np.array([complex(*np.median(points[:2], axis=1))])
        (distance,) = path.distances_to(guess, params.robot_radius + BODY[0] + ROOM[1])
        if distance >= 0:
            yield Limit(speed_before(distance, params), reason="mover of unknown range")
