"""What one frame measures of each object in the mask. No range is inferred here.

Directions are from the camera, in base axes. A slope is the tangent of an elevation, so it is
negative below the horizon. Horizontal vectors are complex: x ahead, plus y to the left.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.common.arrays import Array, dilate, quantile, sample
from motion_seg_ros.core.geometry.matches import rays_at
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.instances.parts import Pixels, feet, things
from motion_seg_ros.core.types.segmentation import Segmentation

MAX_POINTS = 600  # of an object's pixels that are measured
DEPTH_FRACTION = 0.3  # of them must have a depth for it to be used
LEGS = 0.3  # of them, the lowest, which point at the foot most exactly
MIN_PAIRS = 4  # of features, for a change of scale
MIN_SPAN = 0.05  # rad from the lower feature of a pair to the upper
CENTRE_DEPTH = 0.6  # of its radius, by which an object's centre lies behind its near face,
MAX_CENTRE_DEPTH = 0.3  # up to these m


@dataclass(frozen=True)
class Range:
    """A horizontal distance from the camera to an object's centre."""

    source: str  # "depth" or "lidar"
    metres: float
    sigma: float
    age: float = 0.0  # s by which it is older than the image
    age_sigma: float = 0.0  # s


@dataclass(frozen=True)
class Expansion:
    """How fast an object grew in the image since the last keyframe."""

    rate: float  # 1/s, of the log of its size: the inverse of the time to contact
    seconds: float  # that it was measured over
    span: float  # rad: the median distance between the features of a pair


@dataclass(frozen=True)
class Detection:
    rows: Array  # its pixels, at the working size
    columns: Array
    shape: Array  # (3, N): some of them from the camera, were its near face 1 m away
    colours: Array  # (N, C) of those
    log_odds: float  # that it moves
    direction: complex  # of its centroid, of length 1
    half_width: float  # over the range of its near face
    lowest: float  # the slope of its lowest pixels
    highest: float
    foot_vote: float  # the slope at which the network has the floor under it, or NaN
    cut_below: bool  # by the edge of the view
    cut_above: bool
    cut_side: int  # 1 if the left edge cuts it, and -1 for the right
    expansion: Expansion | None
    range: Range | None

    def points(self, eye: Array, distance: float) -> Array:
        """(3, N) in the base frame, were its centre so far from the camera, which is at `eye`."""
        return eye[:, None] + self.face_at(distance) * self.shape

    def face_at(self, distance: float) -> float:
        """The range of its near face, were that of its centre `distance`."""
        return max(distance / (1 + CENTRE_DEPTH * self.half_width), distance - MAX_CENTRE_DEPTH)

    def centre_at(self, face: float) -> float:
        """The inverse of `face_at`."""
        return face + centre_depth(face * self.half_width)


def centre_depth(radius: float) -> float:
    return min(CENTRE_DEPTH * radius, MAX_CENTRE_DEPTH)


def detections_in(segmentation: Segmentation, camera: Pose) -> list[Detection]:
    """`camera` is the upright optical frame in the base frame."""
    objects = things(segmentation)
    if not objects:
        return []
    usable = segmentation.frame.usable
    hidden = None if usable.all() else dilate((~usable).view(np.uint8), 2) > 0
    expansions = _expansions(objects, segmentation, camera)
    return [
        _detection(pixels, segmentation, camera, hidden, expansion)
        for pixels, expansion in zip(objects, expansions, strict=True)
    ]


def _detection(
    pixels: Pixels,
    segmentation: Segmentation,
    camera: Pose,
    hidden: Array | None,
    expansion: Expansion | None,
) -> Detection:
    frame = segmentation.frame
    maps = segmentation.maps
    height, width = frame.camera.shape
    rows, columns = (axis[:: 1 + len(axis) // MAX_POINTS] for axis in pixels)
    index = rows * width + columns
    rays = camera.rotation @ frame.camera.rays.reshape(3, -1).take(index, axis=1)
    metres = np.zeros(0) if maps.ranges is None else maps.ranges.take(index)
    has_depth = np.count_nonzero(metres > 0) >= DEPTH_FRACTION * len(index)
    offsets = (rays * metres)[:, metres > 0] if has_depth else _upright(rays)
    face, extent = _face(offsets[0] + 1j * offsets[1])
    slopes = _slopes(rays)
    # The second pixel from each end, since an outline is ragged.
    order = np.argsort(slopes)
    low, high = order[[min(1, len(slopes) - 1), -min(2, len(slopes))]]
    legs = order[: 1 + int(LEGS * len(order))]
    return Detection(
        rows=pixels[0],
        columns=pixels[1],
        shape=offsets / abs(face),
        colours=frame.image.reshape(height * width, -1)[index[metres > 0] if has_depth else index],
        log_odds=math.inf if maps.log_odds is None else float(maps.log_odds.take(index).max()),
        direction=face / abs(face),
        half_width=extent / 2 / abs(face),
        lowest=float(slopes[low]),
        highest=float(slopes[high]),
        foot_vote=_voted_slope((rows[legs], columns[legs]), segmentation, camera),
        cut_below=rows.max() >= height - 3 or _any_at(hidden, rows, columns, slopes <= slopes[low]),
        cut_above=rows.min() < 3 or _any_at(hidden, rows, columns, slopes >= slopes[high]),
        cut_side=int(pixels[1].min() < 2) - int(pixels[1].max() > width - 3),
        expansion=expansion,
        range=_depth_range(abs(face), extent / 2) if has_depth else None,
    )


def _slopes(rays: Array) -> Array:
    return rays[2] / np.maximum(np.hypot(rays[0], rays[1]), 1e-6)


def _any_at(hidden: Array | None, rows: Array, columns: Array, chosen: Array) -> bool:
    return hidden is not None and bool(hidden[rows[chosen], columns[chosen]].any())


def _upright(rays: Array) -> Array:
    """Where they meet an upright plane that faces the camera from 1 m."""
    level = rays / np.maximum(np.hypot(rays[0], rays[1]), 1e-6)
    toward = level[:2].mean(axis=1)
    # An object that wraps round the camera is no plane.
    return level / np.maximum(toward @ level[:2] / (math.hypot(*toward) + 1e-9), 0.7)


def _face(offsets: Array) -> tuple[complex, float]:
    """The middle of what is seen of an object from above, and its width."""
    middle = complex(quantile(offsets.real), quantile(offsets.imag)) + 1e-6
    across = 1j * middle / abs(middle)
    sideways = np.sort((offsets / across).real)
    left, right = (sideways[int(fraction * len(sideways))] for fraction in (0.02, 0.98))
    # Limbs swing, so the mean of the pixels is steadier than the middle of the outline.
    return middle + across * float(sideways.clip(left, right).mean()), float(right - left)


def _depth_range(face: float, radius: float) -> Range:
    """A body's shape gives the first term of the error, and a stereo camera the second."""
    return Range("depth", face + centre_depth(radius), 0.04 + 0.002 * face**2)


def _voted_slope(pixels: Pixels, segmentation: Segmentation, camera: Pose) -> float:
    if segmentation.maps.foot_votes is None:
        return math.nan
    x, y = feet(pixels, segmentation.maps.foot_votes)
    column, row = float(quantile(x)), float(quantile(y))
    # A lens's model means nothing beyond the image, so from there on it is a pinhole.
    lens = segmentation.frame.camera
    inside_column = min(max(column, 0), lens.width - 1)
    inside_row = min(max(row, 0), lens.height - 1)
    ray = lens.rays[:, int(inside_row), int(inside_column)].astype(float)
    ray[0] += ray[2] * (column - inside_column) / lens.fx
    ray[1] += ray[2] * (row - inside_row) / lens.fy
    return float(_slopes(camera.rotation @ ray))


def _expansions(
    objects: list[Pixels], segmentation: Segmentation, camera: Pose
) -> list[Expansion | None]:
    steps = segmentation.feature_steps
    if steps is None:
        return [None] * len(objects)
    lens = segmentation.frame.camera
    owners = np.full(lens.shape, -1, np.int16)
    for number, pixels in enumerate(objects):
        owners[pixels] = number
    owner = sample(owners, steps.now)
    chosen = (owner >= 0) & np.isfinite(steps.before[0])
    rays, _ = rays_at(lens, np.hstack([steps.now[:, chosen], steps.before[:, chosen]]))
    slopes = _slopes(camera.rotation @ rays).reshape(2, -1)
    return [_expansion(slopes[:, owner[chosen] == n], steps.seconds) for n in range(len(objects))]


def _expansion(slopes: Array, seconds: float) -> Expansion | None:
    """From features' (2, N) slopes, now and before. Limbs change vertical distances least."""
    if (count := slopes.shape[1] // 2) < MIN_PAIRS:
        return None
    slopes = slopes[:, np.argsort(slopes[0])]
    now, before = slopes[:, -count:] - slopes[:, :count]
    apart = np.minimum(now, before) > MIN_SPAN
    if apart.sum() < MIN_PAIRS:
        return None
    rate = math.log(quantile(now[apart] / before[apart])) / seconds
    return Expansion(rate, seconds, float(quantile(now[apart])))
