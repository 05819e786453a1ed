"""Two trials on simulated scenes: an injected false positive's lifetime, and standing people."""

from __future__ import annotations

import argparse
from dataclasses import replace

import numpy as np

from benchmarks.data import print_row
from benchmarks.rendered import run
from motion_seg_ros.core.common.arrays import Array, resize
from motion_seg_ros.core.cues.maps import Cues
from motion_seg_ros.core.model import LearnedModel
from motion_seg_ros.core.network.likelihood import NetworkOutput, load_network
from motion_seg_ros.core.network.memory import Memory
from motion_seg_ros.offline.sim.render import View, render
from motion_seg_ros.offline.sim.scenes import make_scene, person, weaving
from motion_seg_ros.offline.sim.world import fixed
from motion_seg_ros.params import Params

RATE = 15  # Hz
SURE = 8.0  # log-odds
EVERY = 30  # frames from one injection to the next
LASTING = 6  # frames of each
REMAINING = 0.05  # of an injected region: less is the edge of some other false positive
MARKED = 0.25  # of a person, in any frame


class _Injector:
    """The network, but now and then certain that a static object moves, in both of its stages."""

    def __init__(self, views: list[View]) -> None:
        self._network = load_network()
        self._views = views
        self._frame = 0

    def __call__(self, cues: Cues, memory: Memory) -> NetworkOutput:
        self._frame += 1
        output = self._network(cues, memory)
        since = self._frame % EVERY
        if not LASTING <= since < 2 * LASTING:
            return output
        region = _injected_region(self._views, self._frame).astype(np.float32)
        logits, first_stage = (
            np.where(resize(region, odds.shape) > 0.5, np.float32(SURE), odds)
            for odds in (output.logits, output.first_stage)
        )
        return replace(output, logits=logits, first_stage=first_stage)


def _injected_region(views: list[View], frame: int) -> Array:
    """Its pixels: by turns the floor or a wall, and the largest other thing in view."""
    number = frame // EVERY
    area = np.bincount(views[number * EVERY + LASTING].hit.ravel(), minlength=7)
    thing = 6 + area[6:].argmax() if number % 2 else np.argsort(-area[:6])[number % 4 // 2]
    return views[frame].hit == thing


def false_positive_lifetimes(name: str, seed: int, seconds: float = 10) -> list[float]:
    """For each injection, the seconds from its end to the last frame in which it is marked."""
    scene = replace(make_scene(name, seed, 320, 240, RATE), robot=weaving(0.4))
    views = [render(scene, frame) for frame in range(round(seconds * RATE))]
    model = LearnedModel(Params(), None, _Injector(views))
    masks = [
        output.result.mask
        for output in run(views, odometry=True, model=model, weigh_rate=1000).outputs
    ]
    regions = (_injected_region(views, frame) for frame in range(len(views)))
    marked = [
        mask is not None and bool(np.mean(mask[region] > 0) > REMAINING)
        for mask, region in zip(masks, regions, strict=True)
    ]
    ends = range(2 * LASTING - 1, len(marked), EVERY)
    if not all(marked[end] for end in ends):
        raise SystemExit("an injected false positive never reached the mask")
    return [np.flatnonzero(marked[end : end + EVERY - LASTING])[-1] / RATE for end in ends]


def is_standing_person_marked(seed: int, frames: int = 36) -> bool:
    """The robot drives at someone who stands in its lane, from about 4 m to 2 m."""
    scene = make_scene("empty", seed, 320, 240, RATE)
    random = np.random.default_rng(seed)
    body = person(fixed(random.uniform(3.8, 4.6), random.uniform(-0.3, 0.3)), random)
    scene = replace(scene, boxes=[*scene.boxes, *body], robot=weaving(0.8))
    views = [render(scene, frame) for frame in range(frames)]
    return any(
        (output.result.mask[view.hit >= len(scene.boxes) - len(body)] > 0).mean() > MARKED
        for output, view in zip(run(views, odometry=True).outputs, views, strict=True)
        if output.result.mask is not None
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=700, help="the first; tune below 100")
    first = parser.parse_args().seed
    print_row("ten-second clip", "s that each false positive lasted")
    for seed, name in enumerate(("empty", "furnished") * 2, first):
        print_row(
            f"{name} {seed}",
            " ".join(f"{life:.2f}" for life in false_positive_lifetimes(name, seed)),
        )
    marked = sum(map(is_standing_person_marked, range(first, first + 12)))
    print(f"Someone who stands right ahead is marked in {marked} scenes of 12")


if __name__ == "__main__":
    main()
