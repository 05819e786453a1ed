"""Frames whose lower part has slipped, been filled in, or been left over from the frame before."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.flow.light import has_leapt
from motion_seg_ros.core.frame import Frame

CANDIDATES = 12  # seams that get a closer look
MIN_SLIP = 2  # columns of a frame's `rows`
REALIGNED = 0.15  # by which the correlation across a seam must rise, with the slip undone
RESTORED = 0.8  # and it must reach this share of that between other rows
BAND, SEARCH = 10, (32, 16)  # rows on each side of it; how far down and across they may move
BETTER = 0.7  # share of their mismatch with the last frame that may then be left
MATCHED = 0.32  # and that mismatch at the most, as one less a correlation
MIN_PART = 0.1  # of the height
STALE = 0.15  # share of its last change, below which a row has not been renewed
CONTRAST = 3.0  # grey levels
GLARE = 250  # grey levels
MAX_TIME = 0.5  # s: what stays in one row for longer is part of the picture


class Tears:
    def __init__(self) -> None:
        self._changes: Array | None = None  # of each row, in the last whole frame
        self._row, self._since = 0, 0.0  # of the tear that is being refused

    def is_torn(self, frame: Frame, old: Frame, dt: float) -> bool:
        """`old` is the last whole frame, `dt` seconds ago."""
        new, before = frame.grey, old.grey_like(frame)
        changes = _row_means(cv2.absdiff(new, before))
        row = _slipped(frame.rows, old.rows)
        if not (row or has_leapt(new, before)):  # rows that burn out are blank, and stay so
            row = _filled(new, before) or _stale(changes, self._changes, _row_means(new) > GLARE)
        if row != self._row:
            self._row, self._since = row, dt
        if row and dt - self._since < MAX_TIME:
            return True
        self._changes = changes
        return False


def _row_means(image: Array) -> Array:
    return cv2.reduce(image, 1, cv2.REDUCE_AVG, dtype=cv2.CV_32F)[:, 0]


def _slipped(new: Array, old: Array) -> int:
    """The row below which the picture has moved sideways, or 0."""
    detail = cv2.subtract(new, cv2.blur(new, (9, 1)), dtype=cv2.CV_32F)
    power = np.einsum("ij,ij->i", detail, detail) + new.shape[1] / 4
    scale = np.sqrt(power[:-1] * power[1:])
    alike = np.einsum("ij,ij->i", detail[:-1], detail[1:]) / scale
    drops = np.minimum(alike[:-4], alike[4:]) - alike[2:-2]
    rows = np.argsort(-drops[BAND:-BAND])[:CANDIDATES] + BAND + 3
    above, below = np.fft.rfft(detail[np.array([rows - 1, rows])])
    fits = np.fft.irfft(above * below.conj(), new.shape[1]) / scale[rows - 1, None]
    slipped = fits[:, MIN_SLIP : 1 - MIN_SLIP]
    best, usual = slipped.max(axis=1), drops[rows - 3] + fits[:, 0]
    for number in np.flatnonzero(best > np.maximum(fits[:, 0] + REALIGNED, RESTORED * usual))[:2]:
        if _is_new(new, old, rows[number], MIN_SLIP + int(slipped[number].argmax())):
            return int(rows[number])
    return 0


def _is_new(new: Array, old: Array, row: int, slip: int) -> bool:
    """A chequered floor has such seams too, but so had the last frame."""
    band, side = new[row - BAND : row + BAND], min(SEARCH[1], new.shape[1] // 4)
    undone = np.vstack([band[:BAND], np.roll(band[BAND:], slip, axis=1)])
    near = old[max(row - BAND - SEARCH[0], 0) : row + BAND + SEARCH[0]]
    as_it_is, mended = (
        1 - cv2.matchTemplate(near, one[:, side:-side], cv2.TM_CCOEFF_NORMED).max()
        for one in (band, undone)
    )
    return bool(mended < min(BETTER * as_it_is, MATCHED))


def _filled(new: Array, old: Array) -> int:
    """A decoder that runs out of data paints the rest in one colour."""
    part = round(MIN_PART * len(new))
    blank = np.ptp(new[-part:]) <= 1 and old[-part:].std() > CONTRAST
    # What goes into shade or glare does so bit by bit.
    return part if blank and np.median(cv2.absdiff(new[-part:], old[-part:])) > CONTRAST else 0


def _stale(changes: Array, before: Array | None, burnt: Array) -> int:
    """How many rows at the top or the bottom are the old ones, though they moved until now."""
    if before is None:
        return 0
    stale, going = (changes < STALE * before) & ~burnt, changes > 2 * STALE * before
    for order in np.s_[:], np.s_[::-1]:
        count = int(np.argmin(stale[order]))
        moved = count > MIN_PART * len(stale) and np.median(before[order][:count]) > CONTRAST
        if moved and going[order][count + 2 :].sum() > 0.95 * (len(stale) - count - 2) > 8:
            return count
    return 0
