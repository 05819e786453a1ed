"""Which detections may be which tracks', and the choice among those pairs."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.tracking.detections import Detection
from motion_seg_ros.tracking.dynamics import POSITION
from motion_seg_ros.tracking.mixture import Mixture

GATE = 3.0  # sigmas of a track's bearing, beyond its outline
FRAGMENT = 0.4  # of the pixels of an object's largest piece, at the most
THICKNESS = 0.4  # m of range between its pieces


def overlaps(
    tracks: Mixture, radii: Array, detections: Sequence[Detection], eye: complex
) -> tuple[Array, Array]:
    """(tracks, detections): the m of each track's width within each detection's bearings, and
    whether it is near enough to them to be compared. `tracks` have one component each.
    """
    offsets = tracks.means[:, 0, POSITION] @ [1, 1j] - eye + 1e-9
    across = np.stack([-offsets.imag, offsets.real], axis=1) / abs(offsets)[:, None]
    variances = np.einsum(
        "ts,tsu,tu->t", across, tracks.covariances[:, 0, POSITION, POSITION], across
    )
    ranges = abs(offsets)[:, None]
    apart = abs(np.angle(np.array([d.direction for d in detections]) / offsets[:, None])) * ranges
    half_widths = np.arctan([d.half_width for d in detections]) * ranges
    shared = radii[:, None] + half_widths - apart
    return shared.clip(0, 2 * radii[:, None]), shared > -GATE * np.sqrt(variances)[:, None]


def best_pairs(tracks: Array, detections: Array, scores: Array, order: Array) -> list[int]:
    """Greedily, by falling `order`: the pairs that score above 0 and use nothing twice."""
    chosen: list[int] = []
    used_tracks: set[int] = set()
    used_detections: set[int] = set()
    for pair in np.argsort(-order, kind="stable").tolist():
        is_free = tracks[pair] not in used_tracks and detections[pair] not in used_detections
        if is_free and scores[pair] > 0:
            chosen.append(pair)
            used_tracks.add(tracks[pair])
            used_detections.add(detections[pair])
    return chosen


def is_fragment(detection: Detection, body: Detection | None) -> bool:
    """Of an object that the mask has in pieces. What may be nearer is an object of its own."""
    if body is None or len(detection.rows) > FRAGMENT * len(body.rows):
        return False
    if detection.range and body.range:
        return abs(detection.range.metres - body.range.metres) < THICKNESS
    return detection.lowest > body.lowest
