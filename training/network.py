"""The likelihood's network, a U-Net of plain layers that every OpenCV since 4.5.4 runs."""

from __future__ import annotations

import json
import warnings
from pathlib import Path

import numpy as np
import onnx
import torch
from torch import Tensor, nn
from torch.nn import functional

from motion_seg_ros.core.evidence.cues import COARSE, FINE

WIDTHS = (16, 32, 48, 56)  # at a half, a quarter, an eighth and a sixteenth of the working size
RARE = -4.0  # log-odds that it starts from


def _layer(
    inputs: int, outputs: int, size: int = 3, stride: int = 1, dilation: int = 1
) -> nn.Module:
    padding = dilation * ((size - 1) // 2)
    convolution = nn.Conv2d(inputs, outputs, size, stride, padding, dilation, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


def _doubled(maps: Tensor) -> Tensor:
    return functional.interpolate(maps, scale_factor=2.0, mode="nearest")


class UNet(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        half, quarter, eighth, least = WIDTHS
        self.fine = _layer(len(FINE), half, 1)
        self.coarse = _layer(len(COARSE), quarter, 1)
        self.to_quarter, self.at_quarter = _layer(half, quarter, 2, 2), _layer(quarter, quarter)
        self.to_eighth = nn.Sequential(_layer(quarter, eighth, 2, 2), _layer(eighth, eighth))
        self.to_least = _layer(eighth, least, 3, 2)
        # A walker's head must hear of their feet, across most of the picture.
        self.context = nn.ModuleList(_layer(least, least, dilation=n) for n in (1, 2, 4, 1))
        self.narrow = nn.ModuleList(
            nn.Conv2d(a, b, 1) for a, b in ((least, eighth), (eighth, quarter), (half, half))
        )
        self.up = nn.ModuleList([_layer(eighth, eighth), _layer(quarter, half), _layer(half, half)])
        self.head = nn.Conv2d(half, 4, 1)
        nn.init.constant_(self.head.bias, RARE)

    def forward(self, fine: Tensor, coarse: Tensor) -> Tensor:
        """(N, 4, H / 2, W / 2): the log-odds of the 2 x 2 working pixels in each fine one."""
        half = self.fine(fine)
        quarter = self.at_quarter(self.to_quarter(half) + self.coarse(coarse))
        eighth = self.to_eighth(quarter)
        maps = self.to_least(eighth)
        for layer in self.context:
            maps = maps + layer(maps)
        for narrow, up, skipped in zip(self.narrow, self.up, (eighth, quarter, half), strict=True):
            maps = up(skipped + _doubled(narrow(maps)))
        return self.head(maps)


def export(network: UNet, path: Path) -> None:
    """The file names its cues, so that a test can hold it against the code."""
    # OpenCV runs it at any size, and 4.5.4 fails on a file that says so.
    example = torch.zeros(1, len(FINE), 120, 160), torch.zeros(1, len(COARSE), 60, 80)
    draft = path.with_suffix(".draft")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the newer exporter has no opset 11
        torch.onnx.export(
            network,
            example,
            draft,
            input_names=["fine", "coarse"],
            output_names=["odds"],
            opset_version=11,
            dynamo=False,
        )
    model = onnx.load(draft)
    model.doc_string = "cues: " + " ".join(cue.name for cue in (*FINE, *COARSE)) + "."
    onnx.save(model, draft)
    draft.replace(path)
    path.with_name("answers.json").write_text(json.dumps(_answers(network)) + "\n")


def _answers(network: UNet) -> dict[str, list[float]]:
    """What test/test_likelihood.py holds each OpenCV to."""
    answers, training = {}, network.training
    for rows, columns in (120, 160), (16, 40):
        sizes = (1, len(FINE), rows, columns), (1, len(COARSE), rows // 2, columns // 2)
        waves = (np.sin(np.arange(np.prod(size)) * 0.37).reshape(size) for size in sizes)
        odds = network.eval()(*(torch.tensor(wave, dtype=torch.float32) for wave in waves))
        flat = functional.pixel_shuffle(odds, 2).flatten().tolist()
        answers[f"{rows}x{columns}"] = [round(one, 4) for one in flat[:: len(flat) // 40 + 1]]
    network.train(training)
    return answers
