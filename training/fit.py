"""The training loop. Each round ends in a checkpoint, so a stop changes nothing."""

from __future__ import annotations

import time
from collections.abc import Iterator
from copy import deepcopy
from pathlib import Path

import numpy as np
import torch
from tqdm import tqdm, trange

from motion_seg_ros.core.network.likelihood import FIRST_STAGE
from motion_seg_ros.errors import MotionSegError
from training.losses import WEIGHTS, losses
from training.muon import Muon
from training.network import Network, export, from_file
from training.recipe import AVERAGE_SPAN, WEIGHT_DECAY, Recipe
from training.streams import TYPE, Batches

ROUND = 2500  # steps between checkpoints
AVERAGE_EVERY = 20  # steps
MATRIX = 2000  # weights: a smaller kernel is not worth Muon's time


class Trainer:
    def __init__(self, clips: list[Path], folder: Path, recipe: Recipe) -> None:
        torch.set_num_threads(1)
        torch.set_flush_denormal(True)
        torch.manual_seed(0)
        folder.mkdir(parents=True, exist_ok=True)
        self._checkpoint = folder / "checkpoint.pt"
        self._recipe = recipe
        self._steps = recipe.steps
        self._step = 0
        self._seconds = 0.0
        network = from_file(recipe.init) if recipe.init else Network()
        self._network = network.to(memory_format=torch.channels_last)
        self._average = deepcopy(self._network)
        kernels = [p for p in self._network.parameters() if p.numel() > MATRIX]
        rest = [p for p in self._network.parameters() if p.numel() <= MATRIX]
        self._optimisers = [
            Muon(kernels, recipe.peak_rate, WEIGHT_DECAY),
            torch.optim.AdamW(rest, recipe.peak_rate, weight_decay=0, fused=True),
        ]
        if self._checkpoint.exists():
            self._resume()
        else:
            self._batches = Batches(clips, np.random.default_rng(0))

    def rounds(self) -> Iterator[int]:
        """Train to the end, and yield the step after each round."""
        while self._step < self._steps:
            start = time.process_time()
            count = min(ROUND, self._steps - self._step)
            log = [self._train_step() for _ in trange(count, leave=False, disable=None)]
            self._seconds += time.process_time() - start
            means = zip(WEIGHTS, np.mean(log, 0), strict=True)
            text = ", ".join(f"{name} {mean:.4f}" for name, mean in means)
            tqdm.write(f"step {self._step}, {self._seconds / 60:.1f} min: {text}")
            yield self._step
            self._save()  # last, so that a stop repeats what the caller does with this round

    def export(self, path: Path) -> None:
        """The moving average of the weights."""
        export(self._average, path)

    def _train_step(self) -> list[float]:
        self._step += 1
        batch = self._batches.next()
        with torch.autocast("cpu", torch.bfloat16, enabled=torch.bfloat16 == TYPE):
            outputs = self._network(batch.fine, batch.coarse, batch.memory)
        logits, maps = (output.float() for output in outputs)
        parts = losses(logits, maps, batch)
        self._network.zero_grad()
        sum(WEIGHTS[name] * loss for name, loss in parts.items()).backward()
        torch.nn.utils.clip_grad_norm_(self._network.parameters(), 2, foreach=True)
        for optimiser in self._optimisers:
            optimiser.param_groups[0]["lr"] = self._recipe.learning_rate(self._step)
            optimiser.step()
        if not self._step % AVERAGE_EVERY or self._step == self._steps:
            self._update_average()
        self._batches.update(maps[:, FIRST_STAGE])
        return [parts[name].item() for name in WEIGHTS]

    def _update_average(self) -> None:
        # Early on the span is short, or the average would remember the random start.
        span = np.clip(self._step / 10, AVERAGE_EVERY, AVERAGE_SPAN)
        for mean, newest in zip(
            self._average.parameters(), self._network.parameters(), strict=True
        ):
            mean.detach().lerp_(newest.detach(), float(AVERAGE_EVERY / span))

    @property
    def _parts(self) -> list[torch.nn.Module | torch.optim.Optimizer]:
        return [self._network, self._average, *self._optimisers]

    def _save(self) -> None:
        states = [part.state_dict() for part in self._parts]
        draft = self._checkpoint.with_suffix(".draft")
        torch.save((str(self._recipe), self._step, self._seconds, states, self._batches), draft)
        draft.replace(self._checkpoint)

    def _resume(self) -> None:
        settings, *progress = torch.load(self._checkpoint, weights_only=False)
        if settings != str(self._recipe):
            raise MotionSegError(
                f"{self._checkpoint} is of another run ({settings}); "
                "give the same flags to resume it, or another --trial"
            )
        self._step, self._seconds, states, self._batches = progress
        for part, state in zip(self._parts, states, strict=True):
            part.load_state_dict(state)
