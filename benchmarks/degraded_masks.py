"""The ways in which real masks are wrong, applied at random to true ones."""

from __future__ import annotations

from collections.abc import Callable

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array

Random = np.random.Generator
Degrade = Callable[[Array, float], Array]  # from a frame's true labels, and its time in s

CUT = (0.2, 0.35)  # fraction of a mover's height
ONSET = (0.7, 1.3)  # s
FALSE_LABEL = 200


def whole(_: Random) -> Degrade:
    return lambda labels, _: labels


def feet_lost_at_once(random: Random) -> Degrade:
    cut = random.uniform(*CUT)
    onset = random.uniform(*ONSET)
    return lambda labels, time: cropped(labels, bottom=cut * (time > onset))


def feet_lost_by_degrees(random: Random) -> Degrade:
    cut = random.uniform(*CUT)
    onset = random.uniform(*ONSET)
    return lambda labels, time: cropped(labels, bottom=cut * np.clip(time - onset, 0, 1))


def feet_come_and_go(random: Random) -> Degrade:
    cut = random.uniform(*CUT)
    lost = _spells(random, 0.4)
    return lambda labels, time: cropped(labels, bottom=cut * lost(time))


def feet_never_seen(random: Random) -> Degrade:
    cut = random.uniform(*CUT)
    return lambda labels, _: cropped(labels, bottom=cut)


def head_comes_and_goes(random: Random) -> Degrade:
    cut = random.uniform(*CUT)
    lost = _spells(random, 0.5)
    return lambda labels, time: cropped(labels, top=cut * lost(time))


def dropouts(random: Random) -> Degrade:
    lost = _spells(random, 0.25)
    return lambda labels, time: labels * np.uint8(not lost(time))


def merged(random: Random) -> Degrade:
    """Everyone gets one label, so their pixels vote for one foot, and gaps between them fill."""
    joined = _spells(random, 0.5)
    bridge = np.ones((1, 15), np.uint8)

    def degrade(labels: Array, time: float) -> Array:
        mask = (labels > 0).view(np.uint8)
        return cv2.morphologyEx(mask, cv2.MORPH_CLOSE, bridge) if joined(time) else labels

    return degrade


def false_blobs(random: Random) -> Degrade:
    present = _spells(random, 0.3)
    centre = random.uniform((0.1, 0.3), (0.9, 0.7))
    half_size = random.uniform(0.03, 0.1, 2)

    def degrade(labels: Array, time: float) -> Array:
        y, x = np.indices(labels.shape) / np.array(labels.shape)[:, None, None]
        blob = np.hypot((x - centre[0]) / half_size[0], (y - centre[1]) / half_size[1]) < 1
        return np.where(blob & (labels == 0) & present(time), np.uint8(FALSE_LABEL), labels)

    return degrade


def cropped(labels: Array, bottom: float = 0, top: float = 0) -> Array:
    """Without these fractions of each mover's visible height."""
    result = labels.copy()
    row = np.arange(len(labels))[:, None]
    for mover in np.unique(labels[labels > 0]):
        own = labels == mover
        first, last = np.flatnonzero(own.any(axis=1))[[0, -1]]
        height = last - first
        result[own & ((row < first + top * height) | (row > last - bottom * height))] = 0
    return result


def _spells(random: Random, chance: float, seconds: float = 0.25) -> Callable[[float], bool]:
    """Whether a fault is present at a time. It is drawn anew every so many `seconds`."""
    present = random.random(100) < chance
    return lambda time: bool(present[int(time / seconds) % len(present)])


DEGRADATIONS: dict[str, Callable[[Random], Degrade]] = {
    make.__name__.replace("_", " "): make
    for make in (
        whole,
        feet_lost_at_once,
        feet_lost_by_degrees,
        feet_come_and_go,
        feet_never_seen,
        head_comes_and_goes,
        dropouts,
        merged,
        false_blobs,
    )
}
