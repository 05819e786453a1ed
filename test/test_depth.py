"""Depth in the forms that drivers give it, and depth that is wrong."""

import gzip
import struct
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks.faults import DEPTH_FAULTS, clock_off, depths
from encodings_of import rvl
from motion_seg_ros import Camera, MotionSegError
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.offline.replay.bag_writer import bag_writer, build_message
from motion_seg_ros.offline.sim.render import render
from motion_seg_ros.offline.sim.sensors import (
    OPTICAL,
    START,
    camera_info,
    link,
    stamp_in,
    stereo_depth,
)
from motion_seg_ros.offline.sim.world import Box, fixed
from motion_seg_ros.outputs.fields import header, image_fields
from motion_seg_ros.outputs.messages import COMPRESSED, IMAGE, SENSOR_TYPES
from motion_seg_ros.sensors.images import decode_depth, decode_image
from motion_seg_ros.sensors.stamps import SECOND
from stand_ins import run
from support import HEIGHT, WIDTH, scene, scene_images, views, views_of

SECOND_LENS = Pose.from_rpy((0.05, 0, 0), (0, 0.01, 0))  # in the optical frame


def head_on():
    return views("head_on", 16, start=20, seed=3)


@cache
def clean():
    return run(head_on(), depth=True)


def frame_of(fields):
    return (stamp_in(fields) - START) * 15 / SECOND


def nearest(outcome):
    return np.nanmin(outcome.outputs[-1].scan.ranges)


def every(count):
    return lambda all_: (m for m in all_ if m[0] != "depth" or round(frame_of(m[1])) % count == 0)


def out_of_step(messages):
    """The sensor runs freely, here 40% of a frame before each image."""
    for role, fields in messages:
        if role == "depth":
            top = header(stamp_in(fields) - round(0.4 * SECOND / 15), OPTICAL)
            fields = image_fields(
                top, stereo_depth(render(head_on()[0].scene, frame_of(fields) - 0.4))
            )
        yield role, fields


def unregistered(info=True, mounted=True):
    world = head_on()[0].scene
    world = replace(
        world, camera=Camera.from_field_of_view(WIDTH, HEIGHT, 90), mount=world.mount @ SECOND_LENS
    )

    def altered(messages):
        for role, fields in messages:
            if role == "depth":
                top = header(stamp_in(fields), "depth_optical")
                yield from [("depth_info", camera_info(top, world.camera))] * info
                yield from [
                    ("tf_static", {"transforms": [link(OPTICAL, "depth_optical", SECOND_LENS)]})
                ] * mounted
                fields = image_fields(top, stereo_depth(render(world, round(frame_of(fields)))))
            yield role, fields

    return altered


FORMS = {
    "float metres": (depths(lambda depth: depth / 1000), None),
    "float millimetres": (depths(lambda depth: depth * 1.0), "millimetres"),
    "half rate": (every(2), None),
    "a third of the rate": (every(3), None),
    "out of step": (out_of_step, None),
    "its own clock": (clock_off(-1234.5, "depth"), "matched by arrival"),
    "unregistered": (unregistered(), None),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_result(form):
    alter, expected = FORMS[form]
    outcome = run(head_on(), alter, depth=True)
    assert nearest(outcome) == pytest.approx(nearest(clean()), abs=0.25)
    assert outcome.outputs[-1].obstacles.movers[0].range_source == "depth"
    assert [expected in warning for warning in outcome.warnings] == ([True] if expected else [])


@pytest.mark.parametrize(
    ("alter", "lack"),
    [(unregistered(info=False), "CameraInfo"), (unregistered(mounted=False), "no pose in tf")],
)
def test_unregistered_depth_that_cannot_be_placed_is_refused_by_name(alter, lack):
    (warning,) = run(head_on()[:4], alter, depth=True).warnings
    assert all(text in warning for text in ("not registered", "depth_optical", lack))


@pytest.mark.parametrize("fault", [*DEPTH_FAULTS, "frozen"])
def test_wrong_depth_is_no_worse_than_none_and_is_named(fault):
    clip = views("crossing", 14, seed=3)
    frozen = depths(lambda _: stereo_depth(clip[0]))
    outcome = run(clip, DEPTH_FAULTS.get(fault, frozen), depth=True)
    without = run(clip)
    assert nearest(outcome) == pytest.approx(nearest(without), abs=0.3)
    assert any("depth not used" in warning for warning in outcome.warnings)


def packed(form, data):
    return build_message(
        COMPRESSED, {"header": header(0, ""), "format": form, "data": np.frombuffer(data, np.uint8)}
    )


@pytest.mark.parametrize("ends", [(0, 0), (0, 65535), (7, 0), (9, 9)])
def test_rvl(ends):
    depth = stereo_depth(head_on()[0])[60:160]
    depth[0, 0], depth[-1, -1] = ends
    data = bytes(12) + rvl(depth)
    assert np.array_equal(decode_depth(packed("16UC1; compressedDepth rvl", data)), depth)
    with pytest.raises(MotionSegError, match="cut short"):
        decode_depth(packed("16UC1; compressedDepth rvl", data[:-40]))


def test_zstd_image_transport():
    def message(image, encoding):
        head = struct.pack("<IIBII", HEIGHT, WIDTH, 0, image[0].nbytes, len(encoding))
        return packed("zstd", head + encoding + gzip.compress(image.tobytes()))

    depth = stereo_depth(head_on()[0])
    assert np.array_equal(decode_depth(message(depth, b"16UC1")), depth)
    assert np.array_equal(decode_image(message(scene_images()[0], b"bgr8")), scene_images()[0])


def test_of_two_depth_topics_the_aligned_one_is_taken(cli, tmp_path):
    with bag_writer(tmp_path / "bag") as write:
        for n, view in enumerate(head_on()[:3]):
            stamp = START + n * SECOND // 15
            write(
                "/color/image_raw", IMAGE, stamp, image_fields(header(stamp, OPTICAL), view.image)
            )
            write(
                "/depth/camera_info",
                SENSOR_TYPES["depth_info"],
                stamp,
                camera_info(header(stamp, "depth"), view.scene.camera),
            )
            for topic, frame in ("/depth/image_rect_raw", "depth"), ("/to_color/depth", OPTICAL):
                write(topic, IMAGE, stamp, image_fields(header(stamp, frame), stereo_depth(view)))
    assert "depth        /to_color/depth" in cli("check", tmp_path / "bag").out


def test_good_depth_in_a_plain_corridor_is_accepted_though_its_reach_ends_in_view():
    world = scene("empty")
    walls = [Box(fixed(5, y, 2), (30, 1, 4), (1.4, 1.4, 1.4), 0.02) for y in (-1.8, 1.8)]
    doors = [
        Box(fixed(x, y, 1), (0.8, 0.04, 2), (0.3,) * 3)
        for x in range(2, 14, 2)
        for y in (-1.3, 1.3)
    ]
    corridor = replace(world, boxes=[*world.boxes[:3], *walls, *doors], robot=lambda t: (t, 0, 0))
    assert not run(views_of(corridor, 24), depth=True).warnings
