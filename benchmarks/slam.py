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
FAST_RADIUS = 3  # px, at a feature's own level of the pyramid
RANSAC_THRESHOLD = 2.0  # px
MIN_MATCHES = 10
FAILED = 0.02  # m of error in one step, of which the robot's own are 0.007 to 0.02


@dataclass
class _Tally:
    """For one kind of mask."""

    errors: list[float] = field(default_factory=list)  # m, of each step
    counts: Array = field(default_factory=lambda: np.zeros((3, 2)))  # by `_classes`, and kept

    def add(self, views: list[View], masks: list[Array]) -> None:
        found = [_features(view, mask) for view, mask in zip(views, masks, strict=True)]
        self.errors += [_step_error(*a, *b) for a, b in pairwise(found)]
        for view, mask in zip(views, masks, strict=True):
            points, classes = _classes(view)
            np.add.at(self.counts, (classes, 1 * (sample(mask, points) > 0)), 1)

    def row(self) -> list[float]:
        static, outline, inside = self.counts
        by_circle = _kept(outline + inside), 1 - _kept(static)
        by_centre = _kept(inside), 1 - _kept(static + outline)
        failed = float(np.mean(np.array(self.errors) > FAILED))
        return [*by_circle, *by_centre, 1000 * float(np.median(self.errors)), failed]


def _kept(counts: Array) -> float:
    return float(counts[1] / counts.sum())


def _classes(view: View) -> tuple[Array, Array]:
    """(2, N) features: 0 if static, 1 if their FAST circle touches a mover, 2 if their centre does.

    A mover's outline makes corners with whatever is behind it, and these move with it.
    """
    orb = cv2.ORB.create(FEATURES)
    keys = orb.detect(to_grey(view.image))
    points = np.reshape([key.pt for key in keys], (-1, 2)).T
    radii = FAST_RADIUS * orb.getScaleFactor() ** np.array([key.octave for key in keys])
    distances = sample(cv2.distanceTransform(~view.mask, cv2.DIST_L2, 0), points)
    return points, 1 * (distances <= radii) + (distances == 0)


def _features(view: View, mask: Array) -> tuple[View, Array, Array]:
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
    features = [f"{name}, by {rule}" for rule in ("circle", "centre") for name in ("kept", "lost")]
    print_row("scene", "mask", *features, "median error, mm", "failed steps")
    for names, tally in tallies.items():
        print_row(*names, *tally.row())


if __name__ == "__main__":
    main()
