"""The speed limit on recordings: low for whoever is in the lane, and else out of the way."""

from __future__ import annotations

from benchmarks.data import print_row
from benchmarks.views import played
from motion_seg_ros.offline.evaluation.metrics import mean
from motion_seg_ros.offline.replay.recordings import Recording
from motion_seg_ros.params import Params

NEAR = 1.5  # m ahead
LANE = 0.6  # m to each side
CREEPING = 0.2  # m/s


def is_in_lane(position: complex) -> bool:
    return position.real > 0 and abs(position) < NEAR and abs(position.imag) < LANE


def print_limits(sets: dict[str, list[Recording]], params: Params) -> None:
    print_row("limit", "0.8 m/s or more", "under 1 m/s", "frames with someone near", "0.2 or less")
    for name, recordings in sets.items():
        frames = [
            (output.limit.speed, any(map(is_in_lane, positions @ [1, 1j])))
            for recording in recordings
            for output, positions in played(recording, params, lambda _: None)
        ]
        near = [speed <= CREEPING for speed, in_lane in frames if in_lane]
        fractions = (
            mean(speed >= 0.8 for speed, _ in frames),
            mean(speed < 1 for speed, _ in frames),
        )
        print_row(name, *fractions, len(near), mean(near))
