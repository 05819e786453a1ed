"""Where the camera is, from tf in the forms that robots and simulators publish."""

from dataclasses import replace

import numpy as np
import pytest
import yaml

from benchmarks.rendered import run
from motion_seg_ros import MotionSegError
from motion_seg_ros.core.geometry.pose import Pose, camera_pose
from motion_seg_ros.outputs.fields import header
from motion_seg_ros.outputs.messages import SENSOR_TYPES
from motion_seg_ros.pipeline.mounting import BODY
from motion_seg_ros.replay.bag_writer import build_message
from motion_seg_ros.sensors.frame_tree import FrameTree
from motion_seg_ros.sensors.stamps import SECOND
from motion_seg_ros.sim.sensors import BASE, IMU, IMU_MOUNT, link
from support import scene, views, views_of


def stamped_with(name, pose):
    def altered(messages):
        for role, fields in messages:
            if role == "tf_static":
                fields = {"transforms": [link(BASE, name, pose), link(BASE, IMU, IMU_MOUNT)]}
            elif role != "imu":
                fields = {**fields, "header": {**fields["header"], "frame_id": name}}
            yield role, fields

    return altered


def same_scans(a, b):
    return all(
        x.scan.angle_min == pytest.approx(y.scan.angle_min, abs=1e-3)
        and np.mean(np.isclose(x.scan.ranges, y.scan.ranges, 0, 0.2, equal_nan=True)) > 0.97
        for x, y in zip(a.outputs[-3:], b.outputs[-3:], strict=True)
    )


def test_the_mounting_may_be_on_tf():
    moved = run(
        views("crossing"), lambda all_: ((role.replace("_static", ""), it) for role, it in all_)
    )
    assert same_scans(moved, run(views("crossing")))
    assert not moved.warnings


@pytest.mark.parametrize("name", ["camera_link", "misnamed_optical"])
def test_images_stamped_with_a_body_frame_give_the_same_scan_and_a_notice(name):
    shown = views("crossing")
    found = run(shown, stamped_with(name, shown[0].scene.mount @ BODY.inverse()))
    assert same_scans(found, run(shown))
    assert any("body frame" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("name", "axes"), [("up_optical", "auto"), ("up", "auto"), ("up", "optical")]
)
def test_a_camera_that_truly_looks_up_is_not_turned(name, axes):
    mount = camera_pose((0.2, 0, 0.6), (0, -1.3, 0))
    world = scene("empty")
    world = replace(world, mount=mount, boxes=[replace(box, contrast=1) for box in world.boxes])
    shown = views_of(world, 10)
    assert same_scans(run(shown, stamped_with(name, mount), camera_axes=axes), run(shown))


def add(tree, parent, child, yaw, seconds):
    fields = link(parent, child, Pose.from_rpy((yaw, 0, 0), (0, 0, yaw)))
    fields["header"] = header(round(seconds * SECOND), parent)
    tree.add(build_message(SENSOR_TYPES["tf"], {"transforms": [fields]}), static=False)


def test_a_moving_link_is_interpolated_and_refused_when_stale_but_links_beyond_do_not_matter():
    tree = FrameTree()
    for seconds, yaw in (10.0, 0.0), (10.2, 0.4):
        add(tree, BASE, "head", yaw, seconds)
        add(tree, "odom", BASE, yaw, seconds - 9)
    pose = tree.pose("head", BASE, round(10.05 * SECOND))
    assert pose.is_near(Pose.from_rpy((0.1, 0, 0), (0, 0, 0.1)), 1e-6)
    assert tree.awaited("head", BASE, round(10.25 * SECOND))
    with pytest.raises(MotionSegError, match=r"'head' moves on /tf.* 1\.80 s"):
        tree.pose("head", BASE, 12 * SECOND)


def test_a_bag_that_we_wrote_offers_tf_static_latched(recording):
    about = yaml.safe_load((recording / "bag/metadata.yaml").read_text())
    listed = about["rosbag2_bagfile_information"]["topics_with_message_count"]
    offers = {
        t["topic_metadata"]["name"]: t["topic_metadata"]["offered_qos_profiles"] for t in listed
    }
    assert yaml.safe_load(offers["/tf_static"])[0]["durability"] == 1
