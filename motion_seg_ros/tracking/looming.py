"""A check on ranges from the floor: what grows in the image comes nearer.

When someone stops ahead, the mask gives up their legs from the floor upward. Its lowest point then
stays in one row, as that of a person at the robot's own pace does. But a person would not grow.
"""

from __future__ import annotations

import math
from collections import Counter, deque
from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.common.arrays import Array, quantile, sample
from motion_seg_ros.core.geometry.matches import rays_at
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.types.segmentation import Segmentation
from motion_seg_ros.tracking.detections import Detection

WATCHED = 0.6  # s
CLOSED = 0.1  # fraction of the range that the robot must go in that time; a stride shows as less
# fractions of what standing still would give: the least growth, and the most fall of the range.
GROWN = 2 / 3
FALLEN = 1 / 3
ALONE = 0.8  # fraction of an object's pixels, since the members of a group may swap
MIN_PAIRS = 4  # of features on an object
MIN_SPAN = 0.05  # rad from the lower of a pair to the upper


@dataclass
class _Look:
    time: float
    growth: float  # log of its size in the image, over that at the first look
    way: float  # m that the robot has gone toward it since then
    shown: float  # m of range, by its feet
    accepted: float

    def standing(self, then: _Look) -> float:
        """Its range, if it has stood since that look."""
        return then.accepted - (self.way - then.way)


class Looming:
    def __init__(self) -> None:
        self._clock = 0.0
        self._looks: dict[int, deque[_Look]] = {}  # by instance, oldest first

    def checked(
        self,
        detections: list[Detection],
        segmentation: Segmentation,
        camera: Pose,
        velocity: Array,
        dt: float,
    ) -> list[Detection]:
        """Each at its own range, or where it stands. `velocity` is the robot's."""
        self._clock += dt
        before = self._looks
        self._looks = {}
        areas = Counter[int]()
        for detection in detections:
            areas[detection.instance] += len(detection.rows)
        checked = []
        for detection in detections:
            if (
                detection.source in ("floor", "edge")
                and len(detection.rows) > ALONE * areas[detection.instance]
            ):
                self._looks[detection.instance] = before.get(detection.instance, deque())
                detection = self._placed(
                    detection, _growth(detection, segmentation, camera), camera.position, velocity
                )
            checked.append(detection)
        return checked

    def _placed(
        self, detection: Detection, growth: float, eye: Array, velocity: Array
    ) -> Detection:
        looks = self._looks[detection.instance]
        sight = detection.centre - eye[:2]
        shown = detection.reach(eye)
        while len(looks) > 1 and looks[1].time <= self._clock - WATCHED:
            looks.popleft()
        last = looks[-1] if looks else _Look(self._clock, 0, 0, shown, shown)
        way = float(velocity @ sight) / shown * (self._clock - last.time)
        looks.append(_Look(self._clock, last.growth + growth, last.way + way, shown, shown))
        if not _stands(looks[0], looks[-1]):
            return detection
        # It has stood since the oldest look, so those between were too far off as well.
        for look in looks:
            look.accepted = min(look.accepted, look.standing(looks[0]))
        return detection.at_range(eye[:2] + sight * (looks[-1].accepted / shown), eye)


def _stands(then: _Look, now: _Look) -> bool:
    """Whether it has grown as a standing thing does, though its feet have come no nearer."""
    if not 0 < now.standing(then) < min((1 - CLOSED) * then.accepted, now.shown):
        return False
    due = math.log(then.accepted / now.standing(then))
    grown = now.growth - then.growth
    fallen = math.log(then.shown / now.shown)
    return grown > GROWN * due and fallen < FALLEN * due


def _growth(detection: Detection, segmentation: Segmentation, camera: Pose) -> float:
    """The log of the factor by which its tracks have spread upward, which limbs change least."""
    if segmentation.feature_steps is None:
        return 0.0
    steps = segmentation.feature_steps[
        ...,
        sample(segmentation.maps.instances, segmentation.feature_steps[0]) == detection.instance,
    ]
    if (pairs := steps.shape[2] // 2) < MIN_PAIRS:
        return 0.0
    ahead, left, up = camera.rotation @ rays_at(segmentation.frame.camera, np.hstack([*steps]))[0]
    rises = (up / (np.hypot(ahead, left) + 1e-6)).reshape(2, -1)
    rises = rises[:, np.argsort(rises[0])]
    now, before = rises[:, -pairs:] - rises[:, :pairs]
    apart = np.minimum(now, before) > MIN_SPAN
    return math.log(quantile(now[apart] / before[apart])) if apart.sum() >= MIN_PAIRS else 0.0
