"""onnxruntime stores a device id and sends telemetry, unless that is turned off before it loads."""

import os

import pytest

from support import python

# It exits before the real import, so that a failing test sends nothing either.
PROGRAM = """
import os, sys

class RefuseWithTelemetry:
    def find_spec(self, name, *_):
        if name == "onnxruntime" and os.environ.get("ORT_DISABLE_TELEMETRY") != "1":
            sys.exit("onnxruntime was about to load with telemetry on")

sys.meta_path.insert(0, RefuseWithTelemetry())

import numpy as np
from motion_seg_ros import Segmenter

segmenter = Segmenter()
image = np.random.default_rng(0).integers(0, 255, (64, 64), np.uint8)
segmenter.step(image)
print(segmenter.step(np.roll(image, 1, axis=1)).status, "onnxruntime" in sys.modules)
"""


@pytest.mark.parametrize("setting", [{}, {"ORT_DISABLE_TELEMETRY": "0"}])
def test_onnxruntime_loads_with_telemetry_off_and_writes_nothing(tmp_path, setting):
    pytest.importorskip("onnxruntime")
    inherited = {name: os.environ[name] for name in ("PATH", "PYTHONPATH") if name in os.environ}
    result = python("-c", PROGRAM, env={**inherited, **setting, "HOME": str(tmp_path)})
    assert result.stdout.split() == ["ok", "True"], result.stderr
    assert not list(tmp_path.iterdir())
