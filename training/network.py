"""The likelihood's network, of plain layers that every OpenCV since 4.5.4 runs.

A U-Net computes first-stage logits from the cues alone. A small second stage reads the memory of
earlier first-stage logits, and gives the final ones.
"""

from __future__ import annotations

import json
import warnings
from pathlib import Path

import numpy as np
import onnx
import torch
from torch import Tensor, nn
from torch.nn.functional import interpolate, relu

from motion_seg_ros.core.cues.maps import COARSE, FINE
from motion_seg_ros.core.network.likelihood import DESCRIPTION, FOOT_VOTES, load_network
from motion_seg_ros.core.network.memory import LAYERS
from motion_seg_ros.errors import MotionSegError

WIDTHS = (16, 32, 48, 56)  # at a half, a quarter, an eighth and a sixteenth of the working size
INITIAL_LOGIT = -4.0


def _layer(
    inputs: int, outputs: int, size: int = 3, stride: int = 1, dilation: int = 1, gain: float = 1.0
) -> nn.Conv2d:
    """No batch norm: the batches are too small for it, and it takes a fifth of a step's time."""
    layer = nn.Conv2d(inputs, outputs, size, stride, dilation * ((size - 1) // 2), dilation)
    nn.init.normal_(layer.weight, std=gain * (2 / (inputs * size * size)) ** 0.5)
    nn.init.zeros_(layer.bias)
    return layer


def _tall(width: int, dilation: int) -> nn.Conv2d:
    """A vertical kernel, for the shape of a pedestrian."""
    layer = nn.Conv2d(width, width, (5, 1), 1, (2 * dilation, 0), (dilation, 1))
    nn.init.normal_(layer.weight, std=0.5 * (2 / (5 * width)) ** 0.5)
    nn.init.zeros_(layer.bias)
    return layer


def _upsampled(maps: Tensor) -> Tensor:
    return interpolate(maps, scale_factor=2.0, mode="nearest")


def _residual_stack(maps: Tensor, layers: nn.ModuleList) -> Tensor:
    for layer in layers:
        maps = maps + relu(layer(maps))
    return maps


class Network(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        half, quarter, eighth, least = WIDTHS
        self.fine = _layer(len(FINE), half, 1)
        self.coarse = _layer(len(COARSE), quarter, 1, gain=0.7)
        self.to_quarter = _layer(half, quarter, 2, 2, gain=0.7)
        self.at_quarter = _layer(quarter, quarter)
        self.to_eighth = _layer(quarter, eighth, 2, 2)
        self.at_eighth = _layer(eighth, eighth)
        self.to_least = _layer(eighth, least, 3, 2)
        # A pedestrian's head needs the evidence at their feet, across most of the image.
        self.context = nn.ModuleList(
            _layer(least, least, dilation=n, gain=0.3) for n in (1, 2, 4, 1)
        )
        self.from_least = _layer(least, eighth, 1, gain=0.5)
        self.up_eighth = _layer(eighth, eighth, gain=0.7)
        self.from_eighth = _layer(eighth, quarter, 1, gain=0.7)
        self.maps = _layer(quarter, FOOT_VOTES.stop, 1, gain=0.1)

        self.memory = _layer(len(LAYERS), quarter, 2, 2, gain=0.5)
        self.fuse = _layer(quarter, quarter, gain=0.5)
        self.memory_near = _layer(len(LAYERS), half, 1, gain=0.3)
        self.up_quarter = _layer(quarter, half, gain=0.7)
        self.from_quarter = _layer(half, half, 1, gain=0.7)
        self.up_half = _layer(half, half, gain=0.7)
        self.odds = _layer(half, 4, 1, gain=0.1)
        # The memory, too, is read over a pedestrian's whole height. This branch starts at zero.
        self.memory_wide = _layer(quarter, quarter, 2, 2, gain=0.7)
        self.memory_least = _layer(least, quarter, 1, gain=0.5)
        self.memory_context = nn.ModuleList(
            [_tall(quarter, 1), _layer(quarter, quarter, dilation=2, gain=0.5), _tall(quarter, 2)]
        )
        self.from_memory = _layer(quarter, quarter, 1, gain=0)
        nn.init.constant_(self.odds.bias, INITIAL_LOGIT)
        nn.init.constant_(self.maps.bias[: FOOT_VOTES.start], INITIAL_LOGIT)

    def forward(self, fine: Tensor, coarse: Tensor, memory: Tensor) -> tuple[Tensor, Tensor]:
        """The log-odds of the 2 x 2 working pixels in each fine one, and the coarse maps."""
        half = relu(self.fine(fine))
        quarter = relu(self.at_quarter(relu(self.to_quarter(half) + self.coarse(coarse))))
        eighth = relu(self.at_eighth(relu(self.to_eighth(quarter))))
        least = _residual_stack(relu(self.to_least(eighth)), self.context)
        eighth = self.from_eighth(relu(self.up_eighth(eighth + _upsampled(self.from_least(least)))))
        quarter = relu(quarter + _upsampled(eighth))
        maps = self.maps(quarter)

        eighth = eighth + self.memory(memory)
        least = relu(self.memory_least(least) + self.memory_wide(eighth))
        least = _residual_stack(least, self.memory_context)
        eighth = eighth + _upsampled(self.from_memory(least))
        eighth = self.fuse(relu(eighth))
        quarter = relu(self.up_quarter(quarter + _upsampled(eighth)) + self.memory_near(memory))
        return self.odds(relu(self.up_half(half + _upsampled(self.from_quarter(quarter))))), maps


def export(network: Network, path: Path) -> None:
    """The file names its cues, so that a test can hold it against the code."""
    draft = path.with_suffix(".draft")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the newer exporter has no opset 11
        torch.onnx.export(
            network,
            _waves(120, 160),
            draft,
            input_names=["fine", "coarse", "memory"],
            output_names=["odds", "maps"],
            opset_version=11,
            dynamo=False,
        )
    model = onnx.load(draft)
    for value in (*model.graph.input, *model.graph.output):
        for side in value.type.tensor_type.shape.dim[2:]:
            side.Clear()  # any size; OpenCV 4.5.4 fails on the named sizes that PyTorch would write
    model.doc_string = DESCRIPTION
    onnx.save(model, draft)
    draft.replace(path)
    path.with_suffix(".json").write_text(json.dumps(_reference_outputs(network)) + "\n")


def from_file(file: Path) -> Network:
    """With the weights of a file that `export` wrote."""
    load_network(str(file))  # refuses one of other cues
    graph = onnx.load(file).graph
    weights = {item.name: onnx.numpy_helper.to_array(item) for item in graph.initializer}
    # The exporter writes equal weights once.
    twins = (node for node in graph.node if node.op_type == "Identity")
    weights |= {node.output[0]: weights[node.input[0]] for node in twins}
    network = Network()
    try:
        network.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
    except RuntimeError:
        raise MotionSegError(f"{file} has other layers than training/network.py") from None
    return network


def _waves(rows: int, columns: int) -> tuple[Tensor, ...]:
    """Inputs that any NumPy makes alike."""
    sizes = [(1, len(FINE), rows, columns)]
    sizes += [(1, len(layers), rows // 2, columns // 2) for layers in (COARSE, LAYERS)]
    waves = (np.sin(np.arange(np.prod(size)) * 0.37).reshape(size) for size in sizes)
    return tuple(torch.tensor(wave, dtype=torch.float32) for wave in waves)


def _reference_outputs(network: Network) -> dict[str, list[float]]:
    """What test/test_likelihood.py holds each OpenCV to."""
    outputs = {}
    for rows, columns in (120, 160), (16, 40):
        flat = torch.cat([item.flatten() for item in network(*_waves(rows, columns))]).tolist()
        outputs[f"{rows}x{columns}"] = [round(item, 4) for item in flat[:: len(flat) // 40 + 1]]
    return outputs
