"""A mask's pixels as things on the floor, in the base frame."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from motion_seg_ros.core.common.arrays import Array, dilate, quantile
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.instances.parts import Pixels, feet, things
from motion_seg_ros.core.types.segmentation import Segmentation

FOOT_QUANTILE = 0.002  # of a thing's pixels, the nearest on the floor, which a ragged edge may be
FEET = 0.2  # of its pixels, the lowest, which give the bearing of that foot
OUT_OF_SIGHT = 0.12  # of a thing's height: if its pixels point this far below them, its foot is
LOW_VOTES = 0.7  # quantile of where they point, since the network is timid about long ways
LEGS = 0.3  # of its pixels, the lowest, which point at the foot most exactly
TRAILING = 0.08  # of its height: what lies further below where those point is its shadow
UNDER = 8.0  # px that are no shadow, since a low thing points under its middle and not its front
FOOTLESS_ERROR = 0.3  # fraction of the range
SIDE_SIGMA_FACTOR = 3.0  # times the usual error, for a thing that the image's side cuts
NO_FLOOR = 0.5  # m, for a thing that the image's edge cuts off above the horizon
SMALL = 0.4  # m: a head and shoulders
DEPTH_FRACTION = 0.3  # of a thing's pixels must have a depth for it to be used
TALL = 1.2  # m: the least height of an upright person,
SLIM = 2.0  # and their least height over width
MAX_POINTS = 900
BEHIND = (
    0.6,
    0.3,
)  # the centre lies this fraction of the half-width behind the face, up to these m
TOES = 2.5  # px by which a foot reaches past its outline, as it tapers and lifts
FOOT_ERROR = (0.12, 1.0)  # m of stride, and px of outline
DEPTH_ERROR = (0.04, 0.002)  # m of shape, and m at 1 m of a sensor's noise


@dataclass(frozen=True)
class Detection:
    instance: int
    rows: Array  # its pixels, at the working size
    columns: Array
    points: Array  # (3, N): some of them in the base frame; at a cautious range if `source` is ""
    colours: Array  # (N, C) of those points
    source: str  # of the range: "depth", "lidar", "floor", "edge" for a foot out of sight, or ""
    centre: Array  # x, y
    radius: float
    covariance: Array  # (2, 2) covariance of the centre
    certainty: float  # log-odds that it moves
    side: int = 0  # 1 if the image's left edge cuts it, and -1 for its right
    age: float = 0.0  # s by which its range is older than the image
    unaided: Detection | None = None  # as the camera had it, if another sensor has moved it

    @cached_property
    def sigma(self) -> float:
        """m by which its centre may well be off."""
        return min(math.sqrt(self.covariance.trace()), 0.3 * math.hypot(*self.centre))

    @property
    def may_be_someone(self) -> bool:
        """Of what the image's top cuts, only the legs may show."""
        least = 2 * self.radius if self.rows.min() < 2 else max(TALL, SLIM * 2 * self.radius)
        return bool(self.source) and float(np.ptp(self.points[2])) > least

    def reach(self, eye: Array) -> float:
        return math.dist(self.centre, eye[:2])

    def at_range(self, centre: Array, eye: Array) -> Detection:
        """As it would be if its centre were that far from the camera, which is at `eye`."""
        scale = math.dist(centre, eye[:2]) / self.reach(eye)
        return replace(
            self,
            points=eye[:, None] + scale * (self.points - eye[:, None]),
            centre=eye[:2] + scale * (self.centre - eye[:2]),
            radius=scale * self.radius,
        )


@dataclass(frozen=True)
class Viewpoint:
    """Where the camera is in the base frame, and how that moves."""

    eye: Array
    velocity: complex  # m/s ahead, plus to the left
    turning: float  # rad/s


def detections_in(segmentation: Segmentation, camera: Pose, floor: float) -> list[Detection]:
    """`camera` and the height `floor` are in base axes."""
    return [_detection(*part, segmentation, camera, floor) for part in things(segmentation)]


def _detection(
    rows: Array, columns: Array, segmentation: Segmentation, camera: Pose, floor: float
) -> Detection:
    some = np.s_[:: 1 + len(rows) // MAX_POINTS]
    frame = segmentation.frame
    height = camera.position[2] - floor
    index = rows[some] * frame.camera.width + columns[some]
    metres = (
        np.zeros(0) if segmentation.maps.ranges is None else segmentation.maps.ranges.take(index)
    )
    if has_depth := np.count_nonzero(metres > 0) >= DEPTH_FRACTION * len(index):
        index = index[metres > 0]
        metres = metres[metres > 0]
    rays = camera.rotation @ frame.camera.rays.reshape(3, -1).take(index, axis=1)
    if has_depth:
        offsets = rays * metres
        source = "depth"
    else:
        offsets, source = _on_floor(rays, (rows[some], columns[some]), segmentation, camera, height)
    if not source:
        offsets *= _cautious(rows, columns, frame.camera.fx) / np.hypot(*offsets[:2]).mean()
    face, width = _face(offsets[:2])
    reach = float(np.hypot(*face))
    centre = camera.position[:2] + face * (1 + min(BEHIND[0] * width / 2, BEHIND[1]) / reach)
    along = np.outer(face, face) / reach**2
    side = int(columns.min() < 2) - int(columns.max() > frame.camera.width - 3)
    spread = _range_error(source, reach, height, frame.camera.fx)
    spread *= (
        SIDE_SIGMA_FACTOR / 2 if side and source == "edge" else 1
    )  # half a body points at no foot
    across = (DEPTH_ERROR[0] + 0.05 * width) * (SIDE_SIGMA_FACTOR if side else 1)
    covariance = spread**2 * along + across**2 * (np.eye(2) - along)
    certainty = (
        math.inf
        if segmentation.maps.log_odds is None
        else float(segmentation.maps.log_odds.take(index).max())
    )
    colours = frame.image.reshape(frame.usable.size, -1).take(index, axis=0)
    points = camera.position[:, None] + offsets
    return Detection(
        int(segmentation.maps.instances.take(index[0])),
        rows,
        columns,
        points,
        colours,
        source,
        centre,
        width / 2,
        covariance,
        certainty,
        side,
    )


def _on_floor(
    rays: Array, pixels: Pixels, segmentation: Segmentation, camera: Pose, height: float
) -> tuple[Array, str]:
    """Whatever is convex lies behind the upright plane that faces the camera at its near foot."""
    rays = rays / np.maximum(np.hypot(*rays[:2]), 1e-6)
    steepest, feet_from = (
        -float(quantile(rays[2], fraction)) for fraction in (FOOT_QUANTILE, FEET)
    )
    cut_off = (_cut_off(*pixels, segmentation.frame.usable) & (-rays[2] >= steepest)).any()
    pointed = _pointed_at(pixels, segmentation, camera, LOW_VOTES) or steepest
    if cut_off or pointed - steepest > OUT_OF_SIGHT * (pointed + float(rays[2].max())):
        slope = max(pointed, steepest)
        source = "edge"
    else:
        slope = _to_shown_foot(rays[2], steepest, pixels, segmentation, camera)
        source = "floor"
    if slope > 0 and height > 0:
        reach = height / slope
    else:
        reach, source = (NO_FLOOR, source) if cut_off and height > 0 else (1e3, "")
    toward = rays[:2, -rays[2] >= feet_from].mean(axis=1)
    return rays * reach / np.maximum(toward @ rays[:2] / (np.hypot(*toward) + 1e-9), 0.7), source


def _to_shown_foot(
    rises: Array, steepest: float, pixels: Pixels, segmentation: Segmentation, camera: Pose
) -> float:
    """The slope down to the outline's lowest point, unless that is a shadow's."""
    focal = segmentation.frame.camera.fy
    legs = rises <= quantile(rises, LEGS)
    slope = steepest + TOES / focal * (steepest > 0)
    stands = _pointed_at((pixels[0][legs], pixels[1][legs]), segmentation, camera, 0.5)
    if not stands:
        return slope
    return min(slope, stands + max(TRAILING * (stands + float(rises.max())), UNDER / focal))


def _pointed_at(
    pixels: Pixels, segmentation: Segmentation, camera: Pose, fraction: float
) -> float | None:
    """The slope down to where the network has the foot, by this quantile of the pixels' votes."""
    if segmentation.maps.foot_votes is None:
        return None
    x, y = feet(pixels, segmentation.maps.foot_votes)
    lens = segmentation.frame.camera
    column, row = float(quantile(x)), float(quantile(y, fraction))
    # A lens's model means nothing beyond the image, so from there on it is a pinhole.
    within = np.clip([column, row], 0, (lens.width - 1, lens.height - 1))
    ray = lens.rays[:, int(within[1]), int(within[0])].astype(float)
    ray[:2] += ray[2] * ((column, row) - within) / (lens.fx, lens.fy)
    ahead, left, up = camera.rotation @ ray
    return float(-up / (math.hypot(ahead, left) + 1e-6))


def _cautious(rows: Array, columns: Array, focal: float) -> float:
    """The range at which a small thing would look this large. A larger one is further away."""
    return float(SMALL * focal / (max(np.ptp(rows), np.ptp(columns)) + 1))


def _cut_off(rows: Array, columns: Array, usable: Array) -> Array:
    """Which pixels lie at the edge of what the camera sees, with the floor beyond that edge."""
    low = rows >= len(usable) - 3
    return low if usable.all() else low | (dilate((~usable).view(np.uint8), 2)[rows, columns] > 0)


def _face(offsets: Array) -> tuple[Array, float]:
    """The middle of what is seen of a thing from above, and its width."""
    middle = quantile(offsets) + 1e-6
    across = np.array([-middle[1], middle[0]]) / np.hypot(*middle)
    sideways = np.sort(across @ offsets)
    left, right = (sideways[int(fraction * len(sideways))] for fraction in (0.02, 0.98))
    # Limbs swing, so the mean of the pixels is steadier than the middle of the outline.
    return middle + across * sideways.clip(left, right).mean(), float(right - left)


def _range_error(source: str, reach: float, height: float, focal: float) -> float:
    if source == "depth":
        return DEPTH_ERROR[0] + DEPTH_ERROR[1] * reach**2
    if not source:
        return reach
    error = FOOT_ERROR[0] + FOOT_ERROR[1] * reach**2 / (height * focal)
    return error + FOOTLESS_ERROR * reach * (source == "edge")
