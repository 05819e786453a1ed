"""Stand-ins for the trained network, so that tests of the rest hold for any weights.

`run` gives the pipeline the true masks. A node in another process cannot be told the truth, so it
gets weights that mark whatever is red, and scenes in which only the movers are.
"""

from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest

from benchmarks import rendered
from motion_seg_ros.core.common.arrays import pixel_grid, resize
from motion_seg_ros.core.cues.maps import COARSE, FINE
from motion_seg_ros.core.geometry.quarter_turns import QuarterTurns
from motion_seg_ros.core.model import LearnedModel
from motion_seg_ros.core.network.likelihood import (
    DESCRIPTION,
    FIRST_STAGE,
    FOOT_UNIT,
    FOOT_VOTES,
    OCCLUSION,
    NetworkOutput,
)
from motion_seg_ros.core.network.memory import LAYERS
from motion_seg_ros.offline.sim.sensors import START
from motion_seg_ros.params import Params
from motion_seg_ros.sensors.stamps import SECOND
from support import scene, views_of

SURE = 8.0  # log-odds
RED = (0.4, 0.4, 1.6)  # BGR gains


class TrueMaskModel(LearnedModel):
    """All of the model but its network. `occlusion` is (3, H, W): blind, dirt and attached.

    A mover's pixels get `logit`. Without `votes`, each takes itself for the foot.
    """

    def __init__(self, views, occlusion, logit, votes):
        super().__init__(Params(), None, self._truth)
        self._views = views
        self._occlusion = occlusion
        self._logit = logit
        self._votes = votes

    def step(self, frame, previous, inputs, stopwatch):
        time = (inputs.image.stamp - START) / SECOND
        self._view = min(self._views, key=lambda view: abs(view.time - time))
        self._turns = QuarterTurns.of(inputs.image.up_edge)
        return super().step(frame, previous, inputs, stopwatch)

    def _truth(self, cues, memory):
        labels = self._turns.image(self._view.labels)
        assert labels.shape[0] == 4 * memory.maps.shape[0], "render at the working size"
        logits = np.where(labels > 0, self._logit, -SURE).astype(np.float32)
        occluded = np.zeros((3, *labels.shape)) if self._occlusion is None else self._occlusion
        occlusion = np.where(occluded[:, 2::4, 2::4], SURE, -SURE).astype(np.float32)
        votes = self._foot_votes(labels * self._votes)
        return NetworkOutput(logits, logits[2::4, 2::4], occlusion, votes)

    def _foot_votes(self, labels):
        """As in training: toward the floor under the middle of each mover."""
        world = self._view.scene
        pose = world.camera_at(self._view.time)
        camera = self._turns.camera(world.camera)
        cells = labels[2::4, 2::4]
        centres = 4 * pixel_grid(cells.shape) + 1.5
        votes = np.zeros_like(centres)
        for mover in np.unique(labels[labels > 0]):
            parts = [box.centre(self._view.time) for box in world.boxes if box.mover == mover]
            foot = np.mean(parts, axis=0) * (1, 1, 0)
            pixel = camera.project(self._turns.vectors(pose.rotation.T @ (foot - pose.position)))
            # A cell at the outline is asked by the mover's pixels, though its centre is off them.
            own = (resize(np.float32(labels == mover), cells.shape, cv2.INTER_AREA) > 0) & (
                (cells == 0) | (cells == mover)
            )
            votes[:, own] = pixel[:, None] - centres[:, own]
        return votes


def run(views, alter=iter, *, occlusion=None, logit=SURE, votes=True, **values):
    """`benchmarks.rendered.run` on true masks."""
    model = TrueMaskModel(views, occlusion, logit, votes)
    return rendered.run(views, alter, model=model, **values)


def with_red_movers(world):
    """Of a scene or an encounter."""
    boxes = [replace(box, colour=RED if box.mover else (1, 1, 1)) for box in world.boxes]
    return replace(world, boxes=boxes)


@cache
def red_views(name, frames=10):
    return views_of(with_red_movers(scene(name)), frames)


def write_red_weights(path, description=DESCRIPTION, bias=-SURE, maps=FOOT_VOTES.stop):
    """A likelihood file that marks what is red. Every pixel votes for a foot just below it."""
    onnx = pytest.importorskip("onnx")
    helper = onnx.helper
    red = [cue.name for cue in FINE].index("red")
    odds = np.zeros((4, len(FINE), 1, 1))
    odds[:, red] = 2 * SURE
    first_stage = np.zeros((FOOT_VOTES.stop, len(FINE), 2, 2))
    first_stage[FIRST_STAGE, red] = SURE / 2
    offsets = np.zeros(FOOT_VOTES.stop)
    offsets[FIRST_STAGE] = offsets[OCCLUSION] = -SURE
    offsets[-1] = np.arcsinh(10 / FOOT_UNIT)
    constants = {
        "odds_kernel": odds,
        "odds_bias": np.full(4, bias),
        "maps_kernel": first_stage[:maps],
        "maps_bias": offsets[:maps],
        "coarse_kernel": np.zeros((maps, len(COARSE), 1, 1)),
        "memory_kernel": np.zeros((maps, len(LAYERS), 1, 1)),
    }
    point = {"kernel_shape": [1, 1]}
    block = {"kernel_shape": [2, 2], "strides": [2, 2]}
    nodes = [
        helper.make_node("Conv", ["fine", "odds_kernel", "odds_bias"], ["odds"], **point),
        helper.make_node("Conv", ["fine", "maps_kernel", "maps_bias"], ["of_fine"], **block),
        helper.make_node("Conv", ["coarse", "coarse_kernel"], ["of_coarse"], **point),
        helper.make_node("Conv", ["memory", "memory_kernel"], ["of_memory"], **point),
        helper.make_node("Add", ["of_fine", "of_coarse"], ["of_cues"]),
        helper.make_node("Add", ["of_cues", "of_memory"], ["maps"]),
    ]

    def ends(**channels):
        return [
            helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, (1, count, None, None))
            for name, count in channels.items()
        ]

    graph = helper.make_graph(
        nodes,
        "red",
        ends(fine=len(FINE), coarse=len(COARSE), memory=len(LAYERS)),
        ends(odds=4, maps=maps),
        [onnx.numpy_helper.from_array(np.float32(v), name) for name, v in constants.items()],
    )
    opsets = [helper.make_opsetid("", 11)]
    onnx.save(
        helper.make_model(graph, ir_version=6, opset_imports=opsets, doc_string=description), path
    )
    return str(path)
