"""Batches in which every frame's memory holds the network's own first-stage logits, as in use."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import torch
from torch import Tensor

from motion_seg_ros.core.common.arrays import Array, dilate, pixel_grid, resize
from motion_seg_ros.core.cues.maps import COARSE, FINE, Cue
from motion_seg_ros.core.network.memory import Memory
from training.recipe import BATCH, INJECTION_CHANCE
from training.store import FOOT_LEVELS, LEVELS, load

STREAMS = 96
COLUMNS = 64  # coarse ones of each clip, so that a step costs less and clips share batches
LEFT_OUT = 0.35  # chance for each optional input of a clip
ALREADY_FOUND = 0.15  # chance that a clip's movers were plain to see before it began
FORGOTTEN = 0.04  # chance in each frame that the memory is lost
MIRRORED = {"top_left": "top_right", "bottom_left": "bottom_right"}
MIRRORED |= {right: left for left, right in MIRRORED.items()}
TYPE = torch.bfloat16 if torch.ops.mkldnn._is_mkldnn_bf16_supported() else torch.float32
Clip = dict[str, Array]


class Batch(NamedTuple):
    fine: Tensor
    coarse: Tensor
    memory: Tensor
    truth: Tensor  # of the 2 x 2 working pixels in each fine one
    occlusion: Tensor
    foot: Tensor


class Stream:
    """Some columns of one clip, frame by frame, mirrored and recoloured at random."""

    def __init__(self, clip: Clip, mirrored: bool, random: np.random.Generator) -> None:
        self._clip = _cut(clip, random, mirrored)
        self._random = random
        self.shape = self._clip["coarse"].shape[2:]
        self.gains = _gains(random, mirrored)
        names = [cue.name for cue in FINE]
        self._order = [
            names.index(MIRRORED.get(name, name) if mirrored else name) for name in names
        ]
        self._frame = 0
        self._memory = Memory.empty(self.shape)
        if random.random() < ALREADY_FOUND and len(self._clip["dt"]) > 4:
            self._frame = 3
            self._inject(resize(self._clip["truth"][2], self.shape) > 127)

    @property
    def ended(self) -> bool:
        return self._frame >= len(self._clip["dt"])

    def sample(self) -> list[Array]:
        """A Batch's fields, each with its layers last, and as stored."""
        now = {key: values[self._frame] for key, values in self._clip.items()}
        if now["fresh"] or self._random.random() < FORGOTTEN:
            self._memory = Memory.empty(self.shape)
        self._memory = self._memory.propagated(pixel_grid(self.shape) + now["steps"])
        if self._random.random() < INJECTION_CHANCE:
            self._inject(
                self._false_positive(now["things"], resize(now["truth"], self.shape) > 127)
            )
        quarters = [now["truth"][n // 2 :: 2, n % 2 :: 2] for n in range(4)]
        layers = (
            [now["fine"][n] for n in self._order],
            now["coarse"],
            quarters,
            now["occlusion"],
            now["foot"],
        )
        fine, coarse, *truths = (cv2.merge(list(item)) for item in layers)
        return [fine, coarse, self._memory.maps, *truths]

    def update(self, first_stage: Array) -> None:
        self._memory = self._memory.updated(first_stage, float(self._clip["dt"][self._frame]))
        self._frame += 1

    def _inject(self, where: Array) -> None:
        levels = self._random.uniform(1.1, 2) * np.array([1, self._random.uniform(0.3, 1), 1])
        self._memory = Memory(np.maximum(self._memory.maps, np.float32(where[..., None] * levels)))

    def _false_positive(self, things: Array, moving: Array) -> Array:
        """On a static object, a shifted copy of what moves, or a large random region."""
        random = self._random
        region = things == things.ravel()[random.integers(things.size)]
        if region.mean() > 0.25:
            region = np.roll(moving, random.integers(-20, 20, 2), (0, 1))
        if not region.any():
            region = resize(random.normal(size=(4, 5)), self.shape, cv2.INTER_CUBIC) > 0.9
        return dilate((region & ~moving).view(np.uint8), int(random.integers(2)))


def _cut(whole: Clip, random: np.random.Generator, mirrored: bool) -> Clip:
    clip = dict(whole)
    width = whole["coarse"].shape[-1]
    spare = max(width - COLUMNS, 0)
    left = int(np.clip(random.integers(-spare // 2, 3 * spare // 2 + 1), 0, spare))
    for key, values in clip.items():
        if values.ndim > 2:
            scale = values.shape[-1] // width
            clip[key] = values[..., left * scale : (left + COLUMNS) * scale][
                ..., :: 1 - 2 * mirrored
            ]
    for key in ("steps", "foot") * mirrored:
        clip[key] = clip[key] * np.array([-1, 1], clip[key].dtype)[:, None, None]
    return clip


def _gains(random: np.random.Generator, mirrored: bool) -> list[Array]:
    """For each fine cue and each coarse one: from stored bytes to the network's input."""
    gains = {group: float(random.random() > LEFT_OUT) for group in ("depth", "boxes")}
    gains["image"] = random.uniform(0.6, 1.6) * random.choice([1, 1, -1])
    gains["red"], gains["blue"] = random.uniform(0.4, 1.4) * random.choice([-1, 1], 2)
    gains["flow_x"] = -1 if mirrored else 1

    def gain(cue: Cue) -> float:
        return gains.get(cue.name, gains.get(cue.group, 1)) / LEVELS

    return [np.array([gain(cue) for cue in cues], np.float32) for cues in (FINE, COARSE)]


class Batches:
    def __init__(self, clips: list[Path], random: np.random.Generator) -> None:
        self._clips = clips
        self._random = random
        self._mirrors: list[Clip] = []
        self._streams = [self._stream() for _ in range(STREAMS)]
        self._chosen: list[int] = []

    def next(self) -> Batch:
        """From streams of one shape."""
        order = self._random.permutation(STREAMS)
        shape = self._streams[order[0]].shape
        self._chosen = [n for n in order if self._streams[n].shape == shape][:BATCH]
        streams = [self._streams[n] for n in self._chosen]
        fine, coarse, memory, truth, occlusion, foot, *gains = (
            torch.from_numpy(np.stack(maps)).permute(0, 3, 1, 2)
            for maps in zip(
                *([*item.sample(), *(gain[None, None] for gain in item.gains)] for item in streams),
                strict=True,
            )
        )
        fine, coarse = (
            cues.to(TYPE).mul_(gain.to(TYPE))
            for cues, gain in zip((fine, coarse), gains, strict=True)
        )
        return Batch(
            fine, coarse, memory.to(TYPE), truth / 255, occlusion / 255, foot / FOOT_LEVELS
        )

    def update(self, first_stage: Tensor) -> None:
        for number, logits in zip(self._chosen, first_stage.detach().numpy(), strict=True):
            self._streams[number].update(logits)
            if self._streams[number].ended:
                self._streams[number] = self._stream()

    def _stream(self) -> Stream:
        """Reading a clip is slow, so each comes again, mirrored, some hundred steps later."""
        if len(self._mirrors) > STREAMS and self._random.random() < 0.6:
            return Stream(self._mirrors.pop(0), True, self._random)
        self._mirrors.append(load(self._clips[self._random.integers(len(self._clips))]))
        return Stream(self._mirrors[-1], False, self._random)
