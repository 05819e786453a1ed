"""The live node's extrinsics, from tf as robots publish it."""

import pytest

pytest.importorskip("tf2_msgs")

from live import LATCHED, connect, frame, send
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.offline.harness.peer import running_node
from motion_seg_ros.offline.sim.sensors import BASE, OPTICAL, link, stamp_in
from motion_seg_ros.offline.sim.world import MOUNT
from motion_seg_ros.outputs.fields import header
from motion_seg_ros.ros.convert import message_class, to_message

TF = "tf2_msgs/msg/TFMessage"


def links(*each):
    return {"transforms": list(each)}


def turned(yaw):
    return Pose.from_rpy((0, 0, 0), (0, 0, yaw))


def middle(scan):
    return (scan.angle_min + scan.angle_max) / 2


def first_scan(harness):
    overlays, scans = connect(harness, "scan")
    for index in range(2):
        send(harness, overlays, frame(index))
    harness.wait_for(lambda: scans, "a scan")
    return scans[0]


def test_a_volatile_publisher_on_tf_static_hides_no_latched_one():
    with running_node({}) as harness:
        harness.advertise("/tf_static")
        latched = harness.peer.create_publisher(message_class(TF), "/tf_static", LATCHED)
        latched.publish(to_message(TF, links(link("mast", OPTICAL, MOUNT))))
        harness.settle()
        harness.publish("/tf_static", links(link(BASE, "mast", turned(1))))
        scan = first_scan(harness)
    assert (scan.header.frame_id, middle(scan)) == (BASE, pytest.approx(1, abs=0.02))


@pytest.mark.parametrize(("topic", "yaw"), [("/robot/tf_static", 1), ("/other/tf_static", 0)])
def test_in_a_namespace_its_robots_own_tf_wins_over_the_global_one(topic, yaw):
    with running_node({}, "robot/front") as harness:
        for name, pose in ("/tf_static", MOUNT), (topic, turned(1) @ MOUNT):
            publisher = harness.peer.create_publisher(message_class(TF), name, LATCHED)
            if yaw == (name == topic):
                publisher.publish(to_message(TF, links(link(BASE, OPTICAL, pose))))
        assert middle(first_scan(harness)) == pytest.approx(yaw, abs=0.02)


def test_a_pan_tilt_head_is_read_at_the_images_stamp():
    with running_node({"sensor_wait": 1.0}) as harness:
        harness.advertise("/tf")
        overlays, scans = connect(harness, "scan")
        for index in range(5):
            pose = link(BASE, OPTICAL, turned(0.1 * index) @ MOUNT)
            harness.publish("/tf", links({**pose, "header": header(stamp_in(frame(index)), BASE)}))
        harness.settle()
        for index in range(3):
            send(harness, overlays, frame(index))
        harness.wait_for(lambda: len(scans) == 2, "two scans")
    assert list(map(middle, scans)) == pytest.approx([0.1, 0.2], abs=0.02)
