"""Points that are followed from frame to frame, each with the error that its patch allows."""

from __future__ import annotations

import math
from dataclasses import dataclass

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, box, length, sample
from motion_seg_ros.core.flow.dense import Flow

BLUR = 0.8  # px
WINDOW = 8  # px: a patch, and OpenCV's quickest size
CELLS = 1000  # over the image; a new track starts in each that has none
MIN_CELL = 6  # px
KEPT_FRAMES = 17
MARGIN = WINDOW // 2  # px: nearer to the border, a patch is partly made up
ROUND_TRIP = 1.0  # px by which following a point there and back may miss
MIN_CONTRAST = 2.0  # mean squared gradient, in units of the noise's
NOISE = (0.5, 5.0)  # grey levels; what seems more is a fine texture all over the picture
SLIDING = 0.007  # share of its step by which a round patch's match is off, as its shape changes
STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.02)


@dataclass(frozen=True)
class Tracks:
    """The last axis of every array counts the N tracks."""

    path: Array  # (frames, 2, N) pixels, newest first; NaN before a track began
    error: Array  # (frames, 3, N): xx, xy, yy of the covariance of the step that led there, px^2

    @classmethod
    def none(cls) -> Tracks:
        return cls(*(np.zeros(shape, np.float32) for shape in ((1, 2, 0), (1, 3, 0))))

    @property
    def points(self) -> Array:
        return self.path[0]

    @property
    def count(self) -> int:
        return self.path.shape[2]

    def since(self, frames: int) -> Array:
        """Which tracks are at least this old."""
        return np.isfinite(self.path[frames, 0])

    def where(self, kept: Array) -> Tracks:
        return Tracks(self.path.compress(kept, axis=-1), self.error.compress(kept, axis=-1))


def smoothed(grey: Array) -> Array:
    """A slight blur makes interpolated pixels as sharp as those read on the grid."""
    return cv2.GaussianBlur(grey, (3, 3), BLUR)


class Texture:
    """A picture's structure tensor, which says in which directions a patch can be followed."""

    def __init__(self, grey: Array) -> None:
        self.smooth = smoothed(grey)
        gx, gy = (cv2.Sobel(self.smooth, cv2.CV_32F, dx, 1 - dx, scale=1 / 8) for dx in (1, 0))
        self.tensor = [box(product, WINDOW - 1) for product in (gx * gx, gx * gy, gy * gy)]
        fine = cv2.filter2D(grey[1::2], cv2.CV_32F, np.outer([1, -2, 1], [1, -2, 1]) / 6)
        # The blankest parts of a picture show its noise alone.
        levels = np.sort(box(np.abs(fine), 9)[::4, ::4], axis=None)
        self.noise = min(max(1.25 * float(levels[len(levels) // 4]), NOISE[0]), NOISE[1])

    def at(self, points: Array) -> Array:
        return np.array([sample(part, points) for part in self.tensor])


def follow(tracks: Tracks, flow: Flow, texture: Texture) -> Tracks:
    """The tracks that reach the new frame. Dense flow gives the guess, and Lucas-Kanade the fix."""
    old, guess = tracks.points, tracks.points
    if not old.size:
        return Tracks(np.zeros((2, 2, 0), np.float32), np.zeros((2, 3, 0), np.float32))
    for _ in range(3):  # the flow runs backwards
        guess = guess + old - np.array([sample(part, guess) for part in flow.source])
    new, found, mismatch = _lucas_kanade(flow.old_grey, flow.new_grey, old, guess)
    back, found_back, _ = _lucas_kanade(flow.new_grey, flow.old_grey, new, old)
    miss, tensor = back - old, texture.at(new)
    limits = np.array(flow.new_grey.shape[::-1])[:, None] - 1 - MARGIN
    kept = (
        found
        & found_back
        & (length(miss) < ROUND_TRIP)
        & ((new >= MARGIN) & (new <= limits)).all(axis=0)
    )
    kept &= sample(flow.frame.usable, new) & (tensor[0] + tensor[2] > _faintest(texture) / 2)
    # A match that leaves more than a pixel's worth of contrast unexplained is another patch.
    kept &= mismatch**2 < tensor[0] + tensor[2] + 4 * texture.noise**2
    error = _covariance(tensor, mismatch, length(new - old), miss, texture.noise)
    path, errors = (
        np.concatenate([now[None], before[: KEPT_FRAMES - 1]])
        for now, before in ((new, tracks.path), (error, tracks.error))
    )
    return Tracks(path, errors).where(kept)


def glimpse(tracks: Tracks, index: Array, new: Array, old: Array) -> Tracks:
    """Some of the tracks, followed one way only, with the errors of their last step."""
    before = tracks.points[:, index]
    now, found, _ = _lucas_kanade(old, new, before, before, levels=2)
    path = np.concatenate([now[None], tracks.path[:2, :, index]])
    return Tracks(path, tracks.error[:1, :, index]).where(found)


def replenish(tracks: Tracks, texture: Texture, usable: Array) -> Tracks:
    """A track in each cell that has texture."""
    cell = max(round(math.sqrt(usable.size / CELLS)), MIN_CELL)
    rows, columns = usable.shape[0] // cell + 1, usable.shape[1] // cell + 1
    x, y = (tracks.points * (2 / cell)).astype(np.intp)
    taken = y // 2 * columns + x // 2
    # Of tracks that have run together, the oldest stays.
    kept = np.zeros(len(x), bool)
    kept[np.unique(y * 2 * columns + x, return_index=True)[1]] = True
    points, strength = _best_in_cells(texture, usable, cell, (rows, columns))
    strength[taken] = 0
    points = points[:, strength > 0]
    path = np.full((len(tracks.path), 2, points.shape[1]), np.nan, np.float32)
    path[0] = points
    error, tracks = np.zeros((len(path), 3, points.shape[1]), np.float32), tracks.where(kept)
    return Tracks(np.dstack([tracks.path, path]), np.dstack([tracks.error, error]))


def _faintest(texture: Texture) -> float:
    return MIN_CONTRAST * (0.5 + texture.noise**2)


def _best_in_cells(
    texture: Texture, usable: Array, cell: int, grid: tuple[int, int]
) -> tuple[Array, Array]:
    """Corners first, but edges too: an edge still shows the motion across it."""
    xx, xy, yy = (part[::2, ::2] for part in texture.tensor)
    total = xx + yy + 1e-6
    score = (
        ((xx * yy - xy * xy) / total + 0.02 * total)
        * (total > _faintest(texture))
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
        np.ascontiguousarray(p.T, np.float32)[:, None].copy() for p in (points, guess)
    )
    there, found, mismatch = cv2.calcOpticalFlowPyrLK(
        first,
        second,
        start,
        guessed,
        winSize=(WINDOW, WINDOW),
        maxLevel=levels,
        criteria=STOP,
        flags=cv2.OPTFLOW_USE_INITIAL_FLOW,
        minEigThreshold=1e-6,
    )
    ok = (found[:, 0] > 0) & np.isfinite(there[:, 0]).all(axis=1)
    return np.where(ok, there[:, 0].T, 0), ok, np.where(ok, mismatch[:, 0], 0)


def _covariance(tensor: Array, mismatch: Array, step: Array, miss: Array, noise: float) -> Array:
    """Least squares' own error, which is long along an edge and large where there is blur.

    The grey error is the match's own, so an occlusion or a change of light raises it. Its pixels
    are not independent, so a patch counts as one row of them.
    """
    xx, xy, yy = tensor
    total = xx + yy
    # Noise has gradients too, but they cannot be followed.
    least = total / 2 - np.hypot((xx - yy) / 2, xy)
    false = np.minimum(0.2 * noise**2, 0.9 * least) - 1e-4 * total - 1e-4
    xx, yy = xx - false, yy - false
    grey = (mismatch**2 + noise**2) / (2 * WINDOW) + SLIDING**2 * step**2 * total
    inverse = np.array([yy, -xy, xx]) * (grey / (xx * yy - xy * xy))
    return (inverse + miss[[0, 0, 1]] * miss[[0, 1, 1]]).astype(np.float32)
