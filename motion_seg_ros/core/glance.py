"""The camera's motion in a frame that is not weighed, from a few of the background's tracks."""

from __future__ import annotations

import numpy as np

from motion_seg_ros.core.arrays import Array, length, ranked, sample
from motion_seg_ros.core.flow.tracks import Tracks, glimpse, smoothed
from motion_seg_ros.core.geometry.egomotion import Egomotion
from motion_seg_ros.core.geometry.fit import Fit
from motion_seg_ros.core.geometry.matches import apply, rays_at
from motion_seg_ros.core.geometry.motion import Motion, rotation_matrix, rotation_vector
from motion_seg_ros.core.observation import Finding, Observation

POINTS = 160  # of the background, for the camera
FOLLOWED = 0.6  # share of them that must fit one motion
SAME_WAY = 0.9  # cosine; beyond it a fit has failed, or the speed has changed too
JOLT = (3.0, 0.5)  # times the usual change of a track's pace, and this share of that pace
NEIGHBOURS = (3, 0.12)  # so many tracks within this share of the height show one thing


def motion_since(
    before: Finding,
    every: Tracks,
    egomotion: Egomotion,
    quiet: bool,
    new: Array,
    old: Array,
    seen: Observation,
) -> Motion | None:
    """Since the last weighing, whose picture is `old`. None if this frame needs one too."""
    static = sample(before.moving, every.points) < 0.1
    known = np.flatnonzero(every.since(1) & static)
    known = known[:: 1 + len(known) // POINTS]
    if len(known) < POINTS / 8:
        return None
    tracks = glimpse(every, known, smoothed(new), smoothed(old))
    if tracks.count < FOLLOWED * len(known):
        return None
    fit = egomotion.glance(tracks, before.frame.camera, seen)
    if np.sum(fit.squared_errors < 9) <= FOLLOWED * len(known):
        return None
    stirs = quiet and _jolted(tracks, before, fit, seen.dt / egomotion.intervals[0])
    return None if stirs else fit.motion


def _jolted(tracks: Tracks, before: Finding, fit: Fit, ratio: float) -> bool:
    """Whether something has set off. This step is `ratio` times as long as the one before."""
    camera = before.frame.camera
    now, then = fit.problem.matches.new, fit.problem.matches.old
    earlier, _ = rays_at(camera, tracks.path[2])
    expected = ratio * (then - rotation_matrix(before.motion.rotation).T @ earlier)
    off = rotation_matrix(fit.motion.rotation) @ now - then - expected
    off, expected = (length(apply(fit.problem.lens, one)) for one in (off, expected))
    places = tracks.points[:, off > JOLT[0] * max(float(ranked(off)), 1) + JOLT[1] * expected]
    near = length(places[:, None] - places[:, :, None]) < NEIGHBOURS[1] * camera.height
    return bool(near.sum(axis=0).max(initial=0) >= NEIGHBOURS[0])


def rest_of(whole: Motion, part: Motion, ratio: float) -> Motion:
    """What is left of a motion after its first part, which took `ratio` times as long."""
    turn = rotation_matrix(part.rotation).T @ rotation_matrix(whole.rotation)
    direction = whole.direction
    if direction @ part.direction > SAME_WAY:
        direction = direction + ratio * (direction - turn.T @ part.direction)
        direction /= np.linalg.norm(direction)
    return Motion(rotation_vector(turn), direction, whole.source)
