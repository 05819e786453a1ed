"""The training loop. It resumes from its last checkpoint, and exports as it goes."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn
from tqdm import tqdm

from training.network import UNet, export
from training.streams import Batches

RATE, DECAY = 3e-3, 0.03
WARM_STEPS, COOLING = 200, 0.5  # the rate rises, holds, and falls over this share of the steps
SAVE_EVERY = 500  # steps
AVERAGED, AVERAGE_EVERY = 0.97, 16  # of the exported weights, kept once in this many steps
NEWEST = 0.4  # share of the clips that come from the newest quarter, which has the latest worlds
WORST = 40  # fine pixels, the area of a ghost
WEIGHTS = {"pixels": 4.0, "overlap": 0.8, "misses": 0.06, "ghosts": 0.09}


def losses(odds: Tensor, truth: Tensor) -> dict[str, Tensor]:
    """Calibrated pixels, whole outlines, and neither a small mover missed nor a confident ghost."""
    flat, true = (maps.permute(0, 2, 3, 1).flatten(1) for maps in (odds, truth))
    errors = functional.binary_cross_entropy_with_logits(flat, true, reduction="none")
    said = flat.sigmoid()
    both = (said * true).sum(1)
    overlap = (both + 30) / (said.sum(1) + true.sum(1) - both + 30)
    near = functional.avg_pool2d(functional.avg_pool2d(truth[:, :1].contiguous(), 4), 3, 1, 1)
    far = functional.interpolate(near, scale_factor=4.0) < 0.001
    worst = (odds[:, :1] - 100 * ~far).flatten(1).topk(WORST, sorted=False).values
    return {
        "pixels": errors.mean(),
        "overlap": ((1 - overlap) * (true.sum(1) > 40)).mean(),
        "misses": ((errors * true).sum(1) / (true.sum(1) + 200)).mean(),
        "ghosts": functional.softplus(worst).mean(),
    }


class Trainer:
    def __init__(self, work: Path, steps: int) -> None:
        """`steps` is the length of the whole training."""
        torch.manual_seed(0)
        self._work, self._steps, self.step, self.seconds = work, steps, 0, 0.0
        self.network = UNet().to(memory_format=torch.channels_last)
        self._average = AveragedModel(
            self.network, multi_avg_fn=get_ema_multi_avg_fn(AVERAGED), use_buffers=True
        )
        # Muon takes matrices, so it gets views of the kernels.
        self._kernels = [p for p in self.network.parameters() if p.ndim == 4 and len(p) > 4]
        self._matrices = [_as_matrix(kernel.detach()) for kernel in self._kernels]
        rest = [p for p in self.network.parameters() if p.ndim < 4 or len(p) <= 4]
        self._optimisers = [
            torch.optim.Muon(self._matrices, RATE, DECAY, adjust_lr_fn="match_rms_adamw"),
            torch.optim.AdamW(rest, RATE, weight_decay=0, fused=True),
        ]
        self._clips: list[Path] = []
        if (work / "checkpoint.pt").exists():
            self.step, self.seconds, states = torch.load(work / "checkpoint.pt")
            for part, state in zip(self._parts, states, strict=True):
                part.load_state_dict(state)

    @property
    def _parts(self) -> list[torch.nn.Module | torch.optim.Optimizer]:
        return [self.network, self._average, *self._optimisers]

    def run(self, until: int) -> None:
        self._random = np.random.default_rng(self.step)
        self._find_clips()
        batches, log, start = Batches(self._choose, self._random), [], time.process_time()
        for step in tqdm(
            range(self.step + 1, until + 1), "steps", until, initial=self.step, disable=None
        ):
            self.step = step
            log.append(self._learn(batches))
            if not self.step % SAVE_EVERY or self.step == until:
                self.seconds, start = (
                    self.seconds + time.process_time() - start,
                    time.process_time(),
                )
                self._save()
                means = ", ".join(
                    f"{name} {mean:.4f}"
                    for name, mean in zip(WEIGHTS, np.mean(log, 0), strict=True)
                )
                tqdm.write(
                    f"step {step}, {len(self._clips)} clips, {self.seconds // 60} min: {means}"
                )
                self._find_clips()
                log = []

    def _learn(self, batches: Batches) -> list[float]:
        fine, coarse, truth = batches.next()
        with torch.autocast("cpu", torch.bfloat16, enabled=fine.dtype == torch.bfloat16):
            odds = self.network(fine, coarse)
        odds = odds.float()
        parts = losses(odds, truth)
        self.network.zero_grad()
        sum(WEIGHTS[name] * loss for name, loss in parts.items()).backward()
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), 1)
        for kernel, matrix in zip(self._kernels, self._matrices, strict=True):
            matrix.grad = _as_matrix(kernel.grad)
        share = min(self.step / WARM_STEPS, 1, 0.01 + (1 - self.step / self._steps) / COOLING)
        for optimiser in self._optimisers:
            optimiser.param_groups[0]["lr"] = RATE * share
            optimiser.step()
        if not self.step % AVERAGE_EVERY:
            self._average.update_parameters(self.network)
        batches.hear(odds)
        return [loss.item() for loss in parts.values()]

    def _find_clips(self) -> None:
        self._clips = sorted((self._work / "clips").glob("*.clip"))

    def _choose(self) -> Path:
        first = 3 * len(self._clips) // 4 * (self._random.random() < NEWEST)
        return self._clips[self._random.integers(first, len(self._clips))]

    def _save(self) -> None:
        draft = self._work / "checkpoint.draft"
        torch.save((self.step, self.seconds, [part.state_dict() for part in self._parts]), draft)
        draft.replace(self._work / "checkpoint.pt")
        # The average is still mostly its random start at first.
        export(
            self._average.module if self.step > 3000 else self.network,
            self._work / "likelihood.onnx",
        )


def _as_matrix(kernel: Tensor) -> Tensor:
    return kernel.permute(0, 2, 3, 1).reshape(len(kernel), -1)
