"""Changes of brightness that are not motion: exposure, flicker, stripes and infrared dots."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, quantile, warp

MAX_GAIN = 3.0
LIGHT_JUMP = 1.3  # ratio of two frames' mean brightness
BLACK_LEVEL = 8.0  # grey levels added to both sides of a ratio, so that black does not dominate it
BAND_SMOOTHING = 0.015  # of the height; mains bands are ten times as wide
DOT_CONTRAST = 8  # grey levels
DOT_FRACTION = 0.009  # of the pixels
RING = np.pad(np.zeros((3, 3), np.uint8), 1, constant_values=1)
STRIPE_OFFSET = 0.8  # grey levels by which the median column is off
STRIPE_CORRELATION = 0.6  # between the column offsets of the top and the bottom
DIM = 60.0  # grey levels: an image with a lower mean is brightened
MAX_BRIGHTENING = 4.0  # factor


def match_exposure(new: Array, old: Array) -> tuple[Array, Array]:
    """The two grey images, equally bright."""
    ratios = (new[::8, ::8] + 1.0) / (old[::8, ::8] + 1.0)
    gain = min(max(float(quantile(ratios.ravel())), 1 / MAX_GAIN), MAX_GAIN)
    if abs(gain - 1) < 0.05:  # more likely the scene's change than the camera's
        return new, old
    # Brightening the darker image makes the two saturate alike, too.
    brighter = cv2.convertScaleAbs(new, alpha=max(1 / gain, 1))
    return brighter, cv2.convertScaleAbs(old, alpha=max(gain, 1))


def has_light_jumped(new: Array, old: Array) -> bool:
    """Whether the brightness has jumped. It compares the top, which a tear leaves intact."""
    now, before = (float(grey[: len(grey) // 4 : 4, ::4].mean()) + 1 for grey in (new, old))
    return not 1 / LIGHT_JUMP < now / before < LIGHT_JUMP


def brightened(image: Array) -> Array:
    """A dim image with its contrast stretched, and its noise smoothed to make up for that."""
    gain = min(DIM / (float(image[::8, ::8].mean()) + 1), MAX_BRIGHTENING)
    if gain <= 1:
        return image
    return cv2.convertScaleAbs(
        cv2.GaussianBlur(image, (5, 5), 0.35 * gain), alpha=min(gain**1.5, MAX_BRIGHTENING)
    )


def row_gains(new: Array, old: Array, source: Array) -> Array:
    """(H, 1): how much brighter each row is than what it showed before. Lamps flicker by rows."""
    before = warp(old, np.ascontiguousarray(source[:, :, 2::5]))
    ratios = (new[:, 2::5] + np.float32(BLACK_LEVEL)) / (before + np.float32(BLACK_LEVEL))
    middle = np.sort(ratios, axis=1)[:, ratios.shape[1] // 3 : -ratios.shape[1] // 3]
    gains = middle.mean(axis=1, keepdims=True)
    return cv2.GaussianBlur(gains, (1, 0), 1, sigmaY=BAND_SMOOTHING * len(new))


def is_striped(image: Array) -> bool:
    """A thermal sensor gives each column an offset of its own, from top to bottom."""
    if _has_colour(image):
        return False
    grey = np.atleast_3d(image)[..., 0]
    third = len(image) // 3
    top, bottom = (
        _column_offsets(part, 3).clip(-4 * STRIPE_OFFSET, 4 * STRIPE_OFFSET)
        for part in (grey[:third], grey[-third:])
    )
    correlated = top @ bottom > STRIPE_CORRELATION * max(top @ top, bottom @ bottom)
    return bool(correlated and quantile(np.abs(top + bottom)) > 2 * STRIPE_OFFSET)


def without_stripes(grey: Array) -> Array:
    return cv2.convertScaleAbs(np.maximum(grey - _column_offsets(grey, 15), 0))


def _column_offsets(grey: Array, width: int) -> Array:
    """Each column's offset from the mean of `width` neighbours: an interquartile mean over rows."""
    rows = grey[::3].astype(np.float32)
    offsets = np.sort((rows - cv2.blur(rows, (width, 1))).T)
    return offsets[:, len(rows) // 4 : -len(rows) // 4].mean(axis=1)


def _has_colour(image: Array) -> bool:
    return image.ndim == 3 and bool(cv2.absdiff(image[::8, ::8, 0], image[::8, ::8, 2]).any())


def has_infrared_dots(image: Array) -> bool:
    """Texture has about as many dark specks as bright ones; an emitter makes only bright."""
    if _has_colour(image):
        return False
    grey = image[..., 0] if image.ndim == 3 else image
    bright = np.mean(cv2.subtract(grey, cv2.dilate(grey, RING)) > DOT_CONTRAST)
    dark = np.mean(cv2.subtract(cv2.erode(grey, RING), grey) > DOT_CONTRAST)
    return bool(bright > 2 * dark + DOT_FRACTION)
