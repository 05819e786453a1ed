"""The real node as a process, over DDS."""

import itertools
import signal
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from shutil import which

import numpy as np
import pytest

pytest.importorskip("rclpy")

from diagnostic_msgs.msg import DiagnosticStatus
from std_srvs.srv import SetBool, Trigger

from live import connect, frame, reported, send
from motion_seg_ros.offline.evaluation.metrics import direction_error
from motion_seg_ros.offline.harness.peer import running_node
from motion_seg_ros.offline.harness.playback import LOCKSTEP, play_to_node
from motion_seg_ros.offline.replay.bag import Bag
from motion_seg_ros.offline.sim.recording import NAMES, TYPES
from motion_seg_ros.offline.sim.sensors import OPTICAL, Sensors
from motion_seg_ros.sensors.images import decode_image
from motion_seg_ros.sensors.stamps import stamp_of
from motion_seg_ros.settings.param_file import dump_params
from stand_ins import red_views
from support import ROOT, iou, masks_in, same_masks, scene, views

INSTALLED = which("seg_node", path=Path(sys.executable).parent) or which("seg_node")


def xyz(message):
    return np.array([message.vector.x, message.vector.y, message.vector.z])


@pytest.mark.skipif(not INSTALLED, reason="needs seg_node installed")
def test_the_installed_node_with_the_shipped_file():
    command = [INSTALLED, "--ros-args", "--params-file", str(ROOT / "config/params.yaml")]
    clip = views("crossing")[:6]
    sensors = Sensors(scene("crossing"))
    with running_node(command=command) as harness:
        harness.advertise("camera_info")
        harness.publish("camera_info", dict(sensors.messages(0, clip[0]))["camera_info"])
        names = "mask", "background_translation", "angular_velocity", "probability", "labels"
        overlays, *received = connect(harness, *names)
        for index in range(6):
            send(harness, overlays, frame(index))
        harness.wait_for(lambda: all(len(messages) == 5 for messages in received), "all outputs")
        health = reported(harness, "calibration_source", "camera_info")
    mask, translation, rotation, probability, labels = (messages[-1] for messages in received)
    assert (mask.encoding, mask.width, mask.height, mask.step) == ("mono8", 320, 240, 320)
    assert (stamp_of(mask), mask.header.frame_id) == (stamp_of(overlays[-1]), OPTICAL)
    assert (
        mask.header == translation.header == rotation.header == probability.header == labels.header
    )
    assert iou(decode_image(mask), clip[-1].mask) > 0.8
    assert np.array_equal(decode_image(labels) > 0, decode_image(probability) > 127)
    assert direction_error(xyz(translation), clip[-1].direction) < 1.5
    assert np.allclose(xyz(rotation), clip[-1].rotation * 15, atol=0.01)
    assert health["frames_dropped"] == health["frames_spared"] == "0"


def test_the_node_and_replay_give_identical_masks(cli, recording, tmp_path):
    values = {**Sensors(scene("crossing")).extrinsics(), **LOCKSTEP}
    (tmp_path / "p.yaml").write_text(dump_params(values))
    cli("run", recording, "--out", tmp_path / "run", "--params", tmp_path / "p.yaml")
    roles = {NAMES[role]: role for role in ("image", "camera_info", "imu", "odom", "depth")}
    with ExitStack() as stack, running_node(values) as harness:
        recorded = Bag(recording / "bag", stack, pytest.fail).messages(roles)
        messages = ((roles[topic], message) for topic, message in recorded)
        masks = list(
            play_to_node(harness, messages, {role: TYPES[role] for role in roles.values()})
        )
    live = {str(stamp_of(mask)): decode_image(mask) for _, mask in masks[1:]}
    assert same_masks(live, masks_in(tmp_path / "run"))


def test_a_node_that_is_sent_more_than_it_can_process_says_so():
    """The same image many times over would be a frozen camera, so they go to and fro."""
    images = [view.image for view in views("crossing", 14)]
    numbers = itertools.count()
    frames = itertools.cycle(images + images[-2:0:-1])
    with running_node({"max_gap": 5.0, "weigh_rate": 1000.0}) as harness:
        (overlays,) = connect(harness)

        def keep_one_waiting():
            while len(sent) < len(overlays) + int(harness.health["frames_dropped"]) + 2:
                sent.append(next(numbers))
                harness.publish("image", frame(sent[-1], next(frames)))
                time.sleep(0.003)
            return "running the model less often" in harness.health["message"]

        sent = []
        harness.wait_for(keep_one_waiting, "the warning")
        assert int(harness.health["frames_spared"]) > 0


def test_a_bad_frame_a_reset_and_silence():
    with running_node({"camera_position": [0.2, 0, 0.6]}) as harness:
        overlays, masks, scans = connect(harness, "mask", "scan")
        send(harness, overlays, frame(0))
        harness.publish("image", {**frame(1), "step": 0})
        assert "step 0" in reported(harness, "frames_bad", "1")["message"]
        send(harness, overlays, frame(2))
        assert harness.call("reset", Trigger, Trigger.Request()).success
        for index in 3, 4:
            send(harness, overlays, frame(index))
        assert reported(harness, "state", "stale")["level"] == DiagnosticStatus.STALE
        harness.settle()
    expected = [stamp_of(overlays[1]), stamp_of(overlays[3])]
    assert list(map(stamp_of, masks)) == list(map(stamp_of, scans)) == expected
    assert scans[0].header.frame_id == "base_link"


def test_paused_it_decodes_nothing_and_holds_the_robot_back_until_it_is_resumed():
    with running_node({"camera_position": [0.2, 0, 0.6]}) as harness:
        overlays, masks, static = connect(harness, "mask", "static_mask")
        for index in 0, 1:
            send(harness, overlays, frame(index))
        assert harness.call("enable", SetBool, SetBool.Request(data=False)).success
        harness.publish("image", {**frame(30), "step": 0})  # decoding would refuse it
        harness.wait_for(lambda: len(static) == 3, "its static mask")
        harness.settle()
        health = reported(harness, "state", "paused")
        assert (health["limit_reason"], health["frames_bad"]) == ("paused", "0")
        assert float(health["speed_limit"]) <= 0.1
        assert health["runtime"].startswith(("onnxruntime", "OpenCV"))
        assert harness.call("enable", SetBool, SetBool.Request(data=True)).success
        for index in 60, 61:
            send(harness, overlays, frame(index))
        harness.wait_for(lambda: len(masks) == 2, "a mask")
        assert "jumped" not in harness.log
    assert len(overlays) == 4
    assert not any(static[2].data)


def test_the_clouds_and_the_markers_hold_the_movers(red_weights):
    sensors = Sensors(scene("crossing"), with_odometry=True)
    values = {"field_of_view": 73, "colour": False, "weights": red_weights}
    with running_node({**sensors.extrinsics(), **values}) as harness:
        harness.advertise("odom")
        overlays, *received = connect(harness, "objects", "forecast", "markers", "labels")
        for index, view in enumerate(red_views("crossing")):
            harness.publish("odom", sensors.odometry(index))
            send(harness, overlays, frame(index, view.image))
        harness.wait_for(lambda: all(len(messages) == 9 for messages in received), "all outputs")
        reported(harness, "odometry", "on")
        assert harness.log.count("'colour' no longer has an effect") == 1
    objects, forecast, markers, labels = (messages[-1] for messages in received)
    assert [field.name for field in objects.fields] == [
        "x",
        "y",
        "z",
        "vx",
        "vy",
        "radius",
        "time_to_contact",
        "id",
    ]
    ids = set(np.frombuffer(objects.data, "<u4")[7::8])
    assert ids == set(np.unique(decode_image(labels))) - {0} == {m.id for m in markers.markers[1:]}
    assert (forecast.header.frame_id, forecast.width > 200) == ("base_link", True)


def test_two_nodes_in_two_namespaces_keep_apart(red_weights):
    values = {"weights": red_weights}
    with running_node(values, "front") as front, running_node(values, "rear") as rear:
        received = [connect(harness, "mask") for harness in (front, rear)]
        for index in range(6):
            send(front, received[0][0], frame(index, red_views("crossing")[index].image))
            send(rear, received[1][0], frame(index, red_views("empty")[index].image))
        front.wait_for(lambda: all(len(masks) == 5 for _, masks in received), "the masks")
    assert [decode_image(masks[-1]).any() for _, masks in received] == [True, False]


@pytest.mark.parametrize(
    ("signals", "busy"),
    [([signal.SIGINT], False), ([signal.SIGTERM], True), ([signal.SIGINT] * 2, True)],
)
def test_a_signal_ends_it_cleanly(signals, busy):
    # So many trials would take minutes, and the exit must not wait for them.
    with running_node({"profile": "paper", "ransac_trials": 100000}) as harness:
        (overlays,) = connect(harness)
        if busy:
            send(harness, overlays, frame(0))
            harness.publish("image", frame(1))
            reported(harness, "frames_received", "2")
        for number in signals:
            harness.process.send_signal(number)
            time.sleep(0.02)
        assert harness.process.wait(20) == 0
        assert "Traceback" not in harness.log
        assert len(overlays) == busy
