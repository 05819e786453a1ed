"""Copies of a sequence that differ in ways that should not matter."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import cv2
import numpy as np

from benchmarks.data import recordings
from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.offline.replay.files import write_png
from motion_seg_ros.offline.replay.recordings import Recording
from motion_seg_ros.offline.replay.sources import open_source
from motion_seg_ros.offline.replay.topics import TopicChoice
from motion_seg_ros.params import Params

NOISE_SEEDS = 5
LUMA = np.array([0.114, 0.587, 0.299])
GREYS: dict[str, Callable[[Array], Array]] = {
    "colour": lambda image: image,
    "mono8": lambda image: cv2.cvtColor(image, cv2.COLOR_BGR2GRAY),
    "mono16": lambda image: (image @ LUMA * 4).astype(np.uint16),
    "video_luma": lambda image: (16 + image @ LUMA * 219 / 255).astype(np.uint8),
    "green": lambda image: image[..., 1].copy(),
}


def with_noise(name: str, scratch: Path) -> list[Recording]:
    """As it is, and under each seed of one grey level's noise."""

    def noisy(random: np.random.Generator, image: Array) -> Array:
        return (image + random.normal(0, 1, image.shape)).round().clip(0, 255).astype(np.uint8)

    changes = {f"noise{n}": partial(noisy, np.random.default_rng(n)) for n in range(NOISE_SEEDS)}
    return recordings(name) + [_altered(name, scratch, *one) for one in changes.items()]


def in_grey(name: str, scratch: Path) -> list[Recording]:
    """Its frames alone, in colour and as several cameras' grey."""
    return [_altered(name, scratch, *one) for one in GREYS.items()]


def _altered(name: str, scratch: Path, label: str, change: Callable[[Array], Array]) -> Recording:
    (recording,) = recordings(name)
    folder = scratch / f"{recording.name}_{label}"
    folder.mkdir()
    with open_source(recording.frames, TopicChoice(), Params(), print) as source:
        for stem, sample in (item for role, item in source.events if role == "image"):
            write_png(folder / f"{stem}.png", change(sample.decode()))
    return replace(recording, name=folder.name, frames=folder)
