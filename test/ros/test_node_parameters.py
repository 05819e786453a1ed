"""Parameters of the live node."""

from pathlib import Path

import numpy as np
import pytest

from stand_ins import red_views

pytest.importorskip("rclpy")

from rcl_interfaces.srv import DescribeParameters, GetParameters
from rclpy.parameter import parameter_value_to_python

from live import connect, frame, send
from motion_seg_ros.offline.harness.peer import NODE, running_node
from motion_seg_ros.outputs.messages import VECTOR
from motion_seg_ros.params import SPECS
from motion_seg_ros.ros.convert import message_class
from motion_seg_ros.sensors.images import decode_image


def value_of(harness, name):
    response = harness.call("get_parameters", GetParameters, GetParameters.Request(names=[name]))
    return parameter_value_to_python(response.values[0])


def test_parameters_change_at_run_time_and_bad_ones_are_refused_by_name(red_weights):
    with running_node({}) as harness:
        overlays, masks = connect(harness, "mask")
        asked = DescribeParameters.Request(names=list(SPECS))
        described = harness.call("describe_parameters", DescribeParameters, asked).descriptors
        assert all(SPECS[one.name].help in one.description for one in described)
        assert len(described) == len(SPECS)
        for name, value in (
            ("kappa_a", "four"),
            ("kappa_a", -1.0),
            ("camera_file", "absent.yaml"),
            ("weights", "absent.onnx"),
        ):
            response = harness.set(name, value)
            assert not response.successful
            assert name in response.reason or value in response.reason
        assert harness.set("imu_orientation", [0, 0, 0, 1]).successful
        assert harness.set("max_objects", 1).successful
        assert harness.set("kappa_b", 0).successful
        assert harness.set("profile", "paper").successful
        harness.wait_for(lambda: value_of(harness, "kappa_a") == 4.0, "the profile's value")
        assert value_of(harness, "kappa_b") == 0
        for name, value in (
            ("profile", "default"),
            ("crop", [0.0, 0.85, 1.0, 0.15]),
            ("weights", red_weights),
            ("slow_movers", False),
            ("magnitude", False),
        ):
            assert harness.set(name, value).successful
        for index in range(4):
            send(harness, overlays, frame(index, red_views("crossing")[index].image))
        harness.wait_for(lambda: len(masks) == 3, "the masks")
    assert not decode_image(masks[-1]).any()  # only the floor is looked at now


def test_a_file_for_another_name_applies_and_its_mistakes_are_named(tmp_path):
    lines = ["seed: 5", "max_objects: 5", "kapa_a: 2", "kappa_b: 9", "camera_rpy: [0, 0.1, 0]"]
    text = "old_name:\r\n  ros__parameters:\r\n" + "".join(f"    {line}\r\n" for line in lines)
    (tmp_path / "p.yaml").write_bytes(text.encode("utf-16"))
    flags = ["--ros-args", "-p", "seed:=7", "--params-file", str(tmp_path / "p.yaml")]
    with running_node(command=[*NODE, *flags]) as harness:
        (overlays,) = connect(harness)
        assert [value_of(harness, name) for name in ("seed", "max_objects", "kappa_b")] == [7, 5, 2]
        assert list(value_of(harness, "camera_rpy")) == [0, 0.1, 0]
        send(harness, overlays, frame(0))
        assert "'kapa_a'; the nearest known one is 'kappa_a'" in harness.log
        assert "'kappa_b' must be" in harness.log


def test_it_lives_through_many_changes_with_a_detector_at_work(tmp_path):
    """OpenCV 4.6 crashes if its pool of threads is resized under a network that is running."""
    from detectors import write_network

    response = np.zeros((1, 30, 6))
    file = write_network(tmp_path / "a.onnx", response, op="Tanh", takes=(1, 3, 256, 256), depth=60)
    with running_node({"detector": file, "detector_rate": 100.0}) as harness:
        overlays, masks = connect(harness, "mask")
        counts = []
        for index in range(120):
            send(harness, overlays, frame(index))
            name, value = [("threads", 1 + index % 4 // 2), ("max_objects", 4 + index % 8)][
                index % 2
            ]
            assert harness.set(name, value).successful
            counts.append(len(list(Path(f"/proc/{harness.process.pid}/task").iterdir())))
        for index in range(120, 124):
            send(harness, overlays, frame(index))
        harness.wait_for(lambda: masks, "a mask")
        assert max(counts[60:]) <= max(counts[:60]) + 1
        assert "internal error" not in harness.log


def test_a_new_sensitivity_applies_at_once_and_keeps_the_posterior():
    with running_node({"sensitivity": 0.0}) as harness:
        overlays, masks = connect(harness, "mask")
        for index in range(6):
            assert index != 5 or harness.set("sensitivity", 1.0).successful
            send(harness, overlays, frame(index))
        harness.wait_for(lambda: len(masks) == 5, "a mask for every frame but the first")
    before, after = (np.count_nonzero(decode_image(mask)) for mask in masks[-2:])
    assert after > 1.15 * before


def test_a_topic_of_another_type_or_turned_off_is_left_alone():
    with running_node({}) as harness:
        other = harness.peer.create_publisher(message_class(VECTOR), "detections", 1)
        harness.wait_for(
            lambda: "Vector3Stamped, not vision_msgs" in harness.log, "the type's name"
        )
        assert not harness.peer.count_subscribers(other.topic_name)
        harness.advertise("imu")
        assert harness.set("use_imu", False).successful
        harness.wait_for(
            lambda: not harness.peer.count_subscribers("imu"), "the subscription to end"
        )
