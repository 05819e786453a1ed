"""The cues that are means over time: along the flow, and at one place in the picture."""

from __future__ import annotations

import math

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, halved, inside, length, warp
from motion_seg_ros.core.evidence.cues import LensCues, MeanCues
from motion_seg_ros.core.evidence.pixel_cues import Motions
from motion_seg_ros.core.flow.pair import Pair

ALONG_TIME, LENS_TIME = 0.3, 0.5  # s
FLOW_ERROR = 1.0  # px/s that are left in a mean
USUAL_GREY, BLACK = 100.0, 8.0  # grey levels


def mean_cues(
    sums: Array | None, motions: Motions, clear: Array, sway: Array, dt: float
) -> tuple[MeanCues, Array]:
    """Also the (9, h, w) sums to give with the next frame."""
    size = np.float32(np.linalg.norm(motions.limits.plane))
    steps = (*motions.astray, motions.visible, motions.along, motions.on_plane * motions.reach)
    now = np.array([*map(halved, (*steps, size * motions.reach, dt * clear)), dt * sway, 0 * sway])
    now[-1] = dt
    source = motions.coarse_source
    seen = inside(source, sway.shape)
    if sums is not None:
        kept = seen * np.float32(math.exp(-dt / ALONG_TIME))
        now += np.array([warp(part, source) for part in sums]) * kept
    x, y, unrest, along, ground, parallax, was_clear, swayed = now[:-1] / now[-1]
    cues = MeanCues(
        parallax=parallax,
        nearness=along * parallax / (parallax**2 + (5 * FLOW_ERROR) ** 2),
        lift=(along - ground) / (np.abs(along) + np.abs(ground) + FLOW_ERROR),
        drift=np.sqrt(x * x + y * y),
        unrest=unrest,
        was_clear=was_clear,
        watched=now[-1] * seen,
        sway=swayed,
    )
    return cues, now


def lens_cues(sums: Array | None, pair: Pair, dt: float) -> tuple[LensCues, Array]:
    """Also the (3, H / 2, W / 2) sums to give with the next frame."""
    new, old, noise = pair.flow.new_grey, pair.flow.old_grey, pair.texture.noise
    now = np.array([halved(new), halved(cv2.absdiff(new, old)), new[::2, ::2]], np.float32)
    now[2] = 1
    now *= dt
    if sums is not None:
        now += sums * np.float32(math.exp(-dt / LENS_TIME))
    scale = 1 / (float(now[2, 0, 0]) * noise)
    slopes = (cv2.Sobel(now[0], -1, dx, 1 - dx, ksize=1, scale=scale / 4) for dx in (0, 1))
    grey = halved(halved(pair.flow.frame.grey)) + np.float32(BLACK)
    light = cv2.log(grey / np.float32(USUAL_GREY))
    return LensCues(light, halved(now[1]) * scale, halved(length(np.array(list(slopes))))), now
