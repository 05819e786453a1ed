"""Bags, videos and folders in the forms that people have them."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from motion_seg_ros.offline.replay.bag import typestore
from motion_seg_ros.offline.replay.bag_writer import build_message
from motion_seg_ros.offline.replay.video_writer import video_writer
from motion_seg_ros.offline.sim.sensors import BASE, START, link
from motion_seg_ros.offline.sim.world import MOUNT
from motion_seg_ros.outputs.fields import header, image_fields
from motion_seg_ros.outputs.messages import IMAGE
from support import masks_in, same_masks, scene_images, write_images

STAMPS = [START + n * 66_666_667 for n in range(6)]


def write_bag(
    path, storage="MCAP", zstd=None, part=slice(None), delay=0, topics=("/image",), stamps=STAMPS
):
    ros1 = storage == "ROS1"
    store = typestore(storage == "ROS1")
    serialise = store.serialize_ros1 if ros1 else store.serialize_cdr
    if ros1:
        writer = rosbag1.Writer(path)
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
    if zstd:
        writer.set_compression(rosbag2.CompressionMode[zstd], rosbag2.CompressionFormat.ZSTD)
    with writer:
        connections = [writer.add_connection(topic, IMAGE, typestore=store) for topic in topics]
        for time, stamp, image in list(zip(STAMPS, stamps, scene_images(), strict=True))[part]:
            message = build_message(IMAGE, image_fields(header(stamp, "optical"), image), ros1)
            for connection in connections:
                writer.write(connection, time + delay, serialise(message, IMAGE))
    return path


def split(path):
    path.mkdir()
    for number, part in enumerate([slice(3), slice(3, None)]):
        file = bare(write_bag(path.with_name(f"part{number}"), part=part))
        file.rename(path / f"bag_{9 + number}.mcap")
    return path


def bare(bag):
    (bag / "metadata.yaml").unlink()
    return next(bag.iterdir())


def without_definitions(bag):
    with closing(sqlite3.connect(next(bag.glob("*.db3")))) as database, database:
        database.execute("DELETE FROM message_definitions")
    return bag


FORMS = {
    "sqlite3": lambda path: write_bag(path, "SQLITE3"),
    "ros1": lambda path: write_bag(path.with_suffix(".bag"), "ROS1"),
    "split": split,
    "zstd by file": lambda path: write_bag(path, "SQLITE3", "FILE"),
    "zstd by message": lambda path: write_bag(path, "SQLITE3", "MESSAGE"),
    "zstd by chunk": lambda path: write_bag(path, "MCAP", "STORAGE"),
    "no definitions": lambda path: without_definitions(write_bag(path, "SQLITE3")),
    "bare mcap": lambda path: bare(write_bag(path)),
    "bare db3": lambda path: bare(write_bag(path, "SQLITE3")),
    "no metadata": lambda path: bare(write_bag(path)).parent,
    "recorded late": lambda path: write_bag(path, delay=200_000_000),
    "odd name": lambda path: write_bag(path, "SQLITE3").rename(path.with_name("é 50%?#")),
}


@pytest.fixture
def masks(cli, tmp_path):
    def of(path, *flags):
        result = cli("run", path, "--out", tmp_path / "out", "--overwrite", *flags)
        assert result.status == 0, result.err
        of.err = result.err
        return masks_in(tmp_path / "out")

    return of


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_bag_gives_the_same_masks(masks, tmp_path, form):
    expected = masks(write_bag(tmp_path / "plain"))
    assert list(expected) == list(map(str, STAMPS[1:]))
    assert same_masks(masks(FORMS[form](tmp_path / "other")), expected)
    assert not masks.err


@pytest.mark.parametrize("form", ["bare mcap", "bare db3", "ros1"])
def test_a_bag_cut_short_gives_what_is_readable(masks, refusal, tmp_path, form):
    file = FORMS[form](tmp_path / "cut")
    whole = masks(file)
    data = file.read_bytes()
    file.write_bytes(data[: len(data) * 3 // 4])
    saved = masks(file)
    assert 2 <= len(saved) < len(whole)
    assert same_masks(saved, {name: whole[name] for name in saved})
    assert "cut short" in masks.err
    file.write_bytes(data[:40])
    assert "no readable message" in refusal("run", file, "--out", tmp_path / "none")


def test_zero_stamps_overwrite_no_mask(masks, tmp_path):
    assert len(masks(write_bag(tmp_path / "bag", stamps=[0] * 6))) == 5


def test_several_image_topics_are_listed_as_flags(masks, refusal, tmp_path):
    bag = write_bag(tmp_path / "bag", topics=["/left", "/right; ls"])
    line = refusal("run", bag, "--out", tmp_path / "out")
    assert "--image-topic /left or --image-topic '/right; ls'" in line
    assert len(masks(bag, "--image-topic", "left")) == 5


def test_a_bag_without_a_camera_is_named(refusal, tmp_path):
    bag = write_bag(tmp_path / "bag", topics=["/motion_seg/mask"])
    assert "no camera image topic" in refusal("run", bag, "--out", tmp_path / "out")


def test_a_folder_is_read_in_natural_order_without_its_strays(masks, tmp_path):
    names = ["img1.png", "img2.PNG", "img9.png", "img10.png", "img11.bmp", "img100.JPG"]
    folder = write_images(tmp_path / "mes vidéos", scene_images(), names)
    for stray in "notes.txt", "._img1.png", "Thumbs.db":
        (folder / stray).write_text("stray")
    found = masks(folder)
    plain = masks(write_images(tmp_path / "plain", scene_images()))
    assert set(found) == {"img2", "img9", "img10", "img11", "img100"}
    assert np.array_equal(found["img11"], plain["004"])


def test_a_videos_masks_are_numbered(masks, tmp_path):
    with video_writer(tmp_path / "a:b %d.mp4", 15) as write:
        for image in scene_images():
            write(image)
    found = masks(tmp_path / "a:b %d.mp4")
    assert list(found) == [f"{n:06d}" for n in range(1, 6)]
    assert found["000005"].any()


def test_a_topic_with_an_unknown_schema_is_skipped_without_a_warning(masks, tmp_path):
    file = bare(write_bag(tmp_path / "bag"))
    expected = masks(file)
    file.write_bytes(file.read_bytes().replace(b"ros2msg", b"unknown"))
    assert same_masks(masks(file), expected)
    assert not masks.err


def test_a_camera_that_was_recorded_through_two_transports_is_one(masks, tmp_path):
    assert len(masks(write_bag(tmp_path / "bag", topics=["/image", "/image/zstd"]))) == 5


OLD_TYPES = {
    "tf/msg/tfMessage": "geometry_msgs/TransformStamped[] transforms",
    "vision_msgs/msg/BoundingBox2D": "geometry_msgs/Pose2D center\nfloat64 size_x\nfloat64 size_y",
    "vision_msgs/msg/Detection2D": "Header header\nBoundingBox2D bbox\nsensor_msgs/Image source",
    "vision_msgs/msg/Detection2DArray": "Header header\nDetection2D[] detections",
}


def test_ros1s_older_types_of_tf_and_of_detections_are_read(cli, tmp_path):
    store = get_typestore(Stores.ROS1_NOETIC)
    path = tmp_path / "old.bag"
    for kind, text in OLD_TYPES.items():
        store.register(get_types_from_msg(text, kind))
    tf, box, one, boxes = (store.types[kind] for kind in OLD_TYPES)
    extrinsics = build_message("geometry_msgs/msg/TransformStamped", link(BASE, "eye", MOUNT), True)
    place = box(store.types["geometry_msgs/msg/Pose2D"](100.0, 100.0, 0.0), 40.0, 90.0)
    with rosbag1.Writer(path) as writer:
        kinds = {"/tf": tf.__msgtype__, "/detections": boxes.__msgtype__, "/image": IMAGE}
        topics = [writer.add_connection(*pair, typestore=store) for pair in kinds.items()]
        for stamp, pixels in zip(STAMPS, scene_images(), strict=True):
            image = build_message(IMAGE, image_fields(header(stamp, "eye"), pixels), True)
            found = boxes(image.header, [one(image.header, place, image)])
            for topic, message in zip(topics, (tf([extrinsics]), found, image), strict=True):
                writer.write(topic, stamp, store.serialize_ros1(message, topic.msgtype))
    said = cli("check", path).out
    assert "yes (5 for 5 masks)" in said
    assert "in use in 5 frames" in said
