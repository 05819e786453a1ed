"""The parameters `runtime` and `providers`, and an onnxruntime that does not work."""

import os
import sys

import numpy as np
import pytest

from detectors import write_detector
from motion_seg_ros import MotionSegError, Params, Segmenter
from motion_seg_ros.offline.evaluation.timing import recommendation
from motion_seg_ros.pipeline.pipeline import Pipeline
from motion_seg_ros.pipeline.resources import Resources
from support import python, segment, views

PROGRAM = """
import sys
from motion_seg_ros import Params
from motion_seg_ros.pipeline.pipeline import Pipeline
print(Pipeline(Params(runtime=sys.argv[1]), print).resources.runtime, "onnxruntime" in sys.modules)
"""


def started(**values):
    warnings = []
    return Pipeline(Params(**values), warnings.append), warnings


def test_runtime_chooses_for_both_networks_and_the_masks_agree(tmp_path):
    pytest.importorskip("onnxruntime")
    detector = write_detector(tmp_path / "a.onnx", "YOLOX")
    resources = None
    for choice, name in ("opencv", "OpenCV"), ("onnxruntime", "onnxruntime"):
        resources = Resources(Params(runtime=choice, detector=detector), resources)
        assert resources.network.session.name.startswith(name)
        assert resources.detector.session.name.startswith(name)
    one, other = (segment(views("crossing")[:4], runtime=r)[-1].mask for r in ("opencv", "auto"))
    assert np.count_nonzero(one != other) < 0.02 * np.count_nonzero(one)


def test_a_missing_provider_is_named_with_those_that_exist_and_it_goes_on():
    pytest.importorskip("onnxruntime")
    pipeline, (warning,) = started(providers=["AbacusExecutionProvider"])
    assert "AbacusExecutionProvider is missing" in warning
    assert "CPUExecutionProvider, and goes on with CPUExecutionProvider" in warning
    assert pipeline.resources.runtime.endswith("CPUExecutionProvider")
    pipeline.configure(Params(), Resources(Params(), pipeline.resources))
    assert not pipeline.warnings.active
    with pytest.warns(UserWarning, match="Abacus"):
        Segmenter(Params(providers="AbacusExecutionProvider"))


def test_a_provider_that_exists_is_passed_on():
    if "AzureExecutionProvider" not in pytest.importorskip("onnxruntime").get_available_providers():
        pytest.skip("needs an onnxruntime with a second provider")
    pipeline, warnings = started(providers="AzureExecutionProvider, CPUExecutionProvider")
    assert (pipeline.resources.runtime.split()[-1], warnings) == ("AzureExecutionProvider", [])


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"runtime": "onnxruntime"}, "is not installed, so OpenCV is used"),
        ({"providers": ["CUDAExecutionProvider"]}, "providers needs onnxruntime"),
        ({}, ""),
    ],
)
def test_without_onnxruntime_it_warns_only_if_that_was_asked_for(monkeypatch, values, words):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    pipeline, warnings = started(**values)
    assert pipeline.resources.runtime.startswith("OpenCV")
    assert [words in warning for warning in warnings] == [True] * bool(words)


@pytest.mark.parametrize(
    ("source", "choice", "words"),
    [
        ('__version__ = "1.16.3"\nimport os\nos.abort()', "auto", "1.16 is for NumPy 1"),
        ("raise AttributeError('_ARRAY_API not found')", "auto", "is broken (_ARRAY_API"),
        ("import os\nos.abort()", "opencv", "OpenCV"),
    ],
)
def test_a_broken_onnxruntime_leaves_it_to_opencv(tmp_path, source, choice, words):
    if "NumPy 1" in words and np.__version__.startswith("1."):
        pytest.skip("needs NumPy 2")
    (tmp_path / "onnxruntime.py").write_text(source)
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    result = python("-c", PROGRAM, choice, env={**os.environ, "PYTHONPATH": path})
    assert words in result.stdout, result.stderr
    assert result.stdout.splitlines()[-1].split()[::2] == ["OpenCV", "False"]


@pytest.mark.parametrize("value", [[], "", [1], ["a", ""], 3])
def test_providers_must_be_names(value):
    with pytest.raises(MotionSegError, match="a list of names"):
        Params(providers=value)


@pytest.mark.parametrize(
    ("default", "fast", "expected"),
    [
        ([10, 30], [5, 15], ("default", 30)),
        ([30, 40], [5, 15], ("default", 15)),
        ([60, 90], [10, 30], ("fast", 30)),
        ([100, 200], [40, 65], ("fast", 10)),
        ([300, 500], [100, 200], None),
    ],
)
def test_bench_recommends_the_best_that_keeps_up(default, fast, expected):
    assert recommendation({"default": default * 20, "fast": fast * 20}) == expected
