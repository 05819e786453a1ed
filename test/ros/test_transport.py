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
from motion_seg_ros.outputs.fields import header, image_fields
from motion_seg_ros.outputs.messages import COMPRESSED, IMAGE, SENSOR_TYPES
from motion_seg_ros.ros.convert import message_class, to_message
from motion_seg_ros.sensors.images import decode_image
from motion_seg_ros.sensors.stamps import stamp_of
from stand_ins import red_views
from support import ROOT, scene, scene_images


def test_without_images_it_names_its_topic_and_those_that_exist():
    with running_node({}, "robot") as harness:
        harness.peer.create_publisher(message_class(IMAGE), "/camera/colour", 1)
        harness.wait_for(lambda: "/camera/colour" in harness.log, "the warning")
        assert "no image on /robot/image" in harness.log
        assert reported(harness, "state", "waiting")["message"] == "no image yet"


def test_it_follows_a_camera_that_restarts_with_another_reliability_or_type():
    cameras = [
        ("image", IMAGE, qos_profile_sensor_data, dict),
        ("image", IMAGE, QoSProfile(depth=5), dict),
        ("image/compressed", COMPRESSED, qos_profile_sensor_data, compressed),
    ]
    with running_node({}) as harness:
        masks = harness.listen("mask")
        index = 0
        for topic, kind, qos, form in cameras:
            harness.withdraw("image")
            harness.advertise(topic, kind, qos)
            harness.settle()
            (subscription,) = harness.peer.get_subscriptions_info_by_topic(f"/{topic}")
            assert subscription.qos_profile.reliability == qos.reliability
            masks.clear()
            for _ in range(100):  # best effort may lose frames
                harness.publish(topic, form(frame(index := index + 1)))
                time.sleep(0.07)
                if masks:
                    break
            assert masks, harness.log


def test_the_shipped_dds_profile_gives_a_process_room_for_whole_frames():
    if get_rmw_implementation_identifier() != "rmw_fastrtps_cpp":
        pytest.skip("needs Fast DDS")
    profile = f"FASTRTPS_DEFAULT_PROFILES_FILE={ROOT}/config/fastdds_images.xml"
    with running_node({}, command=("env", profile, *NODE)) as harness:
        (overlays,) = connect(harness)
        send(harness, overlays, frame(0))
        maps = Path(f"/proc/{harness.process.pid}/maps").read_text()
    spans = re.findall(r"^(\w+)-(\w+) .*/dev/shm/fast", maps, re.MULTILINE)
    assert max(int(end, 16) - int(start, 16) for start, end in spans) > 2 * 1920 * 1080 * 3


def test_the_newest_frame_wins_and_drops_are_counted():
    with running_node({"profile": "paper", "ransac_trials": 1000}) as harness:
        overlays, masks = connect(harness, "mask")
        send(harness, overlays, frame(0))
        for index in range(1, 10):
            harness.publish("image", frame(index))
            time.sleep(0.01)
        send(harness, overlays, frame(10))
        harness.settle()
        received, dropped = (
            int(harness.health[f"frames_{key}"]) for key in ("received", "dropped")
        )
    assert dropped > 0
    assert received - dropped == len(overlays)
    assert stamp_of(masks[-1]) == stamp_of(overlays[-1])


def test_every_image_gets_a_static_mask_in_order_though_frames_are_dropped():
    with running_node({"profile": "paper", "ransac_trials": 1000}) as harness:
        overlays, static = connect(harness, "static_mask")
        send(harness, overlays, frame(0))
        for index in range(1, 10):
            harness.publish("image", frame(index))
            time.sleep(0.01)
        send(harness, overlays, frame(10))
        harness.settle()
        received, dropped = (harness.health[f"frames_{key}"] for key in ("received", "dropped"))
    stamps = list(map(stamp_of, static))
    assert int(dropped) > 0
    assert stamps == sorted(set(stamps))
    assert len(stamps) == int(received)
    assert {(mask.encoding, mask.width) for mask in static} == {("mono8", 320)}
    assert not any(static[0].data)
    assert any(static[-1].data)


def test_the_static_depth_and_the_boxes_leave_out_and_frame_the_same_mover(red_weights):
    pytest.importorskip("vision_msgs")
    clip = red_views("parked", 6)
    with running_node({"weights": red_weights}) as harness:
        harness.advertise("depth")
        overlays, depths, boxes = connect(harness, "static_depth", "boxes")
        for index, view in enumerate(clip):
            image = frame(index, view.image)
            harness.publish("depth", image_fields(image["header"], view.depth.astype(np.float32)))
            send(harness, overlays, image)
        harness.wait_for(lambda: len(depths) >= 5 and len(boxes) == 5, "depth and boxes")
    (found,) = boxes[3].detections
    centre = found.bbox.center.position
    x, y, width, height = cv2.boundingRect(clip[4].mask)
    assert (centre.x, centre.y) == pytest.approx((x + width / 2, y + height / 2), abs=4)
    assert (found.id, found.results[0].hypothesis.score > 0.5) == ("1", True)
    assert (stamp_of(depths[4]), depths[4].encoding) == (stamp_of(boxes[3]), "32FC1")
    metres = np.frombuffer(depths[4].data, np.float32).reshape(240, 320)
    assert np.isnan(metres[clip[4].mask > 0]).all()
    assert np.isfinite(metres).mean() > 0.8


def test_a_stream_that_stops_is_not_taken_for_a_wrong_topic():
    with running_node({}) as harness:
        harness.advertise("image/compressed", COMPRESSED)
        harness.publish("image/compressed", compressed(frame(0)))
        harness.wait_for(lambda: "it has stopped" in harness.log, "the warning")


def test_no_sample_of_a_400_hz_imu_is_lost_while_frames_are_slow():
    sensors = Sensors(scene("crossing"), imu_rate=400)
    sent = 0
    with running_node({**sensors.extrinsics(), "work_pixels": 300000}) as harness:
        harness.advertise("imu")
        (overlays,) = connect(harness)
        for index in range(30):
            for sample in sensors.imu_until(index):
                harness.publish("imu", sample)
                sent += 1
                time.sleep(1 / 400)
            harness.publish(
                "image", frame(index, cv2.resize(scene_images()[index % 6], (640, 480)))
            )
        assert sent >= 800
        assert (
            int(reported(harness, "imu_samples", str(sent))["frames_received"]) > len(overlays) / 2
        )


def test_a_frame_waits_a_bounded_time_for_its_gyro():
    sensors = Sensors(scene("crossing"))
    with running_node(
        {**sensors.extrinsics(), "sensor_wait": 1.0, "field_of_view": 73, "max_gap": 60}
    ) as harness:
        harness.advertise("imu")
        (overlays,) = connect(harness)
        for index in range(5):
            harness.publish("image", frame(index))
            time.sleep(0.05)
            for sample in sensors.imu_until(index):
                harness.publish("imu", sample)
            harness.wait_for(lambda index=index: len(overlays) > index, "the overlay")
        reported(harness, "rotation_source", "imu")
        send(harness, overlays, frame(5))
        assert "older than the image" in reported(harness, "rotation_source", "vision")["message"]


def test_a_latched_message_from_before_the_node_started_is_heard():
    kind = SENSOR_TYPES["camera_info"]
    info = to_message(kind, camera_info(header(0, ""), scene("crossing").camera))
    with running_node({}) as harness:
        harness.peer.create_publisher(message_class(kind), "camera_info", LATCHED).publish(info)
        (overlays,) = connect(harness)
        send(harness, overlays, frame(0))
        assert (
            "uncalibrated" not in reported(harness, "calibration_source", "camera_info")["message"]
        )


def test_every_packet_of_a_video_topic_is_decoded_though_frames_are_dropped():
    pytest.importorskip("av")
    with running_node({"profile": "paper", "ransac_trials": 1000}) as harness:
        harness.advertise("image/compressed", COMPRESSED, QoSProfile(depth=20))
        overlays = harness.listen("overlay")
        harness.settle()
        for index, packet in enumerate(video_packets(scene_images(frames=10), "libx264")):
            top = frame(index)["header"]
            harness.publish("image/compressed", {"header": top, "format": "h264", "data": packet})
        harness.wait_for(
            lambda: overlays and stamp_of(overlays[-1]) == stamp_in(frame(9)), "the last"
        )
        harness.settle()
        assert (harness.health["frames_received"], harness.health["frames_bad"]) == ("10", "0")
        assert int(harness.health["frames_dropped"]) == 10 - len(overlays) > 0
    assert np.median(cv2.absdiff(decode_image(overlays[-1]), scene_images(frames=10)[-1])) < 4


def test_the_detections_topic_is_heard_and_a_file_wins_over_it(tmp_path):
    pytest.importorskip("vision_msgs")
    from detectors import write_detector

    with running_node({}) as harness:
        harness.advertise("detections")
        (overlays,) = connect(harness)
        assert harness.health["detector"] == "off"
        harness.publish("detections", detections(frame(0)["header"], [(10, 20, 30, 60)]))
        harness.settle()
        send(harness, overlays, frame(0))
        reported(harness, "detector", "topic")
        assert "does not exist" in harness.set("detector", str(tmp_path / "absent.onnx")).reason
        assert harness.set("detector", write_detector(tmp_path / "a.onnx", "FastestDet")).successful
        reported(harness, "detector", "file")


def test_it_runs_without_vision_msgs_and_names_the_package_when_it_is_needed():
    pytest.importorskip("vision_msgs")
    hidden = (
        "import sys; sys.modules['vision_msgs'] = None; from motion_seg_ros.ros.main import main"
    )
    with running_node({}, command=(sys.executable, "-c", f"{hidden}; main()")) as harness:
        harness.peer.create_publisher(message_class(SENSOR_TYPES["detections"]), "detections", 1)
        (overlays,) = connect(harness)
        send(harness, overlays, frame(0))
        harness.wait_for(
            lambda: "apt install ros-$ROS_DISTRO-vision-msgs" in harness.log, "the remedy"
        )


def test_the_rig_still_hears_after_many_cameras_have_come_and_gone():
    usual = sys.getswitchinterval()
    with running_node({}) as harness:
        sys.setswitchinterval(1e-5)  # so that the threads meet
        try:
            for rotation in range(400):
                publisher = harness.peer.create_publisher(message_class(IMAGE), "other", 5)
                harness.publishers["other"] = publisher, IMAGE
                time.sleep(rotation % 7 * 1e-4)
                harness.withdraw("other")
        finally:
            sys.setswitchinterval(usual)
        assert harness.set("sensitivity", 0.6).successful
