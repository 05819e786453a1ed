"""Does the static mask help visual odometry? ORB and a robust pose fit, among large movers."""

from __future__ import annotations

import argparse
from dataclasses import dataclass, field
from itertools import pairwise

import cv2
import numpy as np

from benchmarks.data import print_row
from benchmarks.rendered import run
from motion_seg_ros.core.common.arrays import Array, sample
from motion_seg_ros.core.preprocess.images import to_grey
from motion_seg_ros.offline.sim.render import View, render
from motion_seg_ros.offline.sim.scenes import make_scene
from motion_seg_ros.outputs.static_scene import static_mask
from motion_seg_ros.params import Params
from motion_seg_ros.process import quieten_libraries

# The first frame of each, and how many. A crate, a wall of cargo, and ten people.
SCENES = {"large": (0, 30), "filled": (8, 24), "crowd": (0, 16)}
FEATURES = 1000
RANSAC_THRESHOLD = 2.0  # px
MIN_MATCHES = 10
FAILED = 0.02  # m of error in one step, of which the robot's own are 0.007 to 0.02


@dataclass
class _Tally:
    """For one kind of mask."""

    errors: list[float] = field(default_factory=list)  # m, of each step
    counts: Array = field(default_factory=lambda: np.zeros((2, 2)))  # by on a mover, and kept

    def add(self, views: list[View], masks: list[Array]) -> None:
        found = [_features(view, mask) for view, mask in zip(views, masks, strict=True)]
        self.errors += [_step_error(*a, *b) for a, b in pairwise(found)]
        for view, mask in zip(views, masks, strict=True):
            _, points, _ = _features(view, None)
            on_mover, kept = (1 * (sample(image, points) > 0) for image in (view.mask, mask))
            np.add.at(self.counts, (on_mover, kept), 1)

    def row(self) -> list[float]:
        (lost, _), (_, through) = self.counts / self.counts.sum(axis=1, keepdims=True)
        failed = np.mean(np.array(self.errors) > FAILED)
        return [float(v) for v in (through, lost, 1000 * np.median(self.errors), failed)]


def _features(view: View, mask: Array | None) -> tuple[View, Array, Array]:
    """With (2, N) pixels and their descriptors."""
    keys, descriptors = cv2.ORB.create(FEATURES).detectAndCompute(to_grey(view.image), mask)
    return view, np.reshape([key.pt for key in keys], (-1, 2)).T, descriptors


def _step_error(
    old: View, before: Array, old_keys: Array, new: View, now: Array, new_keys: Array
) -> float:
    """Of the translation, by PnP on the old frame's true depth, as an RGB-D front end does it."""
    if min(before.shape[1], now.shape[1]) < MIN_MATCHES:
        return np.inf
    matches = cv2.BFMatcher(cv2.NORM_HAMMING, crossCheck=True).match(old_keys, new_keys)
    if len(matches) < MIN_MATCHES:
        return np.inf
    before = before[:, [match.queryIdx for match in matches]]
    now = now[:, [match.trainIdx for match in matches]]
    camera = old.scene.camera
    points = camera.unproject(before) * sample(old.distance, before)
    matrix = np.array([[camera.fx, 0, camera.cx], [0, camera.fy, camera.cy], [0, 0, 1]])
    solved, _, translation, _ = cv2.solvePnPRansac(
        points.T.copy(), now.T.copy(), matrix, np.zeros(4), reprojectionError=RANSAC_THRESHOLD
    )
    true = new.scene.camera_at(new.time).inverse() @ old.scene.camera_at(old.time)
    return float(np.linalg.norm(translation.ravel() - true.position)) if solved else np.inf


def _masks(views: list[View], margins: list[int], weights: str) -> dict[str, list[Array]]:
    """For all views but the first, which has no mask. Any later unknown one keeps nothing."""
    outputs = run(views, iter, False, True, weights=weights).outputs[1:]
    nothing = np.zeros_like(views[0].mask)
    masks = {"none": [~nothing] * len(outputs), "true": [~view.mask for view in views[1:]]}
    for margin in margins:
        ours = (static_mask(output, margin) for output in outputs)
        masks[f"ours, margin {margin}"] = [nothing if mask is None else mask for mask in ours]
    return masks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1, 2])
    parser.add_argument("--margins", type=int, nargs="+", default=[Params().mask_margin])
    parser.add_argument("--weights", default="", metavar="FILE", help="in place of the shipped")
    args = parser.parse_args()
    quieten_libraries()
    tallies: dict[tuple[str, str], _Tally] = {}
    for name, (first, count) in SCENES.items():
        for seed in args.seeds:
            scene = make_scene(name, seed)
            views = [render(scene, frame) for frame in range(first, first + count)]
            for kind, masks in _masks(views, args.margins, args.weights).items():
                tallies.setdefault((name, kind), _Tally()).add(views[1:], masks)
    for (_, kind), tally in list(tallies.items()):
        pooled = tallies.setdefault(("all", kind), _Tally())
        pooled.errors += tally.errors
        pooled.counts += tally.counts
    print_row("scene", "mask", "movers' kept", "static lost", "median error, mm", "failed steps")
    for names, tally in tallies.items():
        print_row(*names, *tally.row())


if __name__ == "__main__":
    main()
