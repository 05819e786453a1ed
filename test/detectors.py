"""Tiny ONNX files with the real detectors' layouts. Each sees one box, if its image is red."""

from itertools import pairwise

import numpy as np
import pytest

onnx = pytest.importorskip("onnx")
helper = onnx.helper
numpy_helper = onnx.numpy_helper

SIDE = 64
CELLS = 84
PERSON = 0
CHAIR = 56
BOX = np.array([20.0, 12.0, 16.0, 8.0])  # its centre and size in the input's pixels


def write_network(
    path, output, to_red=None, red=0, op="Relu", takes=(1, 3, SIDE, SIDE), names=(), depth=1
):
    """It gives `output`, plus `to_red` times the mean of the input's channel `red`."""
    weights = np.zeros((output.size, takes[1], 1, 1), np.float32)
    weights[:, red, 0, 0] = 0 if to_red is None else to_red.ravel()
    constants = {"w": weights, "b": output.astype(np.float32).ravel(), "s": np.array(output.shape)}
    maps = ["image", *map(str, range(depth - 1)), "seen"]
    nodes = [
        *(helper.make_node(op, [a], [b]) for a, b in pairwise(maps)),
        helper.make_node("GlobalAveragePool", ["seen"], ["mean"]),
        helper.make_node("Conv", ["mean", "w", "b"], ["flat"], kernel_shape=[1, 1]),
        helper.make_node("Reshape", ["flat", "s"], ["output"]),
    ]
    ends = [
        [helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, shape)]
        for name, shape in (("image", takes), ("output", output.shape))
    ]
    tensors = [numpy_helper.from_array(value, name) for name, value in constants.items()]
    graph = helper.make_graph(nodes, "tiny", *ends, tensors)
    model = helper.make_model(graph, ir_version=6, opset_imports=[helper.make_opsetid("", 11)])
    if names:
        helper.set_model_props(model, {"task": "detect", "names": str(dict(enumerate(names)))})
    onnx.save(model, path)
    return str(path)


def write_detector(path, layout, kind=PERSON, names=("person", *"?" * 79)):
    if layout == "FastestDet":
        output, score = np.zeros((2, 1, 85, 4, 4))
        sizes = BOX[2:] / SIDE
        output[0, :5, 0, 1] = 0, *np.arctanh(BOX[:2] / 16 - (1, 0)), *np.log(sizes / (1 - sizes))
        output[0, 5 + kind, 0, 1] = score[0, 0, 0, 1] = 1
        return write_network(path, output, score, red=2)
    if layout == "YOLOv10 or 26":
        output, score = np.zeros((2, 1, 30, 6))
        output[0, 0] = (*BOX[:2] - BOX[2:] / 2, *BOX[:2] + BOX[2:] / 2, 0, kind)
        score[0, 0, 4] = 1
        return write_network(path, output, score, names=names)
    output, score = np.zeros((2, 1, 3 * CELLS if layout == "YOLOv5 or 7" else CELLS, 85))
    row = 64 + 1  # the second cell of stride 16
    output[0, :, 0] = np.linspace(0, SIDE, output.shape[1])
    output[0, :, 4] = layout == "YOLOv6"
    output[0, row, :5] = (*BOX, 1)
    score[0, row, 5 + kind] = 1
    if layout == "YOLOX":
        output[0, :, 0] = 0
        output[0, row, :4] = (*BOX[:2] / 16 - (1, 0), *np.log(BOX[2:] / 16))
        return write_network(path, output, score / 255, red=2)
    if layout == "YOLOv8 to 11":
        output, score = (np.delete(one, 4, axis=2).transpose(0, 2, 1) for one in (output, score))
    return write_network(path, output, score)
