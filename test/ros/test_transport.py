"""Cameras and IMUs as they really publish."""

import re
import sys
import time
from pathlib import Path

import cv2
import numpy as np
import pytest

pytest.importorskip("rclpy")

from rclpy.qos import QoSProfile, qos_profile_sensor_data
from rclpy.utilities import get_rmw_implementation_identifier

from benchmarks.faults import detections
from encodings_of import video_packets
from live import LATCHED, connect, frame, reported, send
from motion_seg_ros.offline.harness.peer import NODE, running_node
from motion_seg_ros.offline.sim.recording import compressed
from motion_seg_ros.offline.sim.sensors import Sensors, camera_info, stamp_in
from motion_seg_ros.outputs.fields import header
from motion_seg_ros.outputs.messages import COMPRESSED, IMAGE, SENSOR_TYPES
from motion_seg_ros.ros.convert import message_class, to_message
from motion_seg_ros.sensors.images import decode_image
from motion_seg_ros.sensors.stamps import stamp_of
from support import ROOT, scene, scene_images


def test_without_images_it_names_its_topic_and_those_that_exist():
    with running_node({}, "robot") as rig:
        rig.peer.create_publisher(message_class(IMAGE), "/camera/colour", 1)
        rig.wait_for(lambda: "/camera/colour" in rig.log, "the warning")
        assert "no image on /robot/image" in rig.log
        assert reported(rig, "state", "waiting")["message"] == "no image yet"


def test_it_follows_a_camera_that_restarts_with_another_reliability_or_type():
    cameras = [
        ("image", IMAGE, qos_profile_sensor_data, dict),
        ("image", IMAGE, QoSProfile(depth=5), dict),
        ("image/compressed", COMPRESSED, qos_profile_sensor_data, compressed),
    ]
    with running_node({}) as rig:
        masks = rig.listen("mask")
        index = 0
        for topic, kind, qos, form in cameras:
            rig.withdraw("image")
            rig.advertise(topic, kind, qos)
            rig.settle()
            (subscription,) = rig.peer.get_subscriptions_info_by_topic(f"/{topic}")
            assert subscription.qos_profile.reliability == qos.reliability
            masks.clear()
            for _ in range(100):  # best effort may lose frames
                rig.publish(topic, form(frame(index := index + 1)))
                time.sleep(0.07)
                if masks:
                    break
            assert masks, rig.log


def test_the_shipped_dds_profile_gives_a_process_room_for_whole_frames():
    if get_rmw_implementation_identifier() != "rmw_fastrtps_cpp":
        pytest.skip("needs Fast DDS")
    profile = f"FASTRTPS_DEFAULT_PROFILES_FILE={ROOT}/config/fastdds_images.xml"
    with running_node({}, command=("env", profile, *NODE)) as rig:
        (overlays,) = connect(rig)
        send(rig, overlays, frame(0))
        maps = Path(f"/proc/{rig.process.pid}/maps").read_text()
    spans = re.findall(r"^(\w+)-(\w+) .*/dev/shm/fast", maps, re.MULTILINE)
    assert max(int(end, 16) - int(start, 16) for start, end in spans) > 2 * 1920 * 1080 * 3


def test_the_newest_frame_wins_and_drops_are_counted():
    with running_node({"profile": "paper", "ransac_trials": 1000}) as rig:
        overlays, masks = connect(rig, "mask")
        send(rig, overlays, frame(0))
        for index in range(1, 10):
            rig.publish("image", frame(index))
            time.sleep(0.01)
        send(rig, overlays, frame(10))
        rig.settle()
        received, dropped = (int(rig.health[f"frames_{key}"]) for key in ("received", "dropped"))
    assert dropped > 0
    assert received - dropped == len(overlays)
    assert stamp_of(masks[-1]) == stamp_of(overlays[-1])


def test_no_sample_of_a_400_hz_imu_is_lost_while_frames_are_slow():
    sensors = Sensors(scene("crossing"), imu_rate=400)
    sent = 0
    with running_node({**sensors.extrinsics(), "work_pixels": 300000}) as rig:
        rig.advertise("imu")
        (overlays,) = connect(rig)
        for index in range(30):
            for sample in sensors.imu_until(index):
                rig.publish("imu", sample)
                sent += 1
                time.sleep(1 / 400)
            rig.publish("image", frame(index, cv2.resize(scene_images()[index % 6], (640, 480))))
        assert sent >= 800
        assert int(reported(rig, "imu_samples", str(sent))["frames_received"]) > len(overlays) / 2


def test_a_frame_waits_a_bounded_time_for_its_gyro():
    sensors = Sensors(scene("crossing"))
    with running_node(
        {**sensors.extrinsics(), "sensor_wait": 1.0, "field_of_view": 73, "max_gap": 60}
    ) as rig:
        rig.advertise("imu")
        (overlays,) = connect(rig)
        for index in range(5):
            rig.publish("image", frame(index))
            time.sleep(0.05)
            for sample in sensors.imu_until(index):
                rig.publish("imu", sample)
            rig.wait_for(lambda index=index: len(overlays) > index, "the overlay")
        reported(rig, "rotation_source", "imu")
        send(rig, overlays, frame(5))
        assert "older than the image" in reported(rig, "rotation_source", "vision")["message"]


def test_a_latched_message_from_before_the_node_started_is_heard():
    kind = SENSOR_TYPES["camera_info"]
    info = to_message(kind, camera_info(header(0, ""), scene("crossing").camera))
    with running_node({}) as rig:
        rig.peer.create_publisher(message_class(kind), "camera_info", LATCHED).publish(info)
        (overlays,) = connect(rig)
        send(rig, overlays, frame(0))
        assert "uncalibrated" not in reported(rig, "calibration_source", "camera_info")["message"]


def test_every_packet_of_a_video_topic_is_decoded_though_frames_are_dropped():
    pytest.importorskip("av")
    with running_node({"profile": "paper", "ransac_trials": 1000}) as rig:
        rig.advertise("image/compressed", COMPRESSED, QoSProfile(depth=20))
        overlays = rig.listen("overlay")
        rig.settle()
        for index, packet in enumerate(video_packets(scene_images(frames=10), "libx264")):
            top = frame(index)["header"]
            rig.publish("image/compressed", {"header": top, "format": "h264", "data": packet})
        rig.wait_for(lambda: overlays and stamp_of(overlays[-1]) == stamp_in(frame(9)), "the last")
        rig.settle()
        assert (rig.health["frames_received"], rig.health["frames_bad"]) == ("10", "0")
        assert int(rig.health["frames_dropped"]) == 10 - len(overlays) > 0
    assert np.median(cv2.absdiff(decode_image(overlays[-1]), scene_images(frames=10)[-1])) < 4


def test_the_detections_topic_is_heard_and_a_file_wins_over_it(tmp_path):
    pytest.importorskip("vision_msgs")
    from detectors import write_detector

    with running_node({}) as rig:
        rig.advertise("detections")
        (overlays,) = connect(rig)
        assert rig.health["detector"] == "off"
        rig.publish("detections", detections(frame(0)["header"], [(10, 20, 30, 60)]))
        rig.settle()
        send(rig, overlays, frame(0))
        reported(rig, "detector", "topic")
        assert "does not exist" in rig.set("detector", str(tmp_path / "absent.onnx")).reason
        assert rig.set("detector", write_detector(tmp_path / "a.onnx", "FastestDet")).successful
        reported(rig, "detector", "file")


def test_it_runs_without_vision_msgs_and_names_the_package_when_it_is_needed():
    pytest.importorskip("vision_msgs")
    hidden = (
        "import sys; sys.modules['vision_msgs'] = None; from motion_seg_ros.ros.main import main"
    )
    with running_node({}, command=(sys.executable, "-c", f"{hidden}; main()")) as rig:
        rig.peer.create_publisher(message_class(SENSOR_TYPES["detections"]), "detections", 1)
        (overlays,) = connect(rig)
        send(rig, overlays, frame(0))
        rig.wait_for(lambda: "apt install ros-$ROS_DISTRO-vision-msgs" in rig.log, "the remedy")


def test_the_rig_still_hears_after_many_cameras_have_come_and_gone():
    usual = sys.getswitchinterval()
    with running_node({}) as rig:
        sys.setswitchinterval(1e-5)  # so that the threads meet
        try:
            for turn in range(400):
                publisher = rig.peer.create_publisher(message_class(IMAGE), "other", 5)
                rig.publishers["other"] = publisher, IMAGE
                time.sleep(turn % 7 * 1e-4)
                rig.withdraw("other")
        finally:
            sys.setswitchinterval(usual)
        assert rig.set("sensitivity", 0.6).successful
