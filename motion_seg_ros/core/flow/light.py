"""Changes of light that are not motion: exposure, flicker, stripes and an emitter's dots."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, ranked, warp

MAX_GAIN = 3.0
LEAP = 1.3  # times the light of the frame before
DARK = 8.0  # grey levels added to both sides of a ratio, so that black does not rule it
BAND_SMOOTHING = 0.015  # of the height; mains bands are ten times as wide
DOT_CONTRAST = 8  # grey levels
DOT_SHARE = 0.009  # of the pixels
RING = np.pad(np.zeros((3, 3), np.uint8), 1, constant_values=1)
STRIPE = 0.8  # grey levels by which the median column is off
STRIPES_ALIKE = 0.6  # correlation of those of the top and the bottom
DIM, MAX_LIFT = 60.0, 4.0  # a picture with a lower mean is brightened, by at most this factor


def match_exposure(new: Array, old: Array) -> tuple[Array, Array]:
    """The two grey pictures, equally bright."""
    ratios = (new[::8, ::8] + 1.0) / (old[::8, ::8] + 1.0)
    gain = min(max(float(ranked(ratios.ravel())), 1 / MAX_GAIN), MAX_GAIN)
    if abs(gain - 1) < 0.05:  # more likely the scene's change than the camera's
        return new, old
    # Brightening the darker picture makes the two saturate alike, too.
    brighter = cv2.convertScaleAbs(new, alpha=max(1 / gain, 1))
    return brighter, cv2.convertScaleAbs(old, alpha=max(gain, 1))


def has_leapt(new: Array, old: Array) -> bool:
    """Whether the light has changed suddenly. It goes by the top, which a tear leaves whole."""
    now, before = (float(one[: len(one) // 4 : 4, ::4].mean()) + 1 for one in (new, old))
    return not 1 / LEAP < now / before < LEAP


def lifted(picture: Array) -> Array:
    """A dim picture with its colours spread out, and its noise smoothed to make up for that."""
    gain = min(DIM / (float(picture[::8, ::8].mean()) + 1), MAX_LIFT)
    if gain <= 1:
        return picture
    return cv2.convertScaleAbs(
        cv2.GaussianBlur(picture, (5, 5), 0.35 * gain), alpha=min(gain**1.5, MAX_LIFT)
    )


def row_gains(new: Array, old: Array, source: Array) -> Array:
    """(H, 1): how much brighter each row is than what it showed before. Lamps flicker by rows."""
    before = warp(old, np.ascontiguousarray(source[:, :, 2::5]))
    ratios = (new[:, 2::5] + np.float32(DARK)) / (before + np.float32(DARK))
    middle = np.sort(ratios, axis=1)[:, ratios.shape[1] // 3 : -ratios.shape[1] // 3]
    gains = middle.mean(axis=1, keepdims=True)
    return cv2.GaussianBlur(gains, (1, 0), 1, sigmaY=BAND_SMOOTHING * len(new))


def is_striped(picture: Array) -> bool:
    """A thermal sensor gives each column an offset of its own, from top to bottom."""
    if _has_colour(picture):
        return False
    grey, third = np.atleast_3d(picture)[..., 0], len(picture) // 3
    top, bottom = (
        _column_offsets(part, 3).clip(-4 * STRIPE, 4 * STRIPE)
        for part in (grey[:third], grey[-third:])
    )
    alike = top @ bottom > STRIPES_ALIKE * max(top @ top, bottom @ bottom)
    return bool(alike and ranked(np.abs(top + bottom)) > 2 * STRIPE)


def without_stripes(grey: Array) -> Array:
    return cv2.convertScaleAbs(np.maximum(grey - _column_offsets(grey, 15), 0))


def _column_offsets(grey: Array, width: int) -> Array:
    """From the mean of so many neighbours, in the middle half of the rows by that measure."""
    rows = grey[::3].astype(np.float32)
    offsets = np.sort((rows - cv2.blur(rows, (width, 1))).T)
    return offsets[:, len(rows) // 4 : -len(rows) // 4].mean(axis=1)


def _has_colour(picture: Array) -> bool:
    return picture.ndim == 3 and bool(cv2.absdiff(picture[::8, ::8, 0], picture[::8, ::8, 2]).any())


def is_dotted(picture: Array) -> bool:
    """Texture has about as many dark specks as bright ones; an emitter makes only bright."""
    if _has_colour(picture):
        return False
    grey = picture[..., 0] if picture.ndim == 3 else picture
    bright = np.mean(cv2.subtract(grey, cv2.dilate(grey, RING)) > DOT_CONTRAST)
    dark = np.mean(cv2.subtract(cv2.erode(grey, RING), grey) > DOT_CONTRAST)
    return bool(bright > 2 * dark + DOT_SHARE)
