"""The `weights` parameter loads another likelihood network, and refuses what is none."""

import math

import pytest

from motion_seg_ros import MotionSegError, Params, Segmenter
from motion_seg_ros.core.network.likelihood import DESCRIPTION, WEIGHTS
from motion_seg_ros.pipeline.resources import Resources
from stand_ins import red_views, write_red_weights
from support import masks_in, score, segment


def test_the_file_replaces_the_shipped_network(red_weights, runtime):
    red = red_views("crossing")
    assert score(segment(red, weights=red_weights), red) > 0.93


def test_the_command_line_uses_it(cli, recording, tmp_path):
    blind = write_red_weights(tmp_path / "blind.onnx", bias=-1000)
    assert not cli("run", recording, "--out", tmp_path / "run", "--set", f"weights={blind}").status
    masks = masks_in(tmp_path / "run")
    assert masks
    assert not any(mask.any() for mask in masks.values())


def cut_short(path):
    path.write_bytes(WEIGHTS.read_bytes()[:5000])


UNUSABLE = {
    "does not exist": lambda path: None,
    "is not a file": lambda path: path.mkdir(),
    "is not ONNX": lambda path: path.write_text("weights: [1, 2, 3]"),
    "cut short": cut_short,
    "names no cues": lambda path: write_red_weights(path, description=""),
    "it has sparkle where this release has texture": lambda path: write_red_weights(
        path, DESCRIPTION.replace("texture", "sparkle")
    ),
    "it has extra where this release has nothing": lambda path: write_red_weights(
        path, DESCRIPTION.replace(".", " extra.")
    ),
    r"gives .*\(1, 2, 8, 12\)": lambda path: write_red_weights(path, maps=2),
    "gives NaN": lambda path: write_red_weights(path, bias=math.nan),
}


@pytest.mark.parametrize("cause", UNUSABLE)
def test_a_file_of_no_use_is_refused_by_name(cause, tmp_path, runtime):
    UNUSABLE[cause](path := tmp_path / "other.onnx")
    with pytest.raises(MotionSegError, match=f"other.onnx .*{cause}"):
        Segmenter(Params(weights=str(path)))


def test_the_command_line_refuses_it_before_it_writes(refusal, recording, tmp_path):
    cut_short(path := tmp_path / "other.onnx")
    flags = "--out", tmp_path / "run", "--set", f"weights={path}"
    assert "other.onnx" in refusal("run", recording, *flags)
    assert not (tmp_path / "run").exists()


def test_another_parameter_does_not_reload_it(red_weights):
    first = Resources(Params())
    assert Resources(Params(sensitivity=0.6), first).network is first.network
    assert Resources(Params(weights=red_weights), first).network is not first.network
