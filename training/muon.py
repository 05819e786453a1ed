"""Muon (Jordan et al., 2024): momentum, with each kernel's step made orthogonal.

PyTorch's own goes matrix by matrix, which is a seventh of a step here. This one iterates on all
their small Gram matrices at once.
"""

from __future__ import annotations

import torch
from torch import Tensor

MOMENTUM = 0.95
NEWTON_SCHULZ = (3.4445, -4.7750, 2.0315)
ITERATIONS = 5
ADAMS_SIZE = 0.2  # the root mean square of AdamW's steps, so that one rate serves both


class Muon(torch.optim.Optimizer):
    def __init__(self, kernels: list[Tensor], rate: float, decay: float) -> None:
        """The kernels have their channels last, and no more outputs than inputs."""
        super().__init__(kernels, {"lr": rate, "decay": decay})

    def step(self) -> None:
        (group,) = self.param_groups
        kernels = [kernel for kernel in group["params"] if kernel.grad is not None]
        steps = [self._with_momentum(kernel) for kernel in kernels]
        for kernel, step, whiten in zip(kernels, steps, _whiteners(steps), strict=True):
            rows, columns = step.shape
            _as_matrix(kernel.detach()).addmm_(
                whiten[:rows, :rows],
                step,
                beta=1 - group["lr"] * group["decay"],
                alpha=-group["lr"] * ADAMS_SIZE * columns**0.5,
            )

    def _with_momentum(self, kernel: Tensor) -> Tensor:
        """Nesterov's, of norm 1."""
        gradient = _as_matrix(kernel.grad.contiguous(memory_format=torch.channels_last))
        mean = self.state[kernel].setdefault("mean", torch.zeros_like(gradient))
        step = gradient.lerp(mean.lerp_(gradient, 1 - MOMENTUM), MOMENTUM)
        return step.div_(step.norm() + 1e-12)


def _whiteners(matrices: list[Tensor]) -> Tensor:
    """For each matrix X, in its top left corner, a W for which W X has nearly orthonormal rows."""
    eye = torch.eye(max(map(len, matrices)))
    a, b, c = NEWTON_SCHULZ
    gram = torch.zeros(len(matrices), *eye.shape)
    for block, matrix in zip(gram, matrices, strict=True):
        block[: len(matrix), : len(matrix)] = matrix @ matrix.T
    gram = gram + 1e-6 * eye  # rounding must leave no eigenvalue below zero
    whiten = eye
    for _ in range(ITERATIONS):
        factor = torch.baddbmm(gram, gram, gram, beta=b, alpha=c) + a * eye
        gram = factor @ gram @ factor
        whiten = factor @ whiten
    return whiten


def _as_matrix(kernel: Tensor) -> Tensor:
    return kernel.permute(0, 2, 3, 1).view(len(kernel), -1)
