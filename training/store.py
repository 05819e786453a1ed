"""Rendered clips as the cues that the package computes of them, in files."""

from __future__ import annotations

import zlib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from tqdm import tqdm

from motion_seg_ros.core.common.arrays import Array, pixel_grid
from motion_seg_ros.core.common.stopwatch import Stopwatch
from motion_seg_ros.core.cues.maps import Cues
from motion_seg_ros.core.model import LearnedModel
from motion_seg_ros.core.network.likelihood import FOOT_UNIT, NetworkOutput
from motion_seg_ros.core.network.memory import Memory
from motion_seg_ros.core.types.frame import Frame
from motion_seg_ros.core.types.result import Status
from motion_seg_ros.params import Params
from motion_seg_ros.process import keep_freed_memory
from training.clip_file import write_clip
from training.world.clip import TrainingFrame, clip
from training.world.renderer import Renderer
from training.world.scenarios import draw_scenario, make_world

LEVELS = 32  # of a stored byte, for each unit of a cue
FOOT_LEVELS = 20
NEW_TEXTURES = 250  # clips
SURE = 5.0  # log-odds
FAINT = -1.5  # log-odds


@dataclass(frozen=True)
class ClipSpec:
    """All that a clip depends on, so any process may render it, at any time."""

    seed: int
    validates: str = ""  # the scenario, for a validation clip; a training clip draws its own

    def path(self, folder: Path) -> Path:
        return folder / f"{self.validates or 'train'}_{self.seed:06d}.frames"

    def random(self, purpose: int) -> np.random.Generator:
        """Validation clips share no random numbers with training clips."""
        return np.random.default_rng([self.seed, purpose, zlib.crc32(self.validates.encode())])

    @property
    def texture_seed(self) -> int:
        return 0 if self.validates else 1 + self.seed // NEW_TEXTURES


def rendered(specs: list[ClipSpec], folder: Path, jobs: int) -> dict[ClipSpec, Path]:
    """The files of these clips, which are rendered if they are absent. Empty ones are left out."""
    folder.mkdir(parents=True, exist_ok=True)
    if missing := [spec for spec in specs if not spec.path(folder).exists()]:
        # A forked process would inherit OpenCV's and PyTorch's locks.
        with ProcessPoolExecutor(jobs, get_context("spawn"), _prepare_worker) as pool:
            done = pool.map(partial(_record, folder=folder), missing)
            for _ in tqdm(done, "clips", len(missing), leave=False, disable=None):
                pass
    return {spec: spec.path(folder) for spec in specs if spec.path(folder).stat().st_size}


def _prepare_worker() -> None:
    keep_freed_memory()
    cv2.setNumThreads(1)


@cache
def _renderer() -> Renderer:
    return Renderer()


@lru_cache(maxsize=1)
def _textured_renderer(seed: int) -> Renderer:
    _renderer().paint(seed)
    return _renderer()


class _Recorder:
    """Stands in for the network, whose output weights the ego-motion fit and asks for refined flow.

    It gives the truth, but late or never, and with false positives. Otherwise the cues would leak
    the label, and a network trained on them would reinforce its own last output.
    """

    sample: TrainingFrame

    def __init__(self, random: np.random.Generator) -> None:
        self.frames: list[dict[str, Any]] = []
        self._late = random.choice([0, 1, 2, 4, 99], p=[0.2, 0.2, 0.15, 0.15, 0.3])
        self._elsewhere = FAINT if random.random() < 0.5 else -SURE
        self._false_positives = random.random(256) < 0.25 * (random.random() < 0.25)
        self._false_positives[:2] = False  # the sky, and the place itself

    def __call__(self, cues: Cues, memory: Memory) -> NetworkOutput:
        sample = self.sample
        knows = len(self.frames) >= self._late
        self.frames.append(
            {
                "fine": _bytes(cues.fine, LEVELS),
                "coarse": _bytes(cues.coarse, LEVELS),
                "steps": (cues.source - pixel_grid(cues.source.shape[1:])).astype(np.float16),
                "dt": sample.inputs.dt,
                "fresh": not memory.maps.any(),
                "truth": sample.truth,
                "things": sample.things[2::4, 2::4],
                "occlusion": np.rint(255 * sample.occlusion).astype(np.uint8),
                "foot": _bytes(np.arcsinh(sample.foot_votes / FOOT_UNIT), FOOT_LEVELS),
            }
        )
        marked = ((sample.truth > 127) & knows) | self._false_positives[sample.things]
        logits = np.where(marked, SURE, self._elsewhere).astype(np.float32)
        occlusion = np.where((sample.occlusion > 0.5) & knows, SURE, -SURE).astype(np.float32)
        return NetworkOutput(logits, np.zeros_like(occlusion[0]), occlusion, sample.foot_votes)


def _record(spec: ClipSpec, folder: Path) -> None:
    """The file is empty if no frame gave a mask."""
    random = spec.random(0)
    world = make_world(random, spec.validates or draw_scenario(random))
    recorder = _Recorder(spec.random(1))
    old = None
    model = LearnedModel(Params(), None, recorder)
    for recorder.sample in clip(world, _textured_renderer(spec.texture_seed)):
        inputs = recorder.sample.inputs
        frame = Frame.of(inputs.image.pixels, inputs.image.camera, None)
        if old is None or isinstance(model.step(frame, old, inputs, Stopwatch()), Status):
            model.start(frame, inputs)
        old = frame
    write_clip(spec.path(folder), recorder.frames)


def _bytes(maps: Array, levels: int) -> Array:
    flat = maps.reshape(-1, maps.shape[-1])
    return cv2.addWeighted(flat, levels, flat, 0, 0, dtype=cv2.CV_8S).reshape(maps.shape)
