"""Programs that were written against any earlier release keep working."""

import csv
import json
import warnings

import cv2
import numpy as np
import pytest

from motion_seg_ros import Camera, MotionSegError, Params, Result, Segmenter, Status, replay
from motion_seg_ros.outputs.messages import TOPICS
from motion_seg_ros.params import RETIRED
from support import ROOT, iou, views

STORED = ROOT / "test/stored/0.1.0"
VALUES = json.loads((STORED / "run/run.json").read_text())["parameters"]
each_release = pytest.mark.parametrize(
    "stored", sorted(STORED.parent.iterdir()), ids=lambda p: p.name
)


def test_a_program_that_uses_every_name():
    params = Params(profile="fast", max_objects=4)
    camera = Camera(320, 240, 216.3, 216.3, 159.5, 119.5, model="plumb_bob", distortion=())
    assert Camera.from_field_of_view(320, 240, 73).fx == pytest.approx(camera.fx, abs=0.1)
    segmenter = Segmenter(params=params, camera=camera, flow=None, ignore=np.zeros((240, 320)))
    for view in views("crossing"):
        result = segmenter.step(
            image=view.image, rotation=list(view.rotation), depth=view.depth, dt=1 / 15
        )
    assert isinstance(result, Result)
    assert (result.status, result.rotation_source) == (Status.OK, "imu")
    assert iou(result.mask, view.mask) > 0.6
    assert result.probability.shape == result.labels.shape == (240, 320)
    assert result.translation.shape == result.rotation.shape == (3,)
    segmenter.reset()
    assert segmenter.step(view.image).status == "first_frame"
    assert params.as_dict()["work_pixels"] == params.work_pixels < Params().work_pixels
    assert issubclass(MotionSegError, ValueError)
    assert {"ok", "repeated", "first_frame", "blank", "cut", "late", "bad_frame"} <= set(Status)


def test_a_callers_flow_still_replaces_dis():
    clip = views("crossing")
    segmenter = Segmenter(flow=lambda new, old: next(flows))
    flows = (view.flow for view in clip[1:])
    assert iou([segmenter.step(view.image) for view in clip][-1].mask, clip[-1].mask) > 0.8
    assert next(flows, None) is None


@each_release
def test_every_parameter_is_an_attribute_with_its_old_default(stored):
    values = json.loads((stored / "run/run.json").read_text())["parameters"]
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert Params(**values) == Params()
        assert Params(**Params("paper").as_dict()) == Params("paper")
    assert all(hasattr(Params(), name) for name in values)


@pytest.mark.parametrize("name", RETIRED)
def test_a_parameter_without_effect_says_so(name):
    with pytest.warns(UserWarning, match=f"{name}' no longer has an effect"):
        assert getattr(Params(**{name: not VALUES[name]}), name) != VALUES[name]


def test_the_command_line_says_so_once(cli, tmp_path):
    result = cli("eval", STORED / "scene", STORED / "scene", "--set", "floor_contact=true")
    assert result.err.count("floor_contact") == 1


@each_release
def test_files_keep_their_keys_and_their_columns_places(cli, stored, tmp_path):
    def head(path):
        with path.open(newline="") as file:
            return next(csv.reader(file))

    flags = "--no-imu", "--no-depth", "--image-topic", "/camera/image_raw/compressed", "--overwrite"
    assert not cli("run", stored / "scene", "--out", tmp_path / "run", *flags).status
    assert not cli("eval", stored / "scene", "--out", tmp_path, *flags).status
    for table in (
        path.relative_to(stored) for path in stored.glob("**/*.csv") if "scene" not in path.parts
    ):
        assert head(tmp_path / table)[: len(head(stored / table))] == head(stored / table)
    for file in "run/run.json", "scores.json":
        assert set(json.loads((stored / file).read_text())) <= set(
            json.loads((tmp_path / file).read_text())
        )
    assert {
        "scan",
        "mask",
        "background_translation",
        "angular_velocity",
        "probability",
        "labels",
        "overlay",
    } <= set(TOPICS)


def test_the_names_that_release_0_2_0_added_still_work(cli, recording, tmp_path):
    flags = "--odom-topic", "/odom", "--jobs", 1, "--resume", "--set", "crop=[0,0,1,0.9]"
    assert not cli("run", recording, "--out", tmp_path, "--no-odom", *flags).status
    assert not cli("check", recording, "--frames", 3).status
    assert not cli("eval", recording, "--nothing-moves").status
    assert {"objects", "forecast", "markers"} <= set(TOPICS)
    assert {"mover_monitor.yaml", "forecast_monitor.yaml"} <= {
        p.name for p in ROOT.glob("config/*")
    }


def test_the_names_that_release_0_3_0_added_still_work(cli, recording, tmp_path):
    flags = "--no-detections", "--detections-topic", "", "--set", "weigh_rate=10", "--bag"
    assert not cli("run", recording, "--out", tmp_path, *flags, "--set", "base_height=0.1").status
    assert "/motion_seg/guard" in (tmp_path / "bag/metadata.yaml").read_text()
    assert {"frozen", "torn"} <= set(Status)
    clip = views("crossing")
    segmenter = Segmenter(Params(detector="", detector_rate=5))
    for view in clip:
        result = segmenter.step(view.image, dt=1 / 15, boxes=[cv2.boundingRect(view.mask)])
    assert iou(result.mask, clip[-1].mask) > 0.7


def test_the_names_that_release_0_4_0_added_still_work(cli, recording, tmp_path):
    values = "sensitivity=0.6", "image_up=auto", "use_lidar=true", "braking=1", "top_speed=0.5"
    settings = [word for value in values for word in ("--set", value)]
    flags = "--no-lidar", "--lidar-topic", "", "--bag"
    assert not cli("run", recording, "--out", tmp_path / "run", *flags, *settings).status
    topics = (tmp_path / "run/bag/metadata.yaml").read_text().split()
    assert {"/motion_seg/speed_limit", "/motion_seg/keep_clear"} <= set(topics)
    scene = STORED.with_name("0.4.0") / "scene"
    files = "--out", tmp_path / "tuned.yaml", "--report", tmp_path / "curve"
    assert not cli("tune", scene, "--grid", "sensitivity=0.4,0.6", *files).status
    assert "sensitivity" in (tmp_path / "tuned.yaml").read_text()


def test_the_flags_and_topics_that_release_0_5_0_added_still_work(cli, tmp_path):
    stored = STORED.with_name("0.5.0")
    values = "use_plan=false", "mask_margin=4", "invert_static_mask=true", "runtime=opencv"
    settings = [word for value in values for word in ("--set", value)]
    inputs = "--no-plan", "--plan-topic", "", "--start", 0, "--end", 1
    outputs = "--out", tmp_path, "--report", "--export", "mot", "labels", "--bag-format", "mcap"
    assert not cli("run", stored / "scene", *inputs, *outputs, *settings).status
    assert {"report.html", "mot.txt", "labels", "bag"} <= {path.name for path in tmp_path.iterdir()}
    gate = "--require", "mcc>=0.1", "--baseline", stored / "scores.json", "--tolerance", 0.01
    assert not cli("eval", stored / "scene", "--masks", stored / "run", *gate).status
    assert {"speed_limit_percent", "static_mask", "static_depth", "boxes"} <= set(TOPICS)


def test_the_python_names_that_release_0_5_0_added_still_work(recording):
    params = Params(weights="", runtime="auto", providers=["CPUExecutionProvider"])
    *_, frame = replay(path=recording, params=params, start=0, end=None, topics={"imu": ""})
    assert frame.name == str(frame.stamp_ns)
    assert frame.static_mask.shape == frame.image.shape[:2] == frame.result.mask.shape
    assert frame.speed_limit >= 0
    assert isinstance(frame.limit_reason, str)
    assert all(hasattr(frame.result.objects[0], name) for name in ("id", "box", "score"))
    fields = "id", "position", "velocity", "radius", "time_to_contact", "range_source", "box"
    assert all(hasattr(frame.tracks[0], name) for name in fields)
