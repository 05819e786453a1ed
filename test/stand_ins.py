"""Stand-ins for the trained network, so that tests of the rest hold for any weights.

`run` gives the pipeline the true masks. A node in another process cannot be told the truth, so it
gets weights that mark whatever is red, and scenes in which only the movers are.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks import rendered
from benchmarks.true_masks import SURE, StandIn, TrueMaskModel
from motion_seg_ros.core.cues.maps import COARSE, FINE
from motion_seg_ros.core.network.likelihood import (
    DESCRIPTION,
    FIRST_STAGE,
    FOOT_UNIT,
    FOOT_VOTES,
    OCCLUSION,
)
from motion_seg_ros.core.network.memory import LAYERS
from motion_seg_ros.pipeline.regions import OCCLUDERS
from support import scene, views_of

RED = (0.4, 0.4, 1.6)  # BGR gains


def run(
    views, alter=iter, *, occlusion=None, logit=SURE, votes=True, labels=StandIn.labels, **values
):
    """`benchmarks.rendered.run` on true masks."""
    stand_in = StandIn(labels, logit, occlusion, votes)
    return rendered.run(views, alter, model=TrueMaskModel(views, stand_in), **values)


def with_red_movers(world):
    """Of a scene or an encounter."""
    boxes = [replace(box, colour=RED if box.mover else (1, 1, 1)) for box in world.boxes]
    return replace(world, boxes=boxes)


@cache
def red_views(name, frames=10):
    return views_of(with_red_movers(scene(name)), frames)


def write_red_weights(
    path, description=DESCRIPTION, bias=-SURE, maps=FOOT_VOTES.stop, marks="moving"
):
    """A likelihood file that marks what is red. Every pixel votes for a foot just below it."""
    onnx = pytest.importorskip("onnx")
    helper = onnx.helper
    red = [cue.name for cue in FINE].index("red")
    odds = np.zeros((4, len(FINE), 1, 1))
    odds[:, red] = 2 * SURE * (marks == "moving")
    first_stage = np.zeros((FOOT_VOTES.stop, len(FINE), 2, 2))
    first_stage[("moving", *OCCLUDERS).index(marks), red] = SURE / 2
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
