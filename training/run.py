"""One run of the recipe: render, train, and validate as it goes."""

from __future__ import annotations

from pathlib import Path

import cv2

from motion_seg_ros.core.network.likelihood import load_network
from training.fit import Trainer
from training.network import from_file
from training.recipe import Recipe
from training.store import ClipSpec, rendered
from training.validation import table, validate
from training.world.scenarios import SCENARIOS

VALIDATE_EVERY = 20_000  # steps, a multiple of a round


class TrainingRun:
    def __init__(self, work: Path, jobs: int, validation_clips: int) -> None:
        cv2.setNumThreads(1)
        self._work = work
        self._jobs = jobs
        self._validation = [
            ClipSpec(seed, name) for name in SCENARIOS for seed in range(validation_clips)
        ]

    def train(self, trial: str, recipe: Recipe) -> None:
        if recipe.init:
            from_file(recipe.init)  # a wrong file is refused now, not after an hour of rendering
        folder = self._work / trial
        paths = self._rendered([ClipSpec(seed) for seed in range(recipe.clips)])
        trainer = Trainer(list(paths.values()), folder, recipe)
        for step in trainer.rounds():
            if step == recipe.steps or not step % VALIDATE_EVERY:
                trainer.export(file := folder / f"{step}.onnx")
                file.with_suffix(".md").write_text(self._scored(file) + "\n")
        trainer.export(folder / "likelihood.onnx")
        print(f"The weights are in {folder}. docs/training.md says how to judge them.")

    def report(self, files: list[Path]) -> None:
        for file in files:
            load_network(str(file))  # a wrong file is refused before anything is rendered
        for file in files:
            self._scored(file)

    def _scored(self, weights: Path) -> str:
        """Prints the validation table, and returns it."""
        text = table(validate(weights, self._rendered(self._validation)))
        print(f"\n{weights}\n\n{text}\n", flush=True)
        return text

    def _rendered(self, specs: list[ClipSpec]) -> dict[ClipSpec, Path]:
        return rendered(specs, self._work / "clips", self._jobs)
