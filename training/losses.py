"""The training losses."""

from __future__ import annotations

from torch import Tensor
from torch.nn.functional import avg_pool2d, binary_cross_entropy_with_logits, softplus

from motion_seg_ros.core.network.likelihood import FIRST_STAGE, FOOT_VOTES, OCCLUSION
from training.streams import Batch
from training.world.occluders import DIRT

WORST = 40  # fine pixels, the area of a typical false positive
WEIGHTS = {
    "pixels": 4.0,
    "overlap": 0.8,
    "misses": 0.06,
    "false_positives": 0.09,
    "first_stage": 0.4,
    "occlusion": 1.5,
    "foot": 0.25,
    "dirt": 0.12,
}


def losses(logits: Tensor, maps: Tensor, batch: Batch) -> dict[str, Tensor]:
    """One for each of WEIGHTS. Dirt is too small for `occlusion` to teach, so it has its own."""
    moving = avg_pool2d(batch.truth, 2).mean(1)
    first = _mask_losses(maps[:, FIRST_STAGE].flatten(1), moving.flatten(1), 16)
    flat_logits, truth = (tensor.permute(0, 2, 3, 1).flatten(1) for tensor in (logits, batch.truth))
    final = _mask_losses(flat_logits, truth, 1)
    dirt = _mask_losses(
        maps[:, OCCLUSION][:, DIRT].flatten(1), batch.occlusion[:, DIRT].flatten(1), 16
    )
    within = (moving > 0.7).float()
    foot_error = ((maps[:, FOOT_VOTES] - batch.foot).abs().mean(1) * within).sum((1, 2))
    return {
        **final,
        "false_positives": _false_positives(logits[:, 0], moving),
        "first_stage": sum(WEIGHTS[name] * loss for name, loss in first.items()),
        "occlusion": binary_cross_entropy_with_logits(maps[:, OCCLUSION], batch.occlusion),
        "foot": (foot_error / (within.sum((1, 2)) + 50)).mean(),
        "dirt": sum(WEIGHTS[name] * loss for name, loss in dirt.items()),
    }


def _mask_losses(logits: Tensor, truth: Tensor, area: int) -> dict[str, Tensor]:
    """Calibrated pixels, whole outlines, and no small mover missed. A pixel has this `area`."""
    errors = binary_cross_entropy_with_logits(logits, truth, reduction="none")
    probability = logits.sigmoid()
    size = area * truth.sum(1)
    both = area * (probability * truth).sum(1)
    overlap = (both + 30) / (area * probability.sum(1) + size - both + 30)
    return {
        "pixels": errors.mean(),
        "overlap": ((1 - overlap) * (size > 40)).mean(),
        "misses": (area * (errors * truth).sum(1) / (size + 200)).mean(),
    }


def _false_positives(logits: Tensor, moving: Tensor) -> Tensor:
    """Hard negative mining: the loss of the highest logits that lie far from every mover."""
    near = avg_pool2d(avg_pool2d(moving[:, None], 2), 3, 1, 1)[:, 0] > 0.001
    near = near.repeat_interleave(4, 1).repeat_interleave(4, 2)
    return softplus((logits - 100 * near).flatten(1).topk(WORST, sorted=False).values).mean()
