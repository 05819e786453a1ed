"""A mask's pixels as things on the floor, in the base frame."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.arrays import Array, dilate, ranked
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.observation import Finding

FOOT_SHARE = 0.002  # of a thing's pixels, the nearest on the floor, which a ragged edge may be
FEET = 0.2  # of its pixels, the lowest, which give the bearing of that foot
HIDDEN_FOOT = 0.5  # a foot out of sight is put this far along the way to the last floor in sight
NO_FLOOR = 1.0  # m that stand in for that way, when the image's edge is above the horizon
SMALL = 0.4  # m: a head and shoulders
DEPTH_SHARE = 0.3  # of a thing's pixels must have a depth for it to be used
GAP = 3  # px between the columns of two things
RANGE_STEP = 0.25  # m: an empty slice of range this thick parts two things
MIN_PIXELS = 12
MAX_POINTS = 1500
BEHIND = (0.6, 0.3)  # the centre lies this share of the half-width behind the face, up to these m
TOES = 2.5  # px by which a foot reaches past its outline, as it tapers and lifts
FOOT_ERROR = (0.12, 1.0)  # m of stride, and px of outline
DEPTH_ERROR = (0.04, 0.002)  # m of shape, and m at 1 m of a sensor's noise


@dataclass(frozen=True)
class Sighting:
    owner: int
    rows: Array  # its pixels, at the working size
    columns: Array
    points: Array  # (3, N): some of them in the base frame; at a cautious range if `source` is ""
    colours: Array  # (N, C) of those points
    source: str  # of the range: "depth", "floor", "edge" for a foot out of sight, or ""
    centre: Array  # x, y
    radius: float
    error: Array  # (2, 2) covariance of the centre
    certainty: float  # log-odds that it moves

    @property
    def bearings(self) -> Array:
        return np.arctan2(self.points[1], self.points[0])


def sightings(finding: Finding, camera: Pose, floor: float) -> list[Sighting]:
    """`camera` and the height `floor` are in base axes."""
    return [_sighting(*part, finding, camera, floor) for part in things(finding)]


def things(finding: Finding) -> list[tuple[Array, Array]]:
    """The rows and columns of each. One object may have drifted apart, or be cut by a table."""
    index = np.flatnonzero(finding.owner > 0)
    owners, (rows, columns) = finding.owner.ravel()[index], np.divmod(index, finding.owner.shape[1])
    parts = [np.flatnonzero(owners == owner) for owner in np.unique(owners)]
    parts = [part[run] for part in parts for run in _runs(columns[part], GAP)]
    if finding.distance is not None:
        parts = [
            part[layer]
            for part in parts
            for layer in _layers(finding.distance.ravel()[index[part]])
        ]
    return [(rows[part], columns[part]) for part in _stacked(parts, rows, columns)]


def _runs(values: Array, gap: int) -> list[Array]:
    taken = np.flatnonzero(np.bincount(values))
    run = np.searchsorted(taken[1:][np.diff(taken) > gap], values, "right")
    return [np.flatnonzero(run == number) for number in range(run.max() + 1)]


def _layers(metres: Array) -> list[Array]:
    """Strays, and pixels without a depth, go with the nearest layer."""
    slices = np.minimum(metres / RANGE_STEP, 1000).astype(np.intp)
    counts = np.bincount(slices)
    full = np.flatnonzero(counts[1:] > max(0.06 * len(metres), MIN_PIXELS)) + 1
    starts = full[1:][np.diff(full) > 1] - 1
    layer = np.searchsorted(starts, slices, "right")
    return [np.flatnonzero(layer == number) for number in range(len(starts) + 1)]


def _stacked(parts: list[Array], rows: Array, columns: Array) -> list[Array]:
    """A part right over or under a larger one is its head or its foot."""
    whole: list[Array] = []
    for part in sorted(parts, key=len, reverse=True):
        for number, other in enumerate(whole):
            shared = [
                min(a[part].max(), a[other].max()) - max(a[part].min(), a[other].min())
                for a in (rows, columns)
            ]
            apart = -shared[0] < 0.25 * np.ptp(rows[other]) and shared[0] < 0.3 * np.ptp(rows[part])
            if (
                shared[1] >= 0.5 * np.ptp(columns[part])
                and (apart or len(part) < 0.1 * len(other))
                and -shared[0] < np.ptp(rows[other])
            ):
                whole[number] = np.concatenate([other, part])
                break
        else:
            whole.append(part)
    return whole


def _sighting(
    rows: Array, columns: Array, finding: Finding, camera: Pose, floor: float
) -> Sighting:
    some = np.s_[:: 1 + len(rows) // MAX_POINTS]
    y, x, frame = rows[some], columns[some], finding.frame
    rays = camera.rotation @ frame.camera.rays[:, y, x]
    metres = np.zeros(len(y)) if finding.distance is None else finding.distance[y, x]
    if np.mean(metres > 0) >= DEPTH_SHARE:
        y, x, offsets, source = (
            y[metres > 0],
            x[metres > 0],
            (rays * metres)[:, metres > 0],
            "depth",
        )
    else:
        offsets, source = _on_floor(
            rays, camera.position[2] - floor, _cut_off(y, x, frame.usable), TOES / frame.camera.fy
        )
    if not source:
        offsets *= _cautious(rows, columns, frame.camera.fx) / np.hypot(*offsets[:2]).mean()
    face, width = _face(offsets[:2])
    reach = float(np.hypot(*face))
    centre = camera.position[:2] + face * (1 + min(BEHIND[0] * width / 2, BEHIND[1]) / reach)
    spread = _range_error(source, reach, camera.position[2] - floor, frame.camera.fx)
    along = np.outer(face, face) / reach**2
    error = spread**2 * along + (DEPTH_ERROR[0] + 0.05 * width) ** 2 * (np.eye(2) - along)
    certainty = math.inf if finding.certainty is None else float(finding.certainty[y, x].max())
    colours = frame.picture[y, x].reshape(len(y), -1)
    points = camera.position[:, None] + offsets
    return Sighting(
        int(finding.owner[y[0], x[0]]),
        rows,
        columns,
        points,
        colours,
        source,
        centre,
        width / 2,
        error,
        certainty,
    )


def _on_floor(rays: Array, height: float, cut_off: Array, toes: float) -> tuple[Array, str]:
    """Whatever is convex lies behind the upright plane that faces the camera at its near foot."""
    rays = rays / np.maximum(np.hypot(*rays[:2]), 1e-6)
    steepest, feet_from = (-float(ranked(rays[2], share)) for share in (FOOT_SHARE, FEET))
    reach, source = (
        (height / (steepest + toes), "floor") if steepest > 0 and height > 0 else (1e3, "")
    )
    if height > 0 and (cut_off & (-rays[2] >= steepest)).any():
        reach, source = HIDDEN_FOOT * (reach if source else NO_FLOOR), "edge"
    feet = rays[:2, -rays[2] >= feet_from].mean(axis=1)
    return rays * reach / np.maximum(feet @ rays[:2] / (np.hypot(*feet) + 1e-9), 0.7), source


def _cautious(rows: Array, columns: Array, focal: float) -> float:
    """The range at which a small thing would look this large. A larger one is further away."""
    return float(SMALL * focal / (max(np.ptp(rows), np.ptp(columns)) + 1))


def _cut_off(rows: Array, columns: Array, usable: Array) -> Array:
    """Which pixels lie at the edge of what the camera sees, with the floor beyond that edge."""
    low = rows >= len(usable) - 3
    return low if usable.all() else low | (dilate((~usable).view(np.uint8), 2)[rows, columns] > 0)


def _face(offsets: Array) -> tuple[Array, float]:
    """The middle of what is seen of a thing from above, and its width."""
    middle = ranked(offsets) + 1e-6
    across = np.array([-middle[1], middle[0]]) / np.hypot(*middle)
    left, right = (ranked(across @ offsets, share) for share in (0.02, 0.98))
    # Limbs swing, so the mean of the pixels is steadier than the middle of the outline.
    return middle + across * np.clip(across @ offsets, left, right).mean(), float(right - left)


def _range_error(source: str, reach: float, height: float, focal: float) -> float:
    if source == "depth":
        return DEPTH_ERROR[0] + DEPTH_ERROR[1] * reach**2
    return (
        FOOT_ERROR[0] + FOOT_ERROR[1] * reach**2 / (height * focal) if source == "floor" else reach
    )
