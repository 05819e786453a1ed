"""Torn frames: the lower part is shifted, filled in, or left over from the frame before."""

from __future__ import annotations

from itertools import pairwise

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.preprocess.photometric import has_light_jumped
from motion_seg_ros.core.types.frame import Frame

CANDIDATES = 12  # seams that are examined
MIN_SHIFT = 2  # columns of a frame's `full_rows`
MIN_CORRELATION_GAIN = 0.15  # across a seam, when the shift is undone
RESTORED_FRACTION = 0.8  # of the correlation between other rows, which it must then reach
BAND = 10  # rows on each side of a seam that are matched with the last frame
SEARCH = (32, 16)  # px down and across that they may have moved
MAX_MISMATCH_RATIO = 0.7  # of that match with the shift undone, to that without
MAX_MISMATCH = 0.32  # one minus the correlation
PARTS = 5  # of the width, in most of which undoing the shift must help
MIN_PART = 0.1  # of the height
STALE = 0.15  # fraction of its last change, below which a row has not been renewed
CONTRAST = 3.0  # grey levels
GLARE = 250  # grey levels
MAX_TIME = 0.5  # s: what stays in one row for longer is part of the scene


class TearDetector:
    def __init__(self) -> None:
        self._changes: Array | None = None  # of each row, in the last intact frame
        self._row = 0  # of the tear that is being rejected
        self._began = 0.0  # s after the last intact frame

    def is_torn(self, frame: Frame, old: Frame, dt: float) -> bool:
        """`old` is the last intact frame, `dt` seconds ago."""
        new = frame.grey
        before = old.grey_like(frame)
        changes = _row_means(cv2.absdiff(new, before))
        row = _shifted(frame.full_rows, old.full_rows)
        if not (row or has_light_jumped(new, before)):  # saturated rows are blank, and stay so
            row = _filled(new, before) or _stale(changes, self._changes, _row_means(new) > GLARE)
        if row != self._row:
            self._row = row
            self._began = dt
        if row and dt - self._began < MAX_TIME:
            return True
        self._changes = changes
        return False


def _row_means(image: Array) -> Array:
    return cv2.reduce(image, 1, cv2.REDUCE_AVG, dtype=cv2.CV_32F)[:, 0]


def _shifted(new: Array, old: Array) -> int:
    """The row below which the image has moved sideways, or 0."""
    detail = cv2.subtract(new, cv2.blur(new, (9, 1)), dtype=cv2.CV_32F)
    power = np.einsum("ij,ij->i", detail, detail) + new.shape[1] / 4
    scale = np.sqrt(power[:-1] * power[1:])
    correlation = np.einsum("ij,ij->i", detail[:-1], detail[1:]) / scale
    drops = np.minimum(correlation[:-4], correlation[4:]) - correlation[2:-2]
    rows = np.argsort(-drops[BAND:-BAND])[:CANDIDATES] + BAND + 3
    above, below = np.fft.rfft(detail[np.array([rows - 1, rows])])
    fits = np.fft.irfft(above * below.conj(), new.shape[1]) / scale[rows - 1, None]
    shifted = fits[:, MIN_SHIFT : 1 - MIN_SHIFT]
    best = shifted.max(axis=1)
    usual = drops[rows - 3] + fits[:, 0]
    for number in np.flatnonzero(
        best > np.maximum(fits[:, 0] + MIN_CORRELATION_GAIN, RESTORED_FRACTION * usual)
    )[:2]:
        if _is_new(new, old, rows[number], MIN_SHIFT + int(shifted[number].argmax())):
            return int(rows[number])
    return 0


def _is_new(new: Array, old: Array, row: int, shift: int) -> bool:
    """A chequered floor has such seams too, but so had the last frame."""
    band = new[row - BAND : row + BAND]
    side = min(SEARCH[1], new.shape[1] // 4)
    undone = np.vstack([band[:BAND], np.roll(band[BAND:], shift, axis=1)])
    near = old[max(row - BAND - SEARCH[0], 0) : row + BAND + SEARCH[0]]

    def mismatches(columns: slice) -> list[float]:
        candidates = (rows[:, columns] for rows in (band, undone))
        return [1 - cv2.matchTemplate(near, c, cv2.TM_CCOEFF_NORMED).max() for c in candidates]

    uncorrected, corrected = mismatches(slice(side, -side))
    if corrected >= min(MAX_MISMATCH_RATIO * uncorrected, MAX_MISMATCH):
        return False
    # A tear spans the width. The curved edges of a wide lens look sheared in one part only.
    edges = np.linspace(side, new.shape[1] - side, PARTS + 1).astype(int)
    parts = [mismatches(slice(*ends)) for ends in pairwise(edges)]
    return sum(after < before for before, after in parts) > PARTS / 2


def _filled(new: Array, old: Array) -> int:
    """A decoder that runs out of data paints the rest in one colour."""
    part = round(MIN_PART * len(new))
    blank = np.ptp(new[-part:]) <= 1 and old[-part:].std() > CONTRAST
    # What goes into shade or glare does so bit by bit.
    return part if blank and np.median(cv2.absdiff(new[-part:], old[-part:])) > CONTRAST else 0


def _stale(changes: Array, before: Array | None, saturated: Array) -> int:
    """How many rows at the top or the bottom are the old ones, though they moved until now."""
    if before is None:
        return 0
    stale = (changes < STALE * before) & ~saturated
    changing = changes > 2 * STALE * before
    for order in np.s_[:], np.s_[::-1]:
        count = int(np.argmin(stale[order]))
        moved = count > MIN_PART * len(stale) and np.median(before[order][:count]) > CONTRAST
        if moved and changing[order][count + 2 :].sum() > 0.95 * (len(stale) - count - 2) > 8:
            return count
    return 0
