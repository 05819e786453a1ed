"""Batches in which every frame's prior is the network's own last answer, as it is in use."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from motion_seg_ros.core.arrays import Array, dilate, halved, pixel_grid, resize, warp
from motion_seg_ros.core.evidence.cues import COARSE, FINE, SURE
from training.store import FLOW_LEVELS, LEVELS, load

BATCH, STREAMS = 8, 64
LEFT_OUT = 0.3  # chance for each optional input of a clip
PLANTED = 0.05  # chance in each frame of a ghost in the prior, to be rid of
FOUND = 0.2  # chance that a clip's movers were found before it began
FORGOTTEN = 0.2  # chance in each frame that they are lost, or it would learn to find none late
ODD = ("flow_x",)  # it changes sign in a mirror
SWAPPED = [1, 0, 3, 2]  # 2 x 2 pixels in a mirror
TYPE = torch.bfloat16 if torch.ops.mkldnn._is_mkldnn_bf16_supported() else torch.float32
GREY, RED, PRIOR = slice(0, 4), 4, [cue.name for cue in FINE].index("prior")


class Stream:
    """One clip, frame by frame, mirrored and recoloured at random."""

    def __init__(self, path: Path, random: np.random.Generator) -> None:
        self._clip, self._random = load(path), random
        self.shape = self._clip["fine"].shape[2:]
        self._mirrored = random.random() < 0.5
        absent = [name for name in ("depth", "boxes") if random.random() < LEFT_OUT]
        self.gains = [
            torch.tensor(
                [
                    (cue.needs not in absent)
                    * (-1 if self._mirrored and cue.name in ODD else 1)
                    / LEVELS
                    for cue in cues
                ]
            )
            for cues in (FINE, COARSE)
        ]
        self.gains[0][GREY] *= random.uniform(0.6, 1.6) * random.choice([1, 1, -1])
        self.gains[0][RED : RED + 2] *= torch.tensor(
            random.uniform(0.4, 1.4) * random.choice([-1, 1], 2)
        )
        self._frame = int(random.integers(5)) * (random.random() < 0.4)
        self._belief: Array = np.zeros(
            self.shape, np.float32
        )  # as the cue has it, in the last frame
        if self._frame and random.random() < FOUND / 0.4:
            self._belief = halved(self._clip["truth"][self._frame - 1]) * np.float32(
                random.uniform(1.2, 2) / 255
            )

    @property
    def ended(self) -> bool:
        return self._frame >= len(self._clip["fine"])

    def sample(self) -> tuple[Array, Array, Array]:
        """The stored bytes of the fine cues, the coarse ones and the truth's 2 x 2 pixels."""
        fine, coarse, truth = (self._clip[key][self._frame] for key in ("fine", "coarse", "truth"))
        fine[PRIOR] = self._prior() * LEVELS
        quarters = np.array([truth[n // 2 :: 2, n % 2 :: 2] for n in range(4)])
        if not self._mirrored:
            return fine, coarse, quarters
        fine[GREY] = fine[SWAPPED]
        return fine[..., ::-1], coarse[..., ::-1], quarters[SWAPPED, :, ::-1]

    def hear(self, odds: Array) -> None:
        """The network's answer, at the fine size."""
        self._belief = (odds[:, ::-1] if self._mirrored else odds).clip(-SURE, SURE) / SURE + 1
        self._belief *= self._random.random() > FORGOTTEN
        self._frame += 1

    def _prior(self) -> Array:
        steps = self._clip["steps"][self._frame].astype(np.float32) / FLOW_LEVELS
        source = pixel_grid(self.shape) + np.array([resize(one, self.shape) for one in steps])
        prior = warp(np.pad(self._belief, 1), source + 1)
        return np.maximum(prior, self._ghost()) if self._random.random() < PLANTED else prior

    def _ghost(self) -> Array:
        """On a thing that stands, or a stray copy of what moves."""
        random, things = self._random, self._clip["things"][self._frame]
        moving = self._clip["truth"][self._frame, ::2, ::2] > 127
        ghost = things == things.ravel()[random.integers(things.size)]
        if ghost.mean() > 0.25:
            ghost = np.roll(moving, random.integers(-40, 40, 2), (0, 1))
        return dilate((ghost & ~moving).view(np.uint8), int(random.integers(2))) * np.float32(
            random.uniform(1.1, 1.8)
        )


class Batches:
    def __init__(self, choose: Callable[[], Path], random: np.random.Generator) -> None:
        self._choose, self._random = choose, random
        self._streams = [Stream(choose(), random) for _ in range(STREAMS)]
        self._chosen: list[int] = []

    def next(self) -> tuple[Tensor, ...]:
        """From streams of one shape."""
        order = self._random.permutation(STREAMS)
        shape = self._streams[order[0]].shape
        self._chosen = [n for n in order if self._streams[n].shape == shape][:BATCH]
        streams = [self._streams[n] for n in self._chosen]
        fine, coarse, truth = (
            torch.from_numpy(np.stack(maps)).contiguous(memory_format=torch.channels_last)
            for maps in zip(*(stream.sample() for stream in streams), strict=True)
        )
        gains = [
            torch.stack(one)[..., None, None]
            for one in zip(*(s.gains for s in streams), strict=True)
        ]
        return (
            fine.to(TYPE).mul_(gains[0].to(TYPE)),
            coarse.to(TYPE).mul_(gains[1].to(TYPE)),
            truth / 255,
        )

    def hear(self, odds: Tensor) -> None:
        for number, answer in zip(self._chosen, odds.detach().mean(1).numpy(), strict=True):
            self._streams[number].hear(answer)
            if self._streams[number].ended:
                self._streams[number] = Stream(self._choose(), self._random)
