"""The overlay: each instance tinted and outlined, its track, and the direction of travel."""

from __future__ import annotations

import cv2
import numpy as np

from motion_seg_ros.avoidance.limit import NO_EXTRINSICS
from motion_seg_ros.avoidance.obstacles import Obstacles
from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.preprocess.images import to_bytes, value_range
from motion_seg_ros.pipeline.intrinsics import CameraView
from motion_seg_ros.pipeline.pipeline import Output
from motion_seg_ros.tracking.track import Mover

# BGR. Okabe and Ito's colours, which stay apart for colour-blind eyes.
COLOURS = np.array(
    [(0, 159, 230), (233, 180, 86), (115, 158, 0), (66, 228, 240), (0, 94, 213), (167, 121, 204)],
    np.uint8,
)
_TINTS = COLOURS[None, np.arange(256) % len(COLOURS)] // 2
WHITE = (255, 255, 255)
BLACK = (0, 0, 0)
RED = (40, 40, 255)
CIRCLE = np.array([wave(np.linspace(0, 2 * np.pi, 17)) for wave in (np.cos, np.sin)])


def displayable(image: Array) -> Array:
    """A new 8-bit BGR image of any input image."""
    canvas = to_bytes(image, *value_range(image))
    return cv2.cvtColor(canvas, cv2.COLOR_GRAY2BGR) if canvas.ndim == 2 else canvas.copy()


def draw_overlay(output: Output) -> Array:
    assert output.image is not None
    canvas = displayable(output.image)
    result = output.result
    if result.mask is None or result.labels is None:
        caption(canvas, f"unknown: {result.status}")
        return canvas
    x, y, width, height = cv2.boundingRect(result.mask)
    if width:
        part = np.s_[y : y + height, x : x + width]
        tint = cv2.LUT(cv2.cvtColor(result.labels[part], cv2.COLOR_GRAY2BGR), _TINTS)
        cv2.copyTo((canvas[part] >> 1) + tint, result.mask[part], canvas[part])
        outlines, _ = cv2.findContours(result.mask[part], cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
        cv2.drawContours(canvas, outlines, -1, WHITE, 1 + len(canvas) // 720, offset=(x, y))
    if output.view and result.translation is not None and result.translation[2] > 0.3:
        crop = output.view.crop
        heading = output.view.camera.project(result.translation)
        x, y = (heading + np.array([crop.x, crop.y])).astype(int).tolist()
        cv2.drawMarker(canvas, (x, y), WHITE, cv2.MARKER_CROSS, 14, 2)
    if output.view and output.obstacles:
        _draw_movers(canvas, output.obstacles, output.view)
        _draw_limit(canvas, output)
    return canvas


def _draw_limit(canvas: Array, output: Output) -> None:
    """The limit as a caption, and a box around whoever sets it."""
    if not output.obstacles or output.limit.reason == NO_EXTRINSICS:  # many users want no limit
        return
    words = ["partly blind"] if output.obstacles.blind.size else []
    if output.limit.speed < np.inf:
        words.append(f"limit {output.limit.speed:.1f} m/s: {output.limit.reason}")
    for mover in output.obstacles.movers:
        if mover.id == output.limit.by and mover.box:
            cv2.rectangle(canvas, mover.box, RED, 2 + len(canvas) // 720)
    if words:
        caption(canvas, ", ".join(words))


def _draw_movers(canvas: Array, obstacles: Obstacles, view: CameraView) -> None:
    """On the floor: a ring around each, its path so far, and an arrow for its next second."""
    movers = [item for item in obstacles.movers if item.estimate]
    thickness = 2 + len(canvas) // 720
    lines = _on_floor([line for mover in movers for line in _lines(mover)], obstacles, view)
    for number, mover in enumerate(movers):
        ring, trail, arrow = lines[3 * number : 3 * number + 3]
        colour = COLOURS[mover.id % len(COLOURS)].tolist()
        for line, width in (ring, thickness), (trail, thickness - 1):
            cv2.polylines(canvas, [line], False, colour, width, cv2.LINE_AA)
        if arrow.size:
            start, end = arrow.tolist()
            for arrow_colour, width in (BLACK, thickness + 2), (colour, thickness):
                cv2.arrowedLine(canvas, start, end, arrow_colour, width, cv2.LINE_AA, tipLength=0.2)


def _lines(mover: Mover) -> tuple[Array, Array, Array]:
    position = mover.position[:, None]
    arrow = position + mover.velocity[:, None] * (0, 1)
    return position + mover.radius * CIRCLE, position if mover.trail is None else mover.trail, arrow


def _on_floor(lines: list[Array], obstacles: Obstacles, view: CameraView) -> list[Array]:
    """(N, 2) pixels of each (2, N) line. It has none unless all are known, and ahead of us."""
    if obstacles.camera is None or not lines:
        return []
    x, y = np.hstack(lines)
    in_camera = obstacles.camera.inverse().apply(np.array([x, y, np.full_like(x, obstacles.floor)]))
    pixels = view.camera.project(np.nan_to_num(in_camera)).T + np.array([view.crop.x, view.crop.y])
    pixels = pixels.clip(-1e4, 1e4).astype(np.int32)
    ends = np.cumsum([len(item.T) for item in lines])
    ahead = np.logical_and.reduceat(in_camera[2] > 0.2, np.r_[0, ends[:-1]])
    return [
        item if visible else item[:0]
        for item, visible in zip(np.split(pixels, ends[:-1]), ahead, strict=True)
    ]


def caption(canvas: Array, text: str) -> None:
    (width, height), _ = cv2.getTextSize(text, cv2.FONT_HERSHEY_SIMPLEX, 0.6, 1)
    cv2.rectangle(canvas, (0, 0), (width + 16, height + 16), BLACK, cv2.FILLED)
    cv2.putText(canvas, text, (8, height + 6), cv2.FONT_HERSHEY_SIMPLEX, 0.6, WHITE, 1, cv2.LINE_AA)
