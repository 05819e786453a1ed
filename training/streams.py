"""Batches in which every frame's memory holds the network's own first-stage logits, as in use.

A clip's frames are much alike, so steps on several of them in a row would add up their noise.
Thousands of clips are therefore under way at once, and each keeps its memory until its next turn.
"""

from __future__ import annotations

from itertools import islice
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
import torch
from torch import Tensor

from motion_seg_ros.core.common.arrays import Array, dilate, pixel_grid, resize
from motion_seg_ros.core.cues.maps import COARSE, FINE, Cue
from motion_seg_ros.core.network.memory import Memory
from training.clip_file import ClipFile, StoredFrame
from training.recipe import BATCH, INJECTION_CHANCE
from training.store import FOOT_LEVELS, LEVELS

STREAMS = 2048
COLUMNS = 64  # coarse ones of each clip, so that a step costs less and clips share batches
LEFT_OUT = 0.35  # chance for each optional input of a clip
ALREADY_FOUND = 0.15  # chance that a clip's movers were plain to see before it began
FORGOTTEN = 0.04  # chance in each frame that the memory is lost
MIRRORED = {"top_left": "top_right", "bottom_left": "bottom_right"}
MIRRORED |= {right: left for left, right in MIRRORED.items()}
TYPE = torch.bfloat16 if torch.ops.mkldnn._is_mkldnn_bf16_supported() else torch.float32


class Batch(NamedTuple):
    fine: Tensor
    coarse: Tensor
    memory: Tensor
    truth: Tensor  # of the 2 x 2 working pixels in each fine one
    occlusion: Tensor
    foot: Tensor


class Stream:
    """Some columns of one clip, frame by frame, mirrored and recoloured at random."""

    def __init__(self, clip: ClipFile, first: int, random: np.random.Generator) -> None:
        self._clip = clip
        self._frame = first
        self._random = random
        self._mirrored = random.random() < 0.5
        rows, columns = clip[0]["coarse"].shape[1:]
        spare = max(columns - COLUMNS, 0)
        self._left = int(np.clip(random.integers(-spare // 2, 3 * spare // 2 + 1), 0, spare))
        self.shape = rows, columns - spare
        self.gains = _gains(random, self._mirrored)
        self._dt = 0.0
        self._memory = Memory.empty(self.shape)
        if random.random() < ALREADY_FOUND and len(clip) > first + 4:
            self._frame += 3
            self._inject(resize(self._read(self._frame - 1)["truth"], self.shape) > 127)

    @property
    def ended(self) -> bool:
        return self._frame >= len(self._clip)

    def sample(self) -> list[Array]:
        """A Batch's fields, each with its layers last, and as stored."""
        now = self._read(self._frame)
        self._dt = float(now["dt"])
        if now["fresh"] or self._random.random() < FORGOTTEN:
            self._memory = Memory.empty(self.shape)
        self._memory = self._memory.propagated(pixel_grid(self.shape) + now["steps"])
        if self._random.random() < INJECTION_CHANCE:
            self._inject(
                self._false_positive(now["things"], resize(now["truth"], self.shape) > 127)
            )
        quarters = [now["truth"][n // 2 :: 2, n % 2 :: 2] for n in range(4)]
        layers = now["fine"], now["coarse"], quarters, now["occlusion"], now["foot"]
        fine, coarse, *truths = (cv2.merge(list(item)) for item in layers)
        return [fine, coarse, self._memory.maps, *truths]

    def update(self, first_stage: Array) -> None:
        self._memory = self._memory.updated(first_stage, self._dt)
        self._frame += 1

    def _read(self, number: int) -> StoredFrame:
        frame = _cut(self._clip[number], self._left)
        return _mirror(frame) if self._mirrored else frame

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


def _cut(frame: StoredFrame, left: int) -> StoredFrame:
    width = frame["coarse"].shape[-1]

    def columns(maps: Array) -> Array:
        scale = maps.shape[-1] // width
        return maps[..., left * scale : (left + COLUMNS) * scale]

    return {key: columns(values) if values.ndim else values for key, values in frame.items()}


def _mirror(frame: StoredFrame) -> StoredFrame:
    """`_gains` negates the flow."""
    frame = {key: values[..., ::-1] if values.ndim else values for key, values in frame.items()}
    for key in "steps", "foot":
        frame[key] = frame[key] * np.array([-1, 1], frame[key].dtype)[:, None, None]
    names = [cue.name for cue in FINE]
    frame["fine"] = frame["fine"][[names.index(MIRRORED.get(name, name)) for name in names]]
    return frame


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
    """All of its state can be pickled, so that a checkpoint holds it."""

    def __init__(self, clips: list[Path], random: np.random.Generator) -> None:
        self._clips = clips
        self._random = random
        self._unused: list[int] = []  # clips, in this pass over them
        # The first start anywhere, or the first thousand steps would have first frames alone.
        self._streams = [self._stream(anywhere=True) for _ in range(min(STREAMS, 16 * len(clips)))]
        self._chosen: list[int] = []

    def next(self) -> Batch:
        """From streams of one shape."""
        order = self._random.permutation(len(self._streams))
        shape = self._streams[order[0]].shape
        self._chosen = list(islice((n for n in order if self._streams[n].shape == shape), BATCH))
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

    def _stream(self, anywhere: bool = False) -> Stream:
        self._unused = self._unused or self._random.permutation(len(self._clips)).tolist()
        clip = ClipFile(self._clips[self._unused.pop()])
        return Stream(clip, int(self._random.integers(len(clip))) * anywhere, self._random)
