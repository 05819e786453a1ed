"""The training loop. Each round starts from a checkpoint, so a stop changes nothing."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np
import torch
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn
from tqdm import tqdm, trange

from motion_seg_ros.core.network.likelihood import FIRST_STAGE
from training.losses import WEIGHTS, losses
from training.muon import Muon
from training.network import Network, export, mean_of
from training.plan import MEANS, STEPS, Plan
from training.store import Clips
from training.streams import TYPE, Batches

RATE = 1.2e-3
DECAY = 0.04
ROUND = 2500  # steps
AVERAGED = 0.98  # decay of the moving average of the weights,
AVERAGE_EVERY = 32  # once in this many steps
MATRIX = 2000  # weights: a smaller kernel is not worth Muon's time


class Trainer:
    def __init__(self, clips: Clips, folder: Path, steps: int) -> None:
        torch.set_num_threads(1)
        torch.set_flush_denormal(True)
        torch.manual_seed(0)
        folder.mkdir(parents=True, exist_ok=True)
        self._clips = clips
        self._folder = folder
        self._steps = steps
        self._step = 0
        self._seconds = 0.0
        self._network = Network().to(memory_format=torch.channels_last)
        self._average = AveragedModel(self._network, multi_avg_fn=get_ema_multi_avg_fn(AVERAGED))
        kernels = [p for p in self._network.parameters() if p.numel() > MATRIX]
        rest = [p for p in self._network.parameters() if p.numel() <= MATRIX]
        self._optimisers = [
            Muon(kernels, RATE, DECAY),
            torch.optim.AdamW(rest, RATE, weight_decay=0, fused=True),
        ]
        if (folder / "checkpoint.pt").exists():
            self._step, self._seconds, states = torch.load(folder / "checkpoint.pt")
            for part, state in zip(self._parts, states, strict=True):
                part.load_state_dict(state)

    @property
    def _parts(self) -> list[torch.nn.Module | torch.optim.Optimizer]:
        return [self._network, self._average, *self._optimisers]

    def run(self) -> None:
        while self._step < self._steps:
            batches = self._batches()
            start = time.process_time()
            count = min(ROUND, self._steps - self._step)
            log = [self._train_step(batches) for _ in trange(count, leave=False, disable=None)]
            self._seconds += time.process_time() - start
            self._export_round()
            self._end_cycles(self._step - count)
            self._save()
            means = (
                f"{name} {mean:.4f}" for name, mean in zip(WEIGHTS, np.mean(log, 0), strict=True)
            )
            tqdm.write(f"step {self._step}, {self._seconds / 60:.1f} min: {', '.join(means)}")
        export(self._network, self._folder / "likelihood.onnx")

    def _end_cycles(self, since: int) -> None:
        """Two parts of a cycle's late rounds, to one of the mean that it started from."""
        scale = self._steps / STEPS
        start = None
        for end, first in MEANS.items():
            path = self._folder / f"mean_{end}.onnx"
            if since < end * scale <= self._step:
                steps = [*range(ROUND, self._step, ROUND), self._step]
                late = [self._folder / f"{step}.onnx" for step in steps if step >= first * scale]
                mean = mean_of(2 * late + [start] * len(late) if start else late)
                export(mean, path)
                for network in self._network, self._average.module:
                    network.load_state_dict(mean.state_dict())
            start = path

    def _batches(self) -> Batches:
        random = np.random.default_rng(self._step)
        plan = Plan.at(self._step, self._steps)
        clips = self._clips.first(min(plan.clips, self._clips.count))
        return Batches(lambda: clips[plan.choose(len(clips), random)], plan, random)

    def _train_step(self, batches: Batches) -> list[float]:
        self._step = self._step + 1
        batch = batches.next()
        plan = Plan.at(self._step, self._steps)
        with torch.autocast("cpu", torch.bfloat16, enabled=torch.bfloat16 == TYPE):
            outputs = self._network(batch.fine, batch.coarse, batch.memory, plan.wide)
        logits, maps = (output.float() for output in outputs)
        parts = losses(logits, maps, batch, plan.dirt_counts)
        self._network.zero_grad()
        sum(WEIGHTS[name] * loss for name, loss in parts.items()).backward()
        torch.nn.utils.clip_grad_norm_(self._network.parameters(), 2, foreach=True)
        for optimiser in self._optimisers:
            optimiser.param_groups[0]["lr"] = RATE * plan.rate
            optimiser.step()
        if not self._step % AVERAGE_EVERY:
            self._average.update_parameters(self._network)
        batches.update(maps[:, FIRST_STAGE])
        return [parts[name].item() for name in WEIGHTS]

    def _export_round(self) -> None:
        # In a short run the average is still largely its random start.
        settled = self._step > 5 * AVERAGE_EVERY / (1 - AVERAGED)
        export(
            self._average.module if settled else self._network, self._folder / f"{self._step}.onnx"
        )

    def _save(self) -> None:
        draft = self._folder / "checkpoint.draft"
        torch.save((self._step, self._seconds, [part.state_dict() for part in self._parts]), draft)
        draft.replace(self._folder / "checkpoint.pt")
