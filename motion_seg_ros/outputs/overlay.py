"""A picture for people: each object tinted and outlined, and the point the camera heads for."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.frame import to_bytes, value_range
from motion_seg_ros.core.result import Result

# BGR. Okabe and Ito's colours, which stay apart for colour-blind eyes.
COLOURS = np.array(
    [(0, 159, 230), (233, 180, 86), (115, 158, 0), (66, 228, 240), (0, 94, 213), (167, 121, 204)],
    np.uint8,
)
WHITE, BLACK = (255, 255, 255), (0, 0, 0)


def displayable(image: Array) -> Array:
    """A new 8-bit BGR picture of any input image."""
    picture = to_bytes(image, *value_range(image))
    return cv2.cvtColor(picture, cv2.COLOR_GRAY2BGR) if picture.ndim == 2 else picture.copy()


def draw_overlay(image: Array, result: Result) -> Array:
    picture = displayable(image)
    if result.mask is None or result.labels is None:
        caption(picture, f"cannot tell: {result.status}")
        return picture
    moving = result.mask > 0
    picture[moving] = picture[moving] // 2 + COLOURS[result.labels[moving] % len(COLOURS)] // 2
    outlines, _ = cv2.findContours(result.mask, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    cv2.drawContours(picture, outlines, -1, WHITE, 1 + len(picture) // 720, cv2.LINE_AA)
    if result._frame is not None and result.translation is not None and result.translation[2] > 0.3:
        camera = result._frame.camera.resized(picture.shape[1], picture.shape[0])
        x, y = camera.project(result.translation[:, None])[:, 0].astype(int).tolist()
        cv2.drawMarker(picture, (x, y), WHITE, cv2.MARKER_CROSS, 14, 2)
    return picture


def caption(picture: Array, text: str) -> None:
    (width, height), _ = cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, 0.6, 1)
    cv2.rectangle(picture, (0, 0), (width + 16, height + 16), BLACK, cv2.FILLED)
    cv2.putText(
        picture, text, (8, height + 6), cv2.FONT_HERSHEY_SIMPLEX, 0.6, WHITE, 1, cv2.LINE_AA
    )
