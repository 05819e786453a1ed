"""Change detection for a camera at rest: whether two images differ by more than sensor noise."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, quantile

WINDOW = (3, 3)  # px: larger, and the two sides of a moving line would cancel out
MEDIAN_TO_SIGMA = 1.48  # of the absolute value of Gaussian noise
MAX_SIGMAS = 7.0  # Gaussian noise reaches 5 somewhere in an image, and JPEG's has longer tails
MIN_SIGMA = 0.2  # grey levels, from rounding alone
MAX_SIGMA = 1.5  # grey levels: more noise could hide a mover


def is_unchanged(new: Array, old: Array, usable: Array) -> bool:
    """For two grey images, whose exposure may differ. A single changed window is enough."""
    mask = usable.view(np.uint8)
    gain = (cv2.mean(new, mask)[0] + 1) / (cv2.mean(old, mask)[0] + 1)
    difference = np.abs(cv2.blur(cv2.addWeighted(new, 1, old, -gain, 0, dtype=cv2.CV_32F), WINDOW))
    sigma = MEDIAN_TO_SIGMA * float(quantile(difference[::4, ::4].ravel()))
    largest = cv2.minMaxLoc(difference, mask)[1]
    return sigma <= MAX_SIGMA and largest <= MAX_SIGMAS * max(sigma, MIN_SIGMA)
