"""A 2D lidar's part in a frame: the mask says which returns move, and they say how far that is."""

from __future__ import annotations

import statistics
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.observation import Observation
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.obstacles.legs import on_returns, own_returns
from motion_seg_ros.obstacles.sightings import Sighting, Viewpoint
from motion_seg_ros.pipeline.sensor import Feed, Moment, Robot, Sensor
from motion_seg_ros.sensors.stamps import SECOND, frame_of, stamp_of

KEPT = 12  # scans
MAX_AGE = 0.22  # s: a little more than a 5 Hz lidar's turn
LEVEL = 0.94  # cosine of its tilt
ERROR = 0.06  # m, of a walker's middle from their legs
VERDICTS, ENOUGH = 12, 3  # sightings, each held against a new scan
AGREEING, ALIKE = 0.6, 1.15  # share of them whose ranges differ from the camera's by one factor
CHECKED_WITHIN = 6.0  # m, beyond which a leg has too few beams
HEIGHTS = 40  # measures of the camera's height
WRONG_HEIGHT = 1.12  # times; less is the camera's own error of range
DISAGREES = (
    "lidar not used while it has no legs where the camera sees movers; check its frame in tf, "
    "its direction of turning and its clock"
)
HEIGHT = "the lidar puts the camera {:.2f} m above the floor, which is now used; mend its mounting"


@dataclass(frozen=True)
class _Sweep:
    stamp: int
    returns: Array  # complex, in the base frame of its own time
    ages: Array  # s by which each is older than the picture
    place: complex  # the lidar's


class Lidar(Sensor):
    name, feeds = "lidar", {"lidar": Feed("sensor_msgs/msg/LaserScan", 5)}

    def __init__(self, robot: Robot) -> None:
        super().__init__(robot)
        self._held: deque[Any] = deque(maxlen=KEPT)
        self._heights: deque[float] = deque(maxlen=HEIGHTS)  # over the stated one
        self.reset()

    def reset(self) -> None:
        self._sweep: _Sweep | None = None
        self._judged = 0  # the stamp of the last scan that was
        self._ratios: deque[float] = deque(maxlen=VERDICTS)  # 0 where no legs were found

    def add(self, feed: str, message: Any, arrival: int | None) -> None:
        self._held.append(message)

    def observe(self, seen: Observation, moment: Moment) -> Observation:
        self._sweep = None
        if not self.wanted or not self._held:
            self._robot.notices.clear("lidar")
            self._robot.mounting.height_factor = 1.0
            return seen
        try:
            self._sweep = self._nearest(moment.shot.stamp)
        except MotionSegError as error:
            self._robot.notices.report("lidar", f"lidar not used: {error}")
        return seen

    def ranged(self, seen: list[Sighting], view: Viewpoint) -> list[Sighting]:
        sweep = self._sweep
        if sweep is None:
            return seen
        returns = (sweep.returns - view.velocity * sweep.ages) * np.exp(
            -1j * view.turning * sweep.ages
        )
        scale = self._scale
        better = [_with_legs(one, returns, sweep, view, scale) for one in seen]
        if sweep.stamp != self._judged:
            self._judged = sweep.stamp
            self._judge(seen, better, view.eye)
        if not self.in_use:
            return seen
        return [new or old for old, new in zip(seen, better, strict=True)]

    @property
    def in_use(self) -> bool:
        agreeing = len(self._agreeing())
        return self._sweep is not None and agreeing >= max(ENOUGH, AGREEING * len(self._ratios))

    def health(self) -> dict[str, str]:
        return {"lidar": "on" if self.in_use else "off"}

    def described(self, used: int, masks: int) -> Iterator[tuple[str, str]]:
        yield (
            "its lidar",
            f"believed in {used} of {masks} frames; that takes someone who walks past",
        )

    @property
    def _scale(self) -> float | None:
        """Of true ranges over the camera's, as that now has its height."""
        if not self.in_use:
            return None
        return statistics.median(self._agreeing()) / self._robot.mounting.height_factor

    def _agreeing(self) -> list[float]:
        found = [ratio for ratio in list(self._ratios) if ratio]
        usual = statistics.median_low(found) if found else 1.0
        return [ratio for ratio in found if 1 / ALIKE < ratio / usual < ALIKE]

    def _judge(self, seen: list[Sighting], better: list[Sighting | None], eye: Array) -> None:
        mounting, notices = self._robot.mounting, self._robot.notices
        for old, new in zip(seen, better, strict=True):
            reach = old.reach(eye)
            if old.source == "floor" and reach < CHECKED_WITHIN:
                self._ratios.append(new.reach(eye) / reach * mounting.height_factor if new else 0)
                self._heights.extend([self._ratios[-1]] if new and self.in_use else [])
        notices.hold("lidar", DISAGREES, len(self._ratios) == VERDICTS and not self.in_use)
        if "lidar" in notices.active:
            self._heights.clear()
        factor = statistics.median(self._heights) if len(self._heights) >= ENOUGH else 1.0
        wrong = not 1 / WRONG_HEIGHT < factor < WRONG_HEIGHT
        if wrong and mounting.ground:
            notices.mention(HEIGHT.format(mounting.ground.height * factor / mounting.height_factor))
        mounting.height_factor = factor if wrong else 1.0

    def _nearest(self, stamp: int) -> _Sweep:
        scan = min(self._held, key=lambda one: abs(stamp - _middle_of(one)))
        if (off := abs(stamp - _middle_of(scan)) / SECOND) > MAX_AGE:
            raise MotionSegError(
                f"its nearest scan is stamped {off:.2f} s from the image; check that it still "
                "comes, and its clock"
            )
        ranges, pose = np.asarray(scan.ranges, float), self._pose(scan)
        if (
            len(self._held) == KEPT
            and np.isfinite(ranges).any()
            and all(np.array_equal(one.ranges, ranges, equal_nan=True) for one in self._held)
        ):
            raise MotionSegError("it sends one scan under new stamps; restart its driver")
        # Drivers say "nothing" by 0, NaN, inf, or a range beyond their own greatest.
        beams = np.flatnonzero((ranges > max(scan.range_min, 0)) & (ranges < scan.range_max))
        angles = scan.angle_min + scan.angle_increment * beams
        if not np.isfinite(angles).all():
            raise MotionSegError("its angles are not numbers")
        x, y, _ = pose.apply(ranges[beams] * np.array([np.cos(angles), np.sin(angles), 0 * angles]))
        ages = (stamp - stamp_of(scan)) / SECOND - _beam_time(scan) * beams
        return _Sweep(stamp_of(scan), x + 1j * y, ages, complex(*pose.position[:2]))

    def _pose(self, scan: Any) -> Pose:
        base, frame = self._robot.params.base_frame, frame_of(scan)
        pose = self._robot.mounting.tree.pose(frame, base, stamp_of(scan))
        if pose is None:
            raise MotionSegError(f"tf does not place {frame!r} in {base!r}; publish that")
        if abs(pose.rotation[2, 2]) < LEVEL:
            raise MotionSegError(f"tf says that {frame!r} is tilted; give a level lidar")
        return pose


def _beam_time(scan: Any) -> float:
    """Some drivers put the whole turn's time here, or nonsense."""
    return float(scan.time_increment) if 0 < scan.time_increment * len(scan.ranges) < 0.3 else 0.0


def _middle_of(scan: Any) -> int:
    return stamp_of(scan) + round(_beam_time(scan) * len(scan.ranges) / 2 * SECOND)


def _with_legs(
    seen: Sighting, returns: Array, sweep: _Sweep, view: Viewpoint, scale: float | None
) -> Sighting | None:
    if seen.source == "depth" or len(returns) < 2:
        return None
    own = own_returns(seen, returns, complex(*view.eye[:2]), scale)
    if not own.size:
        return None
    placed = on_returns(seen, own, sweep.place, view.eye)
    age = sweep.ages[np.argmin(abs(returns - complex(*placed.centre)))]
    return replace(placed, source="lidar", error=ERROR**2 * np.eye(2), age=float(age), unaided=seen)
