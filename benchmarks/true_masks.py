"""The model with the renderer's truth in place of its network, for tests and benchmarks."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.common.arrays import CELL, CELL_CENTRES, Array, dilate, pixel_grid
from motion_seg_ros.core.common.stopwatch import Stopwatch
from motion_seg_ros.core.cues.maps import Cues
from motion_seg_ros.core.geometry.quarter_turns import QuarterTurns
from motion_seg_ros.core.model import LearnedModel
from motion_seg_ros.core.network.likelihood import NetworkOutput
from motion_seg_ros.core.network.memory import Memory
from motion_seg_ros.core.types.frame import Frame
from motion_seg_ros.core.types.inputs import Inputs
from motion_seg_ros.core.types.result import Status
from motion_seg_ros.core.types.segmentation import Segmentation
from motion_seg_ros.offline.sim.render import View
from motion_seg_ros.offline.sim.sensors import START
from motion_seg_ros.params import Params
from motion_seg_ros.sensors.stamps import SECOND

SURE = 8.0  # log-odds


@dataclass(frozen=True)
class StandIn:
    """What the model gets in place of the network's outputs."""

    labels: Callable[[View], Array] = lambda view: view.labels  # which may be degraded
    logit: float = SURE  # of a mover's pixels
    occlusion: Array | None = None  # (3, H, W): blind, dirt and attached
    votes: bool = True  # or else each pixel takes itself for the foot


class TrueMaskModel(LearnedModel):
    """The views must have the working size."""

    def __init__(self, views: list[View], stand_in: StandIn) -> None:
        super().__init__(Params(), None, self._truth)
        self._views = views
        self._stand_in = stand_in

    def step(
        self, frame: Frame, previous: Frame, inputs: Inputs, stopwatch: Stopwatch
    ) -> Segmentation | Status:
        assert inputs.image.stamp is not None
        time = (inputs.image.stamp - START) / SECOND
        self._view = min(self._views, key=lambda view: abs(view.time - time))
        self._turns = QuarterTurns.of(inputs.image.up_edge)
        return super().step(frame, previous, inputs, stopwatch)

    def _truth(self, cues: Cues, memory: Memory) -> NetworkOutput:
        stand_in = self._stand_in
        labels = self._turns.image(stand_in.labels(self._view))
        logits = np.where(labels > 0, stand_in.logit, -SURE).astype(np.float32)
        occluded = (
            np.zeros((3, *labels.shape)) if stand_in.occlusion is None else stand_in.occlusion
        )
        occlusion = np.where(occluded[:, 2::4, 2::4], SURE, -SURE).astype(np.float32)
        votes = self._foot_votes(labels if stand_in.votes else np.zeros_like(labels))
        return NetworkOutput(logits, logits[CELL_CENTRES], occlusion, votes)

    def _foot_votes(self, labels: Array) -> Array:
        cells = labels[CELL_CENTRES]
        centres = CELL * pixel_grid(cells.shape) + (CELL - 1) / 2
        votes = np.zeros_like(centres)
        for mover in np.unique(labels[labels > 0]):
            own = labels == mover
            # A cell on the outline holds some of the mover's pixels, though its centre is off it.
            near = dilate(own.view(np.uint8), CELL // 2)[CELL_CENTRES] > 0
            voters = near & np.isin(cells, (0, mover))
            votes[:, voters] = self._foot(mover, own)[:, None] - centres[:, voters]
        return votes

    def _foot(self, mover: int, pixels: Array) -> Array:
        """The pixel of the floor under its middle, as in training.

        A network that misses the feet would not point at them either, so this is raised by as much
        as the mask lacks. A false positive stands on its own lowest pixels.
        """
        rows, columns = np.nonzero(pixels)
        true_rows, _ = np.nonzero(self._turns.image(self._view.labels) == mover)
        if not true_rows.size:
            return np.array([columns.mean(), rows.max()])
        scene = self._view.scene
        centres = [box.centre(self._view.time) for box in scene.boxes if box.mover == mover]
        pose = scene.camera_at(self._view.time)
        offset = pose.rotation.T @ (np.mean(centres, axis=0) * (1, 1, 0) - pose.position)
        foot = self._turns.camera(scene.camera).project(self._turns.vectors(offset))
        return foot - (0, true_rows.max() - rows.max())
