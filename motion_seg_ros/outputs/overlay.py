"""A picture for people: each object tinted and outlined, its way, and where the camera heads."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.frame import to_bytes, value_range
from motion_seg_ros.obstacles.surroundings import Obstacles
from motion_seg_ros.obstacles.track import Mover
from motion_seg_ros.pipeline.optics import View
from motion_seg_ros.pipeline.pipeline import Output

# BGR. Okabe and Ito's colours, which stay apart for colour-blind eyes.
COLOURS = np.array(
    [(0, 159, 230), (233, 180, 86), (115, 158, 0), (66, 228, 240), (0, 94, 213), (167, 121, 204)],
    np.uint8,
)
_TINTS = COLOURS[None, np.arange(256) % len(COLOURS)] // 2
WHITE, BLACK, RED = (255, 255, 255), (0, 0, 0), (40, 40, 255)
CIRCLE = np.array([wave(np.linspace(0, 2 * np.pi, 17)) for wave in (np.cos, np.sin)])


def displayable(image: Array) -> Array:
    """A new 8-bit BGR picture of any input image."""
    picture = to_bytes(image, *value_range(image))
    return cv2.cvtColor(picture, cv2.COLOR_GRAY2BGR) if picture.ndim == 2 else picture.copy()


def draw_overlay(output: Output) -> Array:
    assert output.image is not None
    picture, result = displayable(output.image), output.result
    if result.mask is None or result.labels is None:
        caption(picture, f"cannot tell: {result.status}")
        return picture
    x, y, width, height = cv2.boundingRect(result.mask)
    if width:
        part = np.s_[y : y + height, x : x + width]
        tint = cv2.LUT(cv2.cvtColor(result.labels[part], cv2.COLOR_GRAY2BGR), _TINTS)
        cv2.copyTo((picture[part] >> 1) + tint, result.mask[part], picture[part])
        outlines, _ = cv2.findContours(result.mask[part], cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
        cv2.drawContours(picture, outlines, -1, WHITE, 1 + len(picture) // 720, offset=(x, y))
    if output.view and result.translation is not None and result.translation[2] > 0.3:
        crop, heading = output.view.crop, output.view.camera.project(result.translation)
        x, y = (heading + np.array([crop.x, crop.y])).astype(int).tolist()
        cv2.drawMarker(picture, (x, y), WHITE, cv2.MARKER_CROSS, 14, 2)
    if output.view and output.obstacles:
        _draw_movers(picture, output.obstacles, output.view)
        _draw_limit(picture, output)
    return picture


def _draw_limit(picture: Array, output: Output) -> None:
    """And a frame round whoever sets it."""
    if not output.obstacles or not output.scan:
        return
    words = ["partly blind"] * bool(output.scan.unknown.size)
    words += [f"limit {output.limit.speed:.1f} m/s"] * (output.limit.speed < np.inf)
    for mover in output.obstacles.movers:
        if mover.id == output.limit.by and mover.box:
            cv2.rectangle(picture, mover.box, RED, 2 + len(picture) // 720)
    if words:
        caption(picture, ", ".join(words))


def _draw_movers(picture: Array, obstacles: Obstacles, view: View) -> None:
    """On the floor: a ring round each, its path so far, and an arrow for its next second."""
    movers, thick = [one for one in obstacles.movers if one.estimate], 2 + len(picture) // 720
    lines = _on_floor([line for mover in movers for line in _lines(mover)], obstacles, view)
    for number, mover in enumerate(movers):
        ring, trail, way = lines[3 * number : 3 * number + 3]
        colour = COLOURS[mover.id % len(COLOURS)].tolist()
        for line, width in (ring, thick), (trail, thick - 1):
            cv2.polylines(picture, [line], False, colour, width, cv2.LINE_AA)
        if way.size:
            start, end = way.tolist()
            for ink, width in (BLACK, thick + 2), (colour, thick):
                cv2.arrowedLine(picture, start, end, ink, width, cv2.LINE_AA, tipLength=0.2)


def _lines(mover: Mover) -> tuple[Array, Array, Array]:
    place = mover.position[:, None]
    way = place + mover.velocity[:, None] * (0, 1)
    return place + mover.radius * CIRCLE, place if mover.trail is None else mover.trail, way


def _on_floor(lines: list[Array], obstacles: Obstacles, view: View) -> list[Array]:
    """(N, 2) pixels of each (2, N) line. It has none unless all are known, and ahead of us."""
    if obstacles.camera is None or not lines:
        return []
    x, y = np.hstack(lines)
    seen = obstacles.camera.inverse().apply(np.array([x, y, np.full_like(x, obstacles.floor)]))
    pixels = view.camera.project(np.nan_to_num(seen)).T + np.array([view.crop.x, view.crop.y])
    pixels, ends = pixels.clip(-1e4, 1e4).astype(np.int32), np.cumsum([len(one.T) for one in lines])
    ahead = np.logical_and.reduceat(seen[2] > 0.2, np.r_[0, ends[:-1]])
    return [
        one if shown else one[:0]
        for one, shown in zip(np.split(pixels, ends[:-1]), ahead, strict=True)
    ]


def caption(picture: Array, text: str) -> None:
    (width, height), _ = cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, 0.6, 1)
    cv2.rectangle(picture, (0, 0), (width + 16, height + 16), BLACK, cv2.FILLED)
    cv2.putText(
        picture, text, (8, height + 6), cv2.FONT_HERSHEY_SIMPLEX, 0.6, WHITE, 1, cv2.LINE_AA
    )
