"""The first frame's camera motion: constrained RANSAC on superpixels (section 3.3)."""

from __future__ import annotations

import numpy as np

from motion_seg_ros.core.common.arrays import Array, cross, pixel_grid
from motion_seg_ros.core.flow.dense import Flow
from motion_seg_ros.core.geometry.motion import Motion
from motion_seg_ros.core.paper.bruss_horn import (
    modified_error,
    nested_search,
    rotation_effect,
    split_flow,
)
from motion_seg_ros.core.paper.samples import Samples, lattice
from motion_seg_ros.params import Params

PATCHES = 10
CORNER_PATCHES = 3
CORNER = 0.2  # of the width and of the height
PATCH_SIDE = 20  # input pixels
MAX_PATCHES = 2000
SCORING_PIXELS = 4000  # pixels on which each trial's outliers are counted
BATCH = 250  # trials at a time, which bounds the memory
ROUNDS = 8


def constrained_ransac(flow: Flow, params: Params) -> Motion:
    """The motion with the fewest outliers, among fits to a few random patches each."""
    frame = flow.frame
    everything = Samples.at(np.arange(flow.valid.size), flow.source, frame.camera, flow.valid)
    scoring = Samples.at(
        lattice(flow.valid.shape, SCORING_PIXELS), flow.source, frame.camera, flow.valid
    )
    patches = _superpixels(flow)
    moments = _patch_moments(everything, patches.ravel())
    corners = _corner_patches(patches)
    limit = params.ransac_threshold / frame.scale / scoring.focal
    random = np.random.default_rng(params.seed)

    best_count = -1.0
    best_inliers = np.ones(0)
    best_rotation = np.zeros(3)
    for done in range(0, params.ransac_trials, BATCH):
        chosen = _draw(random, min(BATCH, params.ransac_trials - done), corners, len(moments))
        rotations, directions = _fit_trials(moments[chosen].sum(axis=1))
        inliers = (_errors(scoring, rotations, directions) < limit) * scoring.weights
        winner = int(inliers.sum(axis=1).argmax())
        if inliers[winner].sum() > best_count:
            best_inliers = inliers[winner]
            best_rotation = rotations[winner]
            best_count = best_inliers.sum()
    # The trials treat the rotation as small; the inliers settle it exactly.
    consensus = Samples(scoring.new, scoring.old, best_inliers + 1e-9, scoring.focal)
    return nested_search(consensus, best_rotation)


def _superpixels(flow: Flow) -> Array:
    from skimage.segmentation import slic  # slow to import, and only the paper's profile needs it

    image = flow.frame.image
    rgb = image[..., ::-1] if image.ndim == 3 else np.dstack([image] * 3)
    count = int(np.clip(np.prod(flow.frame.input_shape) / PATCH_SIDE**2, 50, MAX_PATCHES))
    return slic(rgb, n_segments=count, compactness=30, start_label=0)


def _corner_patches(patches: Array) -> list[Array]:
    x, y = pixel_grid(patches.shape)
    x, y = x / patches.shape[1], y / patches.shape[0]
    columns, rows = (x < CORNER, x > 1 - CORNER), (y < CORNER, y > 1 - CORNER)
    return [np.unique(patches[column & row]) for column in columns for row in rows]


def _draw(random: np.random.Generator, trials: int, corners: list[Array], count: int) -> Array:
    """(trials, PATCHES) patch numbers, the first three from three different corners."""
    one_each = np.stack([random.choice(corner, trials) for corner in corners], axis=1)
    three = random.random((trials, 4)).argsort(axis=1)[:, :CORNER_PATCHES]
    anywhere = random.integers(count, size=(trials, PATCHES - CORNER_PATCHES))
    return np.hstack([np.take_along_axis(one_each, three, axis=1), anywhere])


def _normal_terms(samples: Samples) -> Array:
    """(4, 3, N): the normal of each ray pair is (1, A, B, C) times this, for a small rotation."""
    rotated = [-cross(axis[:, None], samples.old) for axis in np.eye(3)]
    return np.array([cross(samples.new, old) for old in (samples.old, *rotated)])


def _patch_moments(samples: Samples, patches: Array) -> Array:
    """(P, 12, 12): all that a least-squares fit needs to know of each patch."""
    terms = _normal_terms(samples).reshape(12, -1) * np.sqrt(samples.weights)
    sums = [[np.bincount(patches, row * column) for column in terms] for row in terms]
    return np.array(sums).transpose(2, 0, 1)


def _fit_trials(moments: Array) -> tuple[Array, Array]:
    """The nested search for T trials at once: Newton steps in rotation, the closed form inside."""
    blocks = moments.reshape(-1, 4, 3, 4, 3)
    rotation = np.tile([1.0, 0, 0, 0], (len(moments), 1))  # (1, A, B, C)
    for round_ in range(ROUNDS + 1):
        axes = np.linalg.eigh(np.einsum("ti,tiajb,tj->tab", rotation, blocks, rotation))[1]
        direction = axes[:, :, 0]
        if round_ == ROUNDS:
            break
        by_rotation = np.einsum("ik,ta->tiak", np.eye(4)[:, 1:], direction)
        by_direction = np.einsum("ti,tak->tiak", rotation, axes[:, :, 1:])
        jacobian = np.concatenate([by_rotation, by_direction], axis=3).reshape(-1, 12, 5)
        point = np.einsum("ti,ta->tia", rotation, direction).reshape(-1, 12, 1)
        weighted = jacobian.transpose(0, 2, 1) @ moments
        step = np.linalg.solve(weighted @ jacobian + 1e-12 * np.eye(5), weighted @ point)
        rotation[:, 1:] -= step[:, :3, 0]
    return rotation[:, 1:], direction


def _errors(samples: Samples, rotations: Array, directions: Array) -> Array:
    """(T, N) modified errors, with each trial's direction given its better sign."""
    along, across = split_flow(samples.new, samples.old, directions)
    more_along, more_across = rotation_effect(samples.new, rotations, directions)
    along += more_along
    along *= np.where(np.sign(along) @ samples.weights >= 0, 1, -1)[:, None]
    return modified_error(along, across + more_across)
