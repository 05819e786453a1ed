"""Two trials on `sim/`: how long a planted ghost lives, and whether those who stand are marked."""

from __future__ import annotations

import argparse
from dataclasses import replace

import numpy as np

from benchmarks.data import print_row
from benchmarks.rendered import run
from motion_seg_ros.core.arrays import Array, resize
from motion_seg_ros.core.evidence.cues import Cues
from motion_seg_ros.core.evidence.likelihood import Evidence, load_network
from motion_seg_ros.core.evidence.memory import Memory
from motion_seg_ros.core.model import TrackedModel
from motion_seg_ros.params import Params
from motion_seg_ros.sim.render import View, render
from motion_seg_ros.sim.scenes import make_scene, person, weaving
from motion_seg_ros.sim.world import fixed

RATE, SURE = 15, 8.0  # Hz; log-odds
EVERY, LASTING = 30, 6  # frames from one planting to the next, and of each
LEFT = 0.05  # of a planted thing: less is the rim of some other ghost
MARKED = 0.25  # of a person, in any frame


class _Planter:
    """The network, but now and then sure of a thing that stands, in both of its answers."""

    def __init__(self, views: list[View]) -> None:
        self._network, self._views, self._frame = load_network(), views, 0

    def __call__(self, cues: Cues, memory: Memory) -> Evidence:
        self._frame += 1
        evidence, since = self._network(cues, memory), self._frame % EVERY
        if not LASTING <= since < 2 * LASTING:
            return evidence
        ghost = _planted(self._views, self._frame).astype(np.float32)
        answer, first = (
            np.where(resize(ghost, odds.shape) > 0.5, np.float32(SURE), odds)
            for odds in (evidence.answer, evidence.first)
        )
        return replace(evidence, answer=answer, first=first)


def _planted(views: list[View], frame: int) -> Array:
    """Its pixels: by turns the floor or a wall, and the largest other thing in view."""
    turn = frame // EVERY
    area = np.bincount(views[turn * EVERY + LASTING].hit.ravel(), minlength=7)
    thing = 6 + area[6:].argmax() if turn % 2 else np.argsort(-area[:6])[turn % 4 // 2]
    return views[frame].hit == thing


def ghost_lives(name: str, seed: int, seconds: float = 10) -> list[float]:
    """For each planting, the seconds from its end to the last frame in which it is marked."""
    scene = replace(make_scene(name, seed, 320, 240, RATE), robot=weaving(0.4))
    views = [render(scene, frame) for frame in range(round(seconds * RATE))]
    model = TrackedModel(Params(), None, _Planter(views))
    masks = [output.result.mask for output in run(views, wheels=True, model=model).outputs]
    ghosts = (_planted(views, frame) for frame in range(len(views)))
    marked = [
        mask is not None and bool(np.mean(mask[ghost] > 0) > LEFT)
        for mask, ghost in zip(masks, ghosts, strict=True)
    ]
    ends = range(2 * LASTING - 1, len(marked), EVERY)
    if not all(marked[end] for end in ends):
        raise SystemExit("a planted ghost never reached the mask")
    return [np.flatnonzero(marked[end : end + EVERY - LASTING])[-1] / RATE for end in ends]


def is_stander_marked(seed: int, frames: int = 36) -> bool:
    """The robot drives at someone who stands in its lane, from about 4 m to 2 m."""
    scene, random = make_scene("empty", seed, 320, 240, RATE), np.random.default_rng(seed)
    body = person(fixed(random.uniform(3.8, 4.6), random.uniform(-0.3, 0.3)), random)
    scene = replace(scene, boxes=[*scene.boxes, *body], robot=weaving(0.8))
    views = [render(scene, frame) for frame in range(frames)]
    return any(
        (output.result.mask[view.hit >= len(scene.boxes) - len(body)] > 0).mean() > MARKED
        for output, view in zip(run(views, wheels=True).outputs, views, strict=True)
        if output.result.mask is not None
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=700, help="the first; tune below 100")
    first = parser.parse_args().seed
    print_row("ten-second clip", "s that each ghost lived")
    for seed, name in enumerate(("empty", "furnished") * 2, first):
        print_row(f"{name} {seed}", " ".join(f"{life:.2f}" for life in ghost_lives(name, seed)))
    marked = sum(map(is_stander_marked, range(first, first + 12)))
    print(f"Someone who stands right ahead is marked in {marked} scenes of 12")


if __name__ == "__main__":
    main()
