"""Sparse features that are tracked from frame to frame, each with a covariance."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, box_filter, length, sample
from motion_seg_ros.core.flow.dense import Flow

BLUR = 0.8  # px
WINDOW = 8  # px: the patch size, and OpenCV's fastest
CELLS = 1000  # over the image; a new feature starts in each that has none
MIN_CELL = 6  # px
KEPT_FRAMES = 17
MARGIN = WINDOW // 2  # px: nearer to the border, a patch is partly made up
MAX_ROUND_TRIP = 1.0  # px of forward-backward error
MIN_CONTRAST = 2.0  # mean squared gradient, in units of the noise's
NOISE_LIMITS = (0.5, 5.0)  # grey levels; a higher estimate is fine texture all over the image
DEFORMATION_ERROR = 0.007  # fraction of its step by which a patch's match is off, as it deforms
LK_CRITERIA = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.02)


@dataclass(frozen=True)
class Features:
    """The last axis of every array counts the N features."""

    path: Array  # (frames, 2, N) pixels, newest first; NaN before a track began
    covariance: Array  # (frames, 3, N): xx, xy, yy of the step that led there, px^2

    @classmethod
    def none(cls) -> Features:
        return cls(*(np.zeros(shape, np.float32) for shape in ((1, 2, 0), (1, 3, 0))))

    @property
    def points(self) -> Array:
        return self.path[0]

    @property
    def count(self) -> int:
        return self.path.shape[2]

    def since(self, frames: int) -> Array:
        """Which features are at least this old."""
        return np.isfinite(self.path[frames, 0])

    def where(self, kept: Array) -> Features:
        return Features(self.path.compress(kept, axis=-1), self.covariance.compress(kept, axis=-1))


def smoothed(grey: Array) -> Array:
    """A slight blur makes interpolated pixels as sharp as those read on the grid."""
    return cv2.GaussianBlur(grey, (3, 3), BLUR)


class StructureTensor:
    """An image's structure tensor and noise level, which say how well a patch can be tracked."""

    def __init__(self, grey: Array) -> None:
        self.smooth = smoothed(grey)
        gx, gy = (cv2.Sobel(self.smooth, cv2.CV_32F, dx, 1 - dx, scale=1 / 8) for dx in (1, 0))
        self.tensor = [box_filter(product, WINDOW - 1) for product in (gx * gx, gx * gy, gy * gy)]
        fine = cv2.filter2D(grey[1::2], cv2.CV_32F, np.outer([1, -2, 1], [1, -2, 1]) / 6)
        # The plainest parts of an image show its noise alone.
        levels = np.sort(box_filter(np.abs(fine), 9)[::4, ::4], axis=None)
        self.noise = min(
            max(1.25 * float(levels[len(levels) // 4]), NOISE_LIMITS[0]), NOISE_LIMITS[1]
        )

    def at(self, points: Array) -> Array:
        return np.array([sample(part, points) for part in self.tensor])


def track_features(features: Features, flow: Flow, texture: StructureTensor) -> Features:
    """The features that reach the new frame. Dense flow initialises Lucas-Kanade."""
    old = features.points
    guess = features.points
    if not old.size:
        return Features(np.zeros((2, 2, 0), np.float32), np.zeros((2, 3, 0), np.float32))
    for _ in range(3):  # the flow runs backwards
        guess = guess + old - np.array([sample(part, guess) for part in flow.source])
    new, found, photometric_error = _lucas_kanade(flow.old_grey, flow.new_grey, old, guess)
    back, found_back, _ = _lucas_kanade(flow.new_grey, flow.old_grey, new, old)
    round_trip = back - old
    tensor = texture.at(new)
    limits = np.array(flow.new_grey.shape[::-1])[:, None] - 1 - MARGIN
    kept = (
        found
        & found_back
        & (length(round_trip) < MAX_ROUND_TRIP)
        & ((new >= MARGIN) & (new <= limits)).all(axis=0)
    )
    kept &= sample(flow.frame.usable, new) & (tensor[0] + tensor[2] > _min_contrast(texture) / 2)
    # A match that leaves more than a pixel's worth of contrast unexplained is another patch.
    kept &= photometric_error**2 < tensor[0] + tensor[2] + 4 * texture.noise**2
    covariance = _covariance(
        tensor, photometric_error, length(new - old), round_trip, texture.noise
    )
    path, covariances = (
        np.concatenate([now[None], before[: KEPT_FRAMES - 1]])
        for now, before in ((new, features.path), (covariance, features.covariance))
    )
    return Features(path, covariances).where(kept)


def track_subset(features: Features, index: Array, new: Array, old: Array) -> Features:
    """Some of the features, tracked forward only, with the covariances of their last step."""
    before = features.points[:, index]
    now, found, _ = _lucas_kanade(old, new, before, before, levels=2)
    path = np.concatenate([now[None], features.path[:2, :, index]])
    return Features(path, features.covariance[:1, :, index]).where(found)


def replenish(features: Features, texture: StructureTensor, usable: Array) -> Features:
    """With a feature in each cell that has texture."""
    cell = max(round(math.sqrt(usable.size / CELLS)), MIN_CELL)
    rows, columns = usable.shape[0] // cell + 1, usable.shape[1] // cell + 1
    x, y = (features.points * (2 / cell)).astype(np.intp)
    taken = y // 2 * columns + x // 2
    # Of features that have converged, the oldest is kept.
    kept = np.zeros(len(x), bool)
    kept[np.unique(y * 2 * columns + x, return_index=True)[1]] = True
    points, strength = _best_in_cells(texture, usable, cell, (rows, columns))
    strength[taken] = 0
    points = points[:, strength > 0]
    path = np.full((len(features.path), 2, points.shape[1]), np.nan, np.float32)
    path[0] = points
    covariance = np.zeros((len(path), 3, points.shape[1]), np.float32)
    features = features.where(kept)
    return Features(np.dstack([features.path, path]), np.dstack([features.covariance, covariance]))


def _min_contrast(texture: StructureTensor) -> float:
    return MIN_CONTRAST * (0.5 + texture.noise**2)


def _best_in_cells(
    texture: StructureTensor, usable: Array, cell: int, grid: tuple[int, int]
) -> tuple[Array, Array]:
    """Corners first, but edges too: an edge still shows the motion across it."""
    xx, xy, yy = (part[::2, ::2] for part in texture.tensor)
    total = xx + yy + 1e-6
    score = (
        ((xx * yy - xy * xy) / total + 0.02 * total)
        * (total > _min_contrast(texture))
        * usable[::2, ::2]
    )
    edge = MARGIN // 2 + 1
    score[:edge] = score[-edge:] = score[:, :edge] = score[:, -edge:] = 0
    half = cell / 2
    within = np.arange(math.ceil(half))
    y, x = (
        np.minimum(np.ceil(np.arange(count)[:, None] * half).astype(np.intp) + within, side - 1)
        for count, side in zip(grid, score.shape, strict=True)
    )
    index = (y[:, None, :, None] * score.shape[1] + x[None, :, None, :]).reshape(
        grid[0] * grid[1], -1
    )
    best = index[np.arange(len(index)), score.take(index).argmax(axis=1)]
    return 2 * np.array(np.divmod(best, score.shape[1])[::-1], np.float32), score.take(best)


def _lucas_kanade(
    first: Array, second: Array, points: Array, guess: Array, levels: int = 0
) -> tuple[Array, Array, Array]:
    """Where the points are in `second`, whether each was found, and its mean grey difference."""
    start, guessed = (
        np.ascontiguousarray(positions.T, np.float32)[:, None].copy()
        for positions in (points, guess)
    )
    tracked, found, photometric_error = cv2.calcOpticalFlowPyrLK(
        first,
        second,
        start,
        guessed,
        winSize=(WINDOW, WINDOW),
        maxLevel=levels,
        criteria=LK_CRITERIA,
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
        minEigThreshold=1e-6,
    )
    ok = (found[:, 0] > 0) & np.isfinite(tracked[:, 0]).all(axis=1)
    return np.where(ok, tracked[:, 0].T, 0), ok, np.where(ok, photometric_error[:, 0], 0)


def _covariance(
    tensor: Array, photometric_error: Array, step: Array, round_trip: Array, noise: float
) -> Array:
    """The least-squares covariance, which is long along an edge and large where there is blur.

    The intensity error is the match's own, so an occlusion or a change of light raises it. A
    patch's pixels are not independent, so it counts as one row of them.
    """
    xx, xy, yy = tensor
    total = xx + yy
    # Noise has gradients too, but they cannot be tracked.
    min_eigenvalue = total / 2 - np.hypot((xx - yy) / 2, xy)
    noise_gradient = np.minimum(0.2 * noise**2, 0.9 * min_eigenvalue) - 1e-4 * total - 1e-4
    xx, yy = xx - noise_gradient, yy - noise_gradient
    variance = (photometric_error**2 + noise**2) / (
        2 * WINDOW
    ) + DEFORMATION_ERROR**2 * step**2 * total
    inverse = np.array([yy, -xy, xx]) * (variance / (xx * yy - xy * xy))
    return (inverse + round_trip[[0, 0, 1]] * round_trip[[0, 1, 1]]).astype(np.float32)
