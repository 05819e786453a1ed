"""At a high rate only some frames are weighed, but each gets its own answer."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.rendered import run
from motion_seg_ros.core import paced
from motion_seg_ros.core.model import TrackedModel
from support import iou, scene, views, views_of


@pytest.fixture
def weighed(monkeypatch):
    """The seconds of each step that the model takes."""
    seconds, step = [], TrackedModel.step
    monkeypatch.setattr(
        TrackedModel, "step", lambda *given: seconds.append(given[3].dt) or step(*given)
    )
    return seconds


def test_frames_between_get_their_own_mask_motion_and_scan(weighed, monkeypatch):
    shown = views_of(replace(scene("crossing", rate=30), shake=0.002), 24)
    found = run(shown, depth=True, wheels=True)
    assert len(weighed) < 16
    for output, view in zip(found.outputs[8:], shown[8:], strict=True):
        assert iou(output.result.mask, view.mask) > 0.75
        assert np.allclose(output.result.rotation, view.rotation, atol=5e-4)
        assert output.result.translation @ view.direction > 0.99
        assert output.scan.points.size
    assert not found.warnings
    monkeypatch.setattr(paced, "LIMITS", (0, 0))
    assert found.scores["mcc"] > run(shown, depth=True, wheels=True).scores["mcc"] - 0.015


def test_a_slow_camera_has_every_frame_weighed(weighed):
    run(views("crossing", rate=10))
    assert weighed == pytest.approx([0.1] * 9)
