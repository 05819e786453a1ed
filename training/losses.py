"""What a batch's answers cost."""

from __future__ import annotations

from torch import Tensor
from torch.nn.functional import avg_pool2d, binary_cross_entropy_with_logits, softplus

from motion_seg_ros.core.evidence.likelihood import FIRST, FOOT, SIGHT
from training.streams import Batch
from training.world.riders import DIRT

WORST = 40  # fine pixels, the area of a ghost
WEIGHTS = {
    "pixels": 4.0,
    "overlap": 0.8,
    "misses": 0.06,
    "ghosts": 0.09,
    "first": 0.4,
    "sight": 1.5,
    "foot": 0.25,
    "dirt": 0.12,
}


def losses(odds: Tensor, maps: Tensor, batch: Batch, late: bool) -> dict[str, Tensor]:
    """One for each of WEIGHTS. Dirt is too small for `sight` to teach, so `late` it counts too."""
    moving = avg_pool2d(batch.truth, 2).mean(1)
    first = _mask_losses(maps[:, FIRST].flatten(1), moving.flatten(1), 16)
    odds_flat, truth = (one.permute(0, 2, 3, 1).flatten(1) for one in (odds, batch.truth))
    final = _mask_losses(odds_flat, truth, 1)
    dirt = _mask_losses(maps[:, SIGHT][:, DIRT].flatten(1), batch.sight[:, DIRT].flatten(1), 16)
    within = (moving > 0.7).float()
    off = ((maps[:, FOOT] - batch.foot).abs().mean(1) * within).sum((1, 2))
    return {
        **final,
        "ghosts": _ghosts(odds[:, 0], moving),
        "first": sum(WEIGHTS[name] * loss for name, loss in first.items()),
        "sight": binary_cross_entropy_with_logits(maps[:, SIGHT], batch.sight),
        "foot": (off / (within.sum((1, 2)) + 50)).mean(),
        "dirt": late * sum(WEIGHTS[name] * loss for name, loss in dirt.items()),
    }


def _mask_losses(odds: Tensor, truth: Tensor, area: int) -> dict[str, Tensor]:
    """Calibrated pixels, whole outlines, and no small mover missed. A pixel has this `area`."""
    errors = binary_cross_entropy_with_logits(odds, truth, reduction="none")
    said, size = odds.sigmoid(), area * truth.sum(1)
    both = area * (said * truth).sum(1)
    overlap = (both + 30) / (area * said.sum(1) + size - both + 30)
    return {
        "pixels": errors.mean(),
        "overlap": ((1 - overlap) * (size > 40)).mean(),
        "misses": (area * (errors * truth).sum(1) / (size + 200)).mean(),
    }


def _ghosts(odds: Tensor, moving: Tensor) -> Tensor:
    """Of the surest fine pixels that lie far from every mover."""
    near = avg_pool2d(avg_pool2d(moving[:, None], 2), 3, 1, 1)[:, 0] > 0.001
    near = near.repeat_interleave(4, 1).repeat_interleave(4, 2)
    return softplus((odds - 100 * near).flatten(1).topk(WORST, sorted=False).values).mean()
