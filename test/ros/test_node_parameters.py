"""Parameters of the live node."""

from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")

from rcl_interfaces.srv import DescribeParameters, GetParameters
from rclpy.parameter import parameter_value_to_python

from live import connect, frame, send
from motion_seg_ros.offline.harness.peer import NODE, running_node
from motion_seg_ros.outputs.messages import VECTOR
from motion_seg_ros.params import SPECS
from motion_seg_ros.ros.convert import message_class
from motion_seg_ros.sensors.images import decode_image


def value_of(rig, name):
    answer = rig.call("get_parameters", GetParameters, GetParameters.Request(names=[name]))
    return parameter_value_to_python(answer.values[0])


def test_parameters_change_at_run_time_and_bad_ones_are_refused_by_name():
    with running_node({}) as rig:
        overlays, masks = connect(rig, "mask")
        asked = DescribeParameters.Request(names=list(SPECS))
        described = rig.call("describe_parameters", DescribeParameters, asked).descriptors
        assert all(SPECS[one.name].help in one.description for one in described)
        assert len(described) == len(SPECS)
        for name, value in ("kappa_a", "four"), ("kappa_a", -1.0), ("camera_file", "absent.yaml"):
            answer = rig.set(name, value)
            assert not answer.successful
            assert name in answer.reason or value in answer.reason
        assert rig.set("imu_orientation", [0, 0, 0, 1]).successful
        assert rig.set("max_objects", 1).successful
        assert rig.set("kappa_b", 0).successful
        assert rig.set("profile", "paper").successful
        rig.wait_for(lambda: value_of(rig, "kappa_a") == 4.0, "the profile's value")
        assert value_of(rig, "kappa_b") == 0
        for name, value in (
            ("profile", "default"),
            ("crop", [0.0, 0.85, 1.0, 0.15]),
            ("slow_movers", False),
            ("magnitude", False),
        ):
            assert rig.set(name, value).successful
        for index in range(4):
            send(rig, overlays, frame(index))
        rig.wait_for(lambda: len(masks) == 3, "the masks")
    assert not decode_image(masks[-1]).any()  # only the floor is looked at now


def test_a_file_for_another_name_applies_and_its_mistakes_are_named(tmp_path):
    lines = ["seed: 5", "max_objects: 5", "kapa_a: 2", "kappa_b: 9", "camera_rpy: [0, 0.1, 0]"]
    text = "old_name:\r\n  ros__parameters:\r\n" + "".join(f"    {line}\r\n" for line in lines)
    (tmp_path / "p.yaml").write_bytes(text.encode("utf-16"))
    flags = ["--ros-args", "-p", "seed:=7", "--params-file", str(tmp_path / "p.yaml")]
    with running_node(command=[*NODE, *flags]) as rig:
        (overlays,) = connect(rig)
        assert [value_of(rig, name) for name in ("seed", "max_objects", "kappa_b")] == [7, 5, 2]
        assert list(value_of(rig, "camera_rpy")) == [0, 0.1, 0]
        send(rig, overlays, frame(0))
        assert "'kapa_a'; the nearest known one is 'kappa_a'" in rig.log
        assert "'kappa_b' must be" in rig.log


def test_it_lives_through_many_changes_with_a_detector_at_work(tmp_path):
    """OpenCV 4.6 crashes if its pool of threads is resized under a network that is running."""
    from detectors import write_network

    answer = np.zeros((1, 30, 6))
    file = write_network(tmp_path / "a.onnx", answer, op="Tanh", takes=(1, 3, 256, 256), depth=60)
    with running_node({"detector": file, "detector_rate": 100.0}) as rig:
        overlays, masks = connect(rig, "mask")
        counts = []
        for index in range(120):
            send(rig, overlays, frame(index))
            name, value = [("threads", 1 + index % 4 // 2), ("max_objects", 4 + index % 8)][
                index % 2
            ]
            assert rig.set(name, value).successful
            counts.append(len(list(Path(f"/proc/{rig.process.pid}/task").iterdir())))
        for index in range(120, 124):
            send(rig, overlays, frame(index))
        rig.wait_for(lambda: masks, "a mask")
        assert max(counts[60:]) <= max(counts[:60]) + 1
        assert "internal error" not in rig.log


def test_a_new_sensitivity_applies_at_once_and_keeps_the_posterior():
    with running_node({"sensitivity": 0.0}) as rig:
        overlays, masks = connect(rig, "mask")
        for index in range(6):
            assert index != 5 or rig.set("sensitivity", 1.0).successful
            send(rig, overlays, frame(index))
        rig.wait_for(lambda: len(masks) == 5, "a mask for every frame but the first")
    before, after = (np.count_nonzero(decode_image(mask)) for mask in masks[-2:])
    assert after > 1.15 * before


def test_a_topic_of_another_type_or_turned_off_is_left_alone():
    with running_node({}) as rig:
        other = rig.peer.create_publisher(message_class(VECTOR), "detections", 1)
        rig.wait_for(lambda: "Vector3Stamped, not vision_msgs" in rig.log, "the type's name")
        assert not rig.peer.count_subscribers(other.topic_name)
        rig.advertise("imu")
        assert rig.set("use_imu", False).successful
        rig.wait_for(lambda: not rig.peer.count_subscribers("imu"), "the subscription to end")
