"""Rendered clips as the cues that the package computes of them, in files."""

from __future__ import annotations

import io
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import zstandard

from motion_seg_ros.core.arrays import Array, halved, pixel_grid
from motion_seg_ros.core.engine import Engine
from motion_seg_ros.core.evidence.cues import COARSE, FINE, Cues
from motion_seg_ros.core.evidence.likelihood import Likelihood
from motion_seg_ros.core.model import TrackedModel
from motion_seg_ros.params import Params
from training.world.clip import Shot, clip
from training.world.renderer import Renderer

LEVELS = 32  # of a stored byte, for each unit of a cue
FLOW_LEVELS = 16  # for each fine pixel
MIN_FRAMES = 5


class _Recorder:
    """Stands in the model as its likelihood, so that the camera is fitted as it is in use."""

    shot: Shot

    def __init__(self, network: Likelihood | None, blind: int) -> None:
        """Before there is a `network`, the truth answers, but not for the first `blind` frames."""
        self.frames: list[dict[str, Array]] = []
        self._network, self._blind = network, blind

    def __call__(self, cues: Cues) -> Array:
        steps = cues.source - pixel_grid(cues.source.shape[1:])
        self.frames.append(
            {
                "fine": _bytes(cues.fine),
                "coarse": _bytes(cues.coarse),
                "steps": np.rint([FLOW_LEVELS * halved(one) for one in steps]).astype(np.int16),
                "truth": self.shot.truth,
                "things": self.shot.things[::2, ::2],
            }
        )
        if self._network:
            return self._network(cues)
        return np.where((self.shot.truth > 127) & (len(self.frames) > self._blind), 5, -5).astype(
            np.float32
        )


def record(seed: int, renderer: Renderer, network: Likelihood | None, path: Path) -> None:
    """Nothing is written for a clip of which the model can seldom tell."""
    recorder = _Recorder(network, seed % 16)
    engine = Engine(Params(), model=TrackedModel(Params(), None, recorder))
    for recorder.shot in clip(seed, renderer):
        if engine.step(recorder.shot.seen).result.mask is None and recorder.frames:
            break
    if len(recorder.frames) >= MIN_FRAMES:
        arrays: dict[str, Any] = {
            key: np.array([one[key] for one in recorder.frames]) for key in recorder.frames[0]
        }
        np.savez(buffer := io.BytesIO(), names=[cue.name for cue in (*FINE, *COARSE)], **arrays)
        path.with_suffix(".draft").write_bytes(zstandard.compress(buffer.getbuffer(), 1))
        path.with_suffix(".draft").replace(path)


def load(path: Path) -> dict[str, Array]:
    """Each array has a row for each frame. Cues that have since been dropped are left out."""
    arrays = dict(np.load(io.BytesIO(zstandard.decompress(path.read_bytes()))))
    names, first = arrays.pop("names").tolist(), arrays["fine"].shape[1]
    for key, cues, offset in ("fine", FINE, 0), ("coarse", COARSE, first):
        if arrays[key].shape[1] != len(cues):
            arrays[key] = arrays[key][:, [names.index(cue.name) - offset for cue in cues]]
    return arrays


def _bytes(maps: Array) -> Array:
    flat = maps.reshape(-1, maps.shape[-1])
    return cv2.addWeighted(flat, LEVELS, flat, 0, 0, dtype=cv2.CV_8S).reshape(maps.shape)
