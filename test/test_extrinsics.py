"""The camera extrinsics, from tf in the forms that robots and simulators publish."""

import re
from dataclasses import replace

import numpy as np
import pytest
import yaml

from benchmarks.faults import each
from motion_seg_ros import MotionSegError
from motion_seg_ros.core.geometry.motion import rotation_matrix
from motion_seg_ros.core.geometry.pose import Pose, camera_pose
from motion_seg_ros.offline.replay.bag_writer import build_message
from motion_seg_ros.offline.sim.sensors import BASE, IMU, IMU_MOUNT, OPTICAL, link
from motion_seg_ros.offline.sim.world import MOUNT
from motion_seg_ros.outputs.fields import header
from motion_seg_ros.outputs.messages import SENSOR_TYPES
from motion_seg_ros.pipeline.extrinsics import BODY
from motion_seg_ros.sensors.frame_tree import FrameTree
from motion_seg_ros.sensors.stamps import SECOND
from stand_ins import run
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


def test_the_extrinsics_may_be_on_tf():
    moved = run(
        views("crossing"), lambda all_: ((role.replace("_static", ""), it) for role, it in all_)
    )
    assert same_scans(moved, run(views("crossing")))
    assert not moved.warnings


@pytest.mark.parametrize("name", ["camera_link", "misnamed_optical"])
def test_images_stamped_with_a_body_frame_give_the_same_scan_and_a_warning(name):
    clip = views("crossing")
    outcome = run(clip, stamped_with(name, clip[0].scene.mount @ BODY.inverse()))
    assert same_scans(outcome, run(clip))
    assert any("body frame" in warning for warning in outcome.warnings)


@pytest.mark.parametrize(
    ("name", "axes"), [("up_optical", "auto"), ("up", "auto"), ("up", "optical")]
)
def test_a_camera_that_truly_looks_up_is_not_turned(name, axes):
    mount = camera_pose((0.2, 0, 0.6), (0, -1.3, 0))
    world = scene("empty")
    world = replace(world, mount=mount, boxes=[replace(box, contrast=1) for box in world.boxes])
    clip = views_of(world, 10)
    assert same_scans(run(clip, stamped_with(name, mount), camera_axes=axes), run(clip))


def ranges(outcome):
    return np.array([np.median(np.hypot(*output.scan.points)) for output in outcome.outputs[-4:]])


def raised(height, footprint):
    def links(_):
        down = Pose.from_rpy((0, 0, -height), (0, 0, 0))
        poses = {
            OPTICAL: down @ MOUNT,
            IMU: IMU_MOUNT,
            **({"base_footprint": down} if footprint else {}),
        }
        return {"transforms": [link(BASE, *item) for item in poses.items()]}

    return each("tf_static", links)


@pytest.mark.parametrize("height", [0.13, 0.8])
def test_the_floor_comes_from_base_footprint_or_base_height(height):
    clip = views("parked")
    clean = ranges(run(clip))
    unknown = run(clip, raised(height, False))
    assert np.allclose(ranges(run(clip, raised(height, True))), clean, atol=0.02)
    assert np.allclose(
        ranges(run(clip, raised(height, False), base_height=height)), clean, atol=0.02
    )
    assert (ranges(unknown) < clean - 0.5).all()
    assert any("below the floor" in text for text in unknown.warnings) == (height > 0.6)


@pytest.mark.parametrize("degrees", [(3, 0, 0), (-5, 0, 0), (2, 0, 4)])
def test_an_error_of_pitch_and_roll_is_learnt_within_a_second(degrees):
    clip = views("stop_go", 15)
    wrong = Pose(MOUNT.rotation @ rotation_matrix(np.radians(degrees)), MOUNT.position)
    assert np.allclose(
        ranges(run(clip, stamped_with(OPTICAL, wrong))), ranges(run(clip)), atol=0.15
    )


def test_check_gives_the_error(cli, recording):
    flags = "--set", "camera_position=[0.2,0,0.6]", "--set", "camera_rpy=[0,0.07,0]"
    assert re.search(
        r"looks \+(3\.[7-9]|4\.[0-3]) degrees further down", cli("check", recording, *flags).out
    )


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
