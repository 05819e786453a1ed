"""Renders clips and trains the likelihood on them, in rounds. Run it again to resume."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

import cv2
from tqdm import tqdm

from motion_seg_ros.core.evidence.likelihood import load_network

CLIPS, STEPS, ROUNDS = 6000, 62000, 6
RENEW_EVERY = 50  # clips, after which the newest weights take over the camera's fit
NEW_PATTERNS = 500  # clips


def render(work: Path, until: int) -> None:
    """Each clip goes through the model with the weights so far, so it learns of its own errors."""
    from training.store import record
    from training.world.renderer import Renderer

    (work / "clips").mkdir(parents=True, exist_ok=True)
    first = 1 + max((int(file.stem) for file in (work / "clips").glob("*.clip")), default=-1)
    weights, network, renderer = work / "likelihood.onnx", None, Renderer()
    for seed in tqdm(range(first, until), "clips", until, initial=first, disable=None):
        if seed == first or not seed % NEW_PATTERNS:
            renderer.paint(seed // NEW_PATTERNS)
        if (seed == first or not seed % RENEW_EVERY) and weights.exists():
            network = load_network(weights)
        record(seed, renderer, network, work / "clips" / f"{seed:06d}.clip")


def fit(work: Path, until: int, steps: int) -> None:
    import torch

    from training.fit import Trainer

    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    Trainer(work, steps).run(until)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    work = Path("~/.cache/motion_seg_ros/training")
    parser.add_argument(
        "--work", type=Path, default=work, help=f"for clips and checkpoints ({work})"
    )
    parser.add_argument("--clips", type=int, default=CLIPS, help="about 2.6 MB each")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument(
        "--only", choices=("render", "fit"), help="so that two cores can each do one"
    )
    args = parser.parse_args()
    os.environ.setdefault("LP_NUM_THREADS", "0")  # Mesa draws in this thread
    cv2.setNumThreads(1)
    work, rounds = args.work.expanduser(), 1 if args.only else ROUNDS
    for done in range(1, rounds + 1):
        if args.only != "fit":
            render(work, args.clips * done // rounds)
        if args.only != "render":
            fit(work, args.steps * done // rounds, args.steps)
    if args.only != "render":
        print(
            f"The weights are {work / 'likelihood.onnx'}. docs/training.md says how to judge them."
        )


if __name__ == "__main__":
    main()
