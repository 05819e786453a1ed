"""A detector's boxes as a hint: from a file, from a topic, and from a caller."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import cv2
import numpy as np
import pytest

from benchmarks.faults import with_boxes
from detectors import BOX, CHAIR, SIDE, write_detector, write_network
from motion_seg_ros import MotionSegError, Params, Segmenter
from motion_seg_ros.core.detector.asynchronous import AsyncDetector
from motion_seg_ros.core.detector.detector import Detector, detector_for
from motion_seg_ros.core.flow.boxes import at_newest_frame
from motion_seg_ros.core.network.runtimes import Runtime
from motion_seg_ros.core.types.inputs import DetectorBoxes
from motion_seg_ros.offline.replay.bag_writer import bag_writer
from motion_seg_ros.offline.sim.recording import TYPES, compressed
from motion_seg_ros.offline.sim.sensors import Sensors
from motion_seg_ros.offline.sim.world import straight
from stand_ins import run
from support import HEIGHT, WIDTH, masks_in, same_masks, views, with_walkers

LAYOUTS = ["FastestDet", "YOLOX", "YOLOv5 or 7", "YOLOv6", "YOLOv8 to 11", "YOLOv10 or 26"]
RED = np.full((HEIGHT, WIDTH, 3), (0, 0, 255), np.uint8)


def load(file):
    return Detector(file, Path(file).read_bytes(), Runtime())


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_is_told_from_its_output_and_gets_its_own_kind_of_image(
    layout, tmp_path, runtime
):
    detector = load(write_detector(tmp_path / "a.onnx", layout))
    size = np.array([SIDE, SIDE if layout == "FastestDet" else SIDE * HEIGHT / WIDTH] * 2)
    assert (detector.layout.name, detector.session.name.split()[0]) == (layout, runtime)
    assert np.allclose(detector.boxes(RED), [[*BOX[:2] - BOX[2:] / 2, *BOX[2:]]] / size, atol=1e-3)
    assert not detector.boxes(RED[..., ::-1]).size
    assert not load(write_detector(tmp_path / "b.onnx", layout, CHAIR)).boxes(RED).size


@pytest.mark.parametrize("names", [(), [f"part {n}" for n in range(80)], ["person", *"?" * 60]])
def test_every_class_of_an_end_to_end_model_counts_unless_they_are_cocos(names, tmp_path):
    assert load(write_detector(tmp_path / "a.onnx", LAYOUTS[-1], CHAIR, names)).boxes(RED).size


def test_what_opencv_cannot_run_is_told_of_onnxruntime(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(MotionSegError, match=r"pip install .*onnxruntime"):
        load(write_network(tmp_path / "novel.onnx", np.zeros((1, 10)), op="Novel"))


def test_a_file_of_no_use_gets_one_line_with_the_remedy(refusal, recording, tmp_path, runtime):
    (tmp_path / "text.onnx").write_text("<html>Not found</html>")
    write_network(tmp_path / "classifier.onnx", np.zeros((1, 1000)))
    write_network(tmp_path / "grey.onnx", np.zeros((1, 10)), takes=(1, 1, 28, 28))
    write_network(tmp_path / "novel.onnx", np.zeros((1, 10)), op="Novel")
    causes = {"absent": "does not exist", "text": "not an ONNX", "classifier": "[1, 1000]"}
    for name, cause in {**causes, "grey": "colour image", "novel": "cannot run"}.items():
        said = refusal(
            "run", recording, "--out", tmp_path / "out", "--set", f"detector={tmp_path / name}.onnx"
        )
        assert cause in said
        assert "FastestDet" in said
    assert not (tmp_path / "out").exists()


def test_a_file_is_loaded_again_only_if_it_has_changed(tmp_path):
    params = Params(detector=str(write_detector(tmp_path / "a.onnx", "YOLOX")))
    first = detector_for(params)
    assert detector_for(params, first) is first
    write_detector(tmp_path / "a.onnx", "FastestDet")
    assert detector_for(params, first).layout.name == "FastestDet"


def step(runner, dt):
    outcome = runner.collect(dt)
    runner.submit(RED, dt)
    return outcome


def test_it_runs_at_its_rate_by_the_stamps(tmp_path):
    runner = AsyncDetector(load(write_detector(tmp_path / "a.onnx", "YOLOX")), 5)
    ages = {n: one.age for n in range(30) if (one := step(runner, 1 / 30))}
    assert np.diff(list(ages))[1:].tolist() == [6] * 3
    assert np.allclose(list(ages.values()), 2 / 30)


def test_a_live_camera_does_not_wait_for_a_slow_detector():
    finished = threading.Event()
    slow = SimpleNamespace(boxes=lambda _: finished.wait(60) and np.zeros((0, 4)))
    with ThreadPoolExecutor(1) as executor:
        runner = AsyncDetector(slow, 5, executor)
        assert [step(runner, 0.1) for _ in range(5)] == [None] * 5
        finished.set()
        executor.submit(int).result()
        assert step(runner, 0.1).age == pytest.approx(0.5)


def test_restarts_leave_one_job_at_most_and_a_reset_none():
    calls = []
    finished = threading.Event()
    slow = SimpleNamespace(boxes=lambda _: calls.append(finished.wait(60)))
    with ThreadPoolExecutor(1) as executor:
        runner = AsyncDetector(slow, 5, executor)
        for _ in range(30):
            runner.discard()
            runner.submit(RED, 0.1)
        threading.Timer(0.05, finished.set).start()
        runner.reset()
        assert len(calls) <= 1
        done = len(calls)
    assert len(calls) == done


def test_before_a_plain_wall_the_detector_keeps_to_its_rate(tmp_path, monkeypatch):
    calls = []
    threads = threading.active_count()
    monkeypatch.setattr(Detector, "boxes", lambda *_: calls.append(1) or np.zeros((0, 4)))
    segmenter = Segmenter(Params(detector=write_detector(tmp_path / "a.onnx", "YOLOX")))
    wall = np.tile(np.linspace(90, 130, WIDTH), (HEIGHT, 1))
    random = np.random.default_rng(0)
    for _ in range(60):
        image = (wall + random.normal(0, 1, wall.shape)).astype(np.uint8)
        assert segmenter.step(image, dt=1 / 30).mask is None
    assert 13 <= len(calls) <= 16
    assert threading.active_count() == threads


def test_a_files_boxes_reach_the_model_and_every_replay_is_the_same(cli, recording, tmp_path):
    output = np.zeros((1, 30, 6))
    output[0, 0] = 5, 5, 60, 40, 0.9, 0
    boxed = "--set", f"detector={write_network(tmp_path / 'a.onnx', output)}"
    for name, flags in ("plain", ()), ("one", boxed), ("two", boxed):
        assert not cli("run", recording, "--out", tmp_path / name, *flags).status
    plain, one, two = (masks_in(tmp_path / name) for name in ("plain", "one", "two"))
    assert same_masks(one, two)
    assert not same_masks(one, plain)
    assert "YOLOv10" in cli("check", recording, *boxed).out
    with pytest.raises(MotionSegError, match="does not exist"):
        Segmenter(Params(detector=str(tmp_path / "absent.onnx")))


def test_a_late_box_is_propagated_to_the_newest_frame():
    start = np.mgrid[22:38:4, 42:78:4].reshape(2, -1)
    path = np.array([start + np.array([[4 * (3 - back)], [0]]) for back in range(4)], float)
    late = DetectorBoxes(np.array([[0.2, 0.4, 0.2, 0.4]]), age=0.25)
    assert np.allclose(
        at_newest_frame(late, (100, 100), path, np.arange(4) / 10).edges, [30, 40, 50, 80], atol=0.1
    )


def overlapping_pair():
    return with_walkers(straight((3.4, 0.9), (0, -0.8)), straight((4.2, 0.62), (0, -1)), frames=14)


def test_boxes_split_one_component_into_an_instance_for_each():
    def instances(alter):
        """Both have one label, so their foot votes do not split them."""
        outcome = run(clip, alter, labels=lambda view: view.mask // 255)
        return len(np.unique(outcome.outputs[-1].result.labels)) - 1

    clip = overlapping_pair()
    assert (instances(iter), instances(with_boxes(clip))) == (1, 2)


def test_two_boxed_people_keep_their_ids_and_their_own_ranges():
    clip = overlapping_pair()
    outputs = run(clip, with_boxes(clip)).outputs
    near, far = sorted(outputs[-1].obstacles.movers, key=lambda mover: mover.position[0])
    assert {near.id, far.id} == {mover.id for mover in outputs[-4].obstacles.movers}
    apart = [np.ptp([mover.position[0] for mover in one.obstacles.movers]) for one in outputs[1:]]
    assert apart == pytest.approx([0.8] * len(apart), abs=0.25)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"lag": 1.0}, "1.0 s late"),
        ({"lag": -5.0}, "after the image"),
        ({"scale": 3}, "another image size"),
        ({"scale": 0.5}, "another image size"),
        ({"scale": 1 / WIDTH}, "fractions of the image"),
        ({"frames": 2}, "silent"),
    ],
)
def test_a_faulty_topic_is_named(fault, cause):
    clip = views("parked", 34)
    outcome = run(clip, with_boxes(clip, **fault))
    assert any(cause in warning for warning in outcome.warnings), outcome.warnings


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda x, y, w, h: (x, y + 40, w, h), "320x320 input, padded"),
        (lambda x, y, w, h: (x * 3 / 4, y * 4 / 3, w, h), "width and height swapped"),
        (lambda x, y, w, h: (x - w / 2, y - h / 2, w, h), "top left corner"),
        (lambda x, y, w, h: (x, y, w, 0.0), "no area"),
    ],
)
def test_boxes_of_another_convention_are_refused_by_name(change, cause):
    def changed(messages):
        for role, fields in boxed(messages):
            for box in (one["bbox"] for one in fields.get("detections", ())):
                at = box["center"]["position"]
                values = change(at["x"], at["y"], box["size_x"], box["size_y"])
                at["x"], at["y"], box["size_x"], box["size_y"] = values
            yield role, fields

    clip = views("parked", 34)
    boxed = with_boxes(clip)
    assert any(cause in one for one in run(clip, changed).warnings)


def test_a_bag_that_loops_gives_no_warning_of_its_boxes():
    clip = views("parked", 24)
    late = run([*clip, *clip[:4]], with_boxes(clip, lag=-0.1))
    assert not [warning for warning in late.warnings if "detections" in warning]


def test_a_bags_topic_is_found_by_type_and_can_be_left_out(cli, refusal, tmp_path):
    clip = views("crossing")[:5]
    sensors = Sensors(clip[0].scene)
    alter = with_boxes(clip)
    with bag_writer(tmp_path / "bag") as write:
        for n, view in enumerate(clip):
            for role, fields in alter(sensors.messages(n, view)):
                if role == "detections":
                    write("/tracked", TYPES[role], sensors.stamp(n), fields)
                write(
                    f"/{role}",
                    TYPES[role],
                    sensors.stamp(n),
                    compressed(fields) if role == "image" else fields,
                )
    checked = " ".join(cli("check", tmp_path / "bag").out.split())
    assert "in use in" in checked
    assert "/detections, /tracked, /detections is used" in checked
    assert "/detections" not in cli("check", tmp_path / "bag", "--no-detections").out
    assert "--detections-topic /detections" in refusal(
        "check", tmp_path / "bag", "--detections-topic", "x"
    )


def test_a_callers_boxes_are_used_and_checked():
    def last(boxes):
        segmenter = Segmenter()
        return [segmenter.step(v.image, dt=1 / 15, boxes=boxes(v)) for v in views("crossing")][-1]

    plain, none, odd = (
        last(lambda _, b=b: b) for b in (None, [], [[np.nan, 1, 2, 3], [5, 5, -4, 0]])
    )
    boxed = last(lambda view: [cv2.boundingRect((view.labels == 1).view(np.uint8))])
    assert np.array_equal(plain.probability, none.probability)
    assert np.array_equal(plain.probability, odd.probability)
    assert not np.array_equal(plain.probability, boxed.probability)
    with pytest.raises(MotionSegError, match=r"\(N, 4\)"):
        last(lambda _: [1, 2, 3])
