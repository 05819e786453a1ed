"""Signs that the belief has gone wrong."""

from __future__ import annotations

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.cues.photometric import Photometry

CUT_MATCH = 0.25  # unrelated frames reach about 0.15, and shaky video stays above 0.6
BORDER_SHARE = 0.75  # a mover that covers 70% of the view from one side holds about 0.6


def is_cut(photometry: Photometry) -> bool:
    """The flow explains next to none of the picture's detail, so the frames are unrelated."""
    contrast = np.sqrt(photometry.contrast[::4, ::4].clip(0))
    return bool((photometry.match[::4, ::4] * contrast).sum() < CUT_MATCH * contrast.sum())


def locked_on(moving: Array) -> bool:
    """What we call moving surrounds what we call background, so they have changed places."""
    border = np.concatenate([moving[3], moving[-4], moving[:, 3], moving[:, -4]])
    return bool(border.mean() > BORDER_SHARE)
