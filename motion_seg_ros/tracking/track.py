"""One mover on the ground: a Kalman filter on its place and its velocity, in the base frame."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.common.arrays import Array, inside, quantile, sample
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.types.frame import Frame
from motion_seg_ros.tracking.detections import Detection

FIRST_SPEED = 1.0  # m/s: the sigma of a new mover's velocity
PROCESS_NOISE = 0.35  # m^2/s^3: a person's velocity wanders by about 0.6 m/s in a second
STRAYING = 1.5  # m from where it should be, at the most
OUTLIER = 2.5  # sigmas beyond which a detection counts for less
PART = 0.5  # fraction of its recent area, below which a detection is only a part
AREA_KEPT = 0.85  # decay of that area per frame
MISPLACED = 1.5  # sigmas
RADIUS = (0.1, 2.0)  # m
# A mover is confirmed when it was seen this long and this surely, and went this far.
CONFIRMED_TIME = 0.3
CONFIRMED_ODDS = 3.0
CONFIRMED_WAY = 0.25
LEAP = 0.3  # m
SHORTER = 0.9  # fraction of its height
FOOTLESS = 0.4  # s
SAME_COLOUR = 14  # grey levels
SAME_FRACTION = 0.6  # of its points, for a mover to be standing where it was last seen
SHINS = 0.2  # of its points, the lowest
TRAIL = 20  # positions
TRAIL_STEP = 0.15  # m between them
LOOK_POINTS = 60
EYE = np.eye(2)


@dataclass(frozen=True)
class Mover:
    """Metres and seconds, in the base frame. What is not known is NaN."""

    id: int
    position: Array  # x, y of its centre
    velocity: Array  # over the ground
    radius: float
    time_to_contact: float  # +inf if it will pass clear
    range_source: str  # as in a Detection; else "held", or "predicted" while it is hidden
    box: tuple[int, int, int, int] | None  # x, y, width, height in the whole image
    estimate: tuple[Array, Array] | None = None  # its track's state and covariance
    trail: Array | None = None  # (2, N): where it has been, oldest first


class Track:
    place: Array  # where it was last seen, fixed to the ground
    _points: Array  # (3, N) of it there

    def __init__(self, number: int, detection: Detection) -> None:
        self.id = number
        self.radius = float(np.clip(detection.radius, *RADIUS))
        self.state = np.r_[detection.centre, 0, 0]
        self.covariance = np.diag([0, 0, FIRST_SPEED**2, FIRST_SPEED**2])
        self.covariance[:2, :2] = detection.covariance
        self.unseen = self.absent = 0.0  # s since a detection; s that it has not stood there
        self.standing = False
        self.has_velocity = False  # that takes a second detection
        self._start = detection.centre
        self._sure = 0.0
        self._aided = False
        self._went = False
        self._area = 0.0
        self.trail = detection.centre[:, None]
        self._note(detection)

    @property
    def confirmed(self) -> bool:
        """A false positive sits on something static, so it gets nowhere."""
        return self._went and self._sure >= CONFIRMED_TIME

    @property
    def whereabouts(self) -> list[float]:
        return (self.place if self.standing else self.state[:2]).tolist()

    def predict(self, step: Pose, dt: float) -> None:
        """`step` takes the last frame's base frame to this one's."""
        rotation = step.rotation[:2, :2]
        move = _for_both_axes([[1, dt], [0, 1]], rotation)
        self.state = move @ self.state
        self.state[:2] += step.position[:2]
        wander = PROCESS_NOISE * _for_both_axes([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], EYE)
        self.covariance = move @ self.covariance @ move.T + wander
        self.place, self._start = (
            rotation @ xy + step.position[:2] for xy in (self.place, self._start)
        )
        self.trail = rotation @ self.trail + step.position[:2, None]
        self._points = step.apply(self._points)
        self.unseen += dt

    def distance(self, detection: Detection) -> float:
        """In sigmas, from where it would have got to, or from where it stands."""
        spread = self.covariance[:2, :2] + detection.covariance + (self.radius / 2) ** 2 * EYE
        innovations = [
            detection.centre - self.state[:2],
            *[detection.centre - self.place] * self.standing,
        ]
        return min(_mahalanobis(innovation, spread) for innovation in innovations)

    def comparable(self, detection: Detection) -> Detection:
        """A track that rests on the camera's ranges shares their error."""
        return detection.unaided if detection.unaided and not self._aided else detection

    def was_misplaced(self, detection: Detection) -> bool:
        """The first true range shows that. Sliding there would look like a run."""
        return self.comparable(detection) is not detection and self.distance(detection) > MISPLACED

    def can_reach(self, detection: Detection) -> bool:
        """A track that has long been unseen is so vague that it would take anyone."""
        innovation = math.dist(detection.centre.tolist(), self.whereabouts)
        return innovation < STRAYING + detection.sigma + self.radius

    def is_part(self, detection: Detection) -> bool:
        """The mask may keep one foot alone, whose middle is not the person's."""
        return len(detection.rows) < PART * self._area

    def has_lost_its_feet(self, detection: Detection) -> bool:
        """An outline that is suddenly shorter and further off. That is borne for a moment."""
        further = math.hypot(*detection.centre) > math.hypot(*self.state[:2]) + LEAP
        shorter = np.ptp(detection.rows) < SHORTER * self._height
        return bool(
            detection.source in ("floor", "edge") and further and shorter and self.unseen < FOOTLESS
        )

    def still_stands(self, detection: Detection, frame: Frame, camera: Pose) -> bool:
        """It was held, and is marked further off, but its shins show where they were."""
        further = math.hypot(*detection.centre) > math.hypot(*self.place)
        if not (self.standing and further and detection.source in ("floor", "edge")):
            return False
        shins = self._points[2] <= quantile(self._points[2], SHINS)
        return bool(self._looks_the_same(frame, camera, shins))

    def update(self, detection: Detection, dt: float, sigma_factor: float) -> None:
        """`sigma_factor` is a factor on the detection's errors."""
        innovation = detection.centre + detection.age * self.state[2:] - self.state[:2]
        covariance = detection.covariance * sigma_factor**2
        surprise = _mahalanobis(innovation, self.covariance[:2, :2] + covariance)
        covariance = covariance * max(surprise / OUTLIER, 1) ** 2
        gain = self.covariance[:, :2] @ np.linalg.inv(self.covariance[:2, :2] + covariance)
        self.state = self.state + gain @ innovation
        self.has_velocity = True
        self.covariance = self.covariance - gain @ self.covariance[:2]
        if sigma_factor == 1:
            self.radius += min(3 * dt, 1) * (
                float(np.clip(detection.radius, *RADIUS)) - self.radius
            )
        self._sure += dt * (detection.certainty > CONFIRMED_ODDS)
        way = self.state[:2] - self._start  # along the line of sight, a wrong range makes one
        self._went |= _mahalanobis(way, detection.covariance + CONFIRMED_WAY**2 * EYE) > 1
        if math.dist(self.state[:2], self.trail[:, -1]) > TRAIL_STEP:
            self.trail = np.c_[self.trail[:, -TRAIL:], self.state[:2]]
        self._note(detection)

    def look(self, frame: Frame, camera: Pose) -> None:
        """Out of the mask, has it stopped, or is it hidden or gone? Its colours tell.

        Of someone who was last seen at the image's side, too little is left to go by.
        """
        if self._leaving:
            return
        if (same := self._looks_the_same(frame, camera, np.s_[:])) is not None:
            self.standing = same
        if self.standing and self.unseen > CONFIRMED_TIME:
            self.state = np.r_[self.place, 0, 0]
            self.covariance = np.diag([0.01, 0.01, 1, 1]) * FIRST_SPEED**2

    def _looks_the_same(self, frame: Frame, camera: Pose, some: Array | slice) -> bool | None:
        """Where `some` of its points were last seen. None if that is out of view."""
        points = camera.inverse().apply(self._points[:, some])
        pixels = frame.camera.project(points)
        shown = inside(pixels, frame.camera.shape) & (points[2] > 0)
        if shown.mean() <= 0.3 or frame.image[0, 0].size != self._colours.shape[1]:
            return None
        colours = sample(frame.image, pixels[:, shown]).reshape(np.count_nonzero(shown), -1)
        # Sorted, since a pattern slides over the points as the robot comes nearer.
        now, then = (np.sort(c, axis=0) for c in (colours.astype(int), self._colours[some][shown]))
        return bool(np.mean(np.abs(now - then).max(axis=1) < SAME_COLOUR) > SAME_FRACTION)

    def _note(self, detection: Detection) -> None:
        some = np.s_[:: 1 + len(detection.colours) // LOOK_POINTS]
        self.instance = detection.instance
        self.place = self.state[:2].copy()
        self._height = int(np.ptp(detection.rows))
        self._leaving = bool(detection.side)
        self._area = max(len(detection.rows), AREA_KEPT * self._area)
        self._points = detection.points[:, some]
        self._colours = detection.colours[some]
        self.unseen = self.absent = 0.0
        self.standing = False
        self._aided = self._aided or bool(detection.unaided)


def _for_both_axes(matrix: list[list[float]], axes: Array) -> Array:
    """np.kron, which is ten times as slow on matrices this small."""
    return (np.array(matrix)[:, None, :, None] * axes[:, None]).reshape(4, 4)


def _mahalanobis(innovation: Array, covariance: Array) -> float:
    x, y = innovation.tolist()
    (xx, xy), (_, yy) = covariance.tolist()
    return math.sqrt(abs((yy * x * x - 2 * xy * x * y + xx * y * y) / (xx * yy - xy * xy)))
