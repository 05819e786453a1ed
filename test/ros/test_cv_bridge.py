"""The real cv_bridge beside our decoder."""

import dataclasses
from importlib.util import find_spec

import numpy as np
import pytest

pytest.importorskip("rclpy")

from encodings_of import BAYER, PLAIN, encode
from live import connect, frame, send
from motion_seg_ros.offline.harness.peer import running_node
from motion_seg_ros.outputs.messages import IMAGE
from motion_seg_ros.ros.convert import image_unpacker, to_message
from motion_seg_ros.sensors.images import decode_image, unpack
from support import image_message, scene_images

USABLE = image_unpacker(lambda _: None) is not unpack
needs_bridge = pytest.mark.skipif(not USABLE, reason="needs a working cv_bridge")


def for_rclpy(message):
    names = "height", "width", "encoding", "is_bigendian", "step", "data"
    return to_message(IMAGE, {name: dataclasses.asdict(message)[name] for name in names})


@needs_bridge
@pytest.mark.parametrize("encoding", ["mono8", "8UC1", *PLAIN, *BAYER, "yuv422"])
def test_both_give_the_same_pixels(encoding):
    from cv_bridge import CvBridge

    message = for_rclpy(encode(scene_images()[0], encoding))
    plain = encoding in ("mono8", "8UC1", "8UC3")
    theirs = CvBridge().imgmsg_to_cv2(message, "passthrough" if plain else "bgr8")
    assert np.array_equal(decode_image(message), theirs)
    assert np.array_equal(decode_image(message, image_unpacker(pytest.fail)), theirs)


@needs_bridge
@pytest.mark.parametrize(
    ("encoding", "dtype"), [("mono16", ">u2"), ("16UC1", "<u2"), ("32FC1", "<f4")]
)
def test_both_give_the_same_deep_pixels(encoding, dtype):
    values = np.arange(2000).reshape(40, 50).astype(dtype)
    message = for_rclpy(image_message(values, encoding, is_bigendian=int(dtype[0] == ">")))
    assert np.array_equal(image_unpacker(pytest.fail)(message), values)
    assert np.array_equal(unpack(message), values)


@needs_bridge
def test_our_decoder_takes_what_cv_bridge_cannot():
    padded = image_message(
        np.pad(scene_images()[0].reshape(240, -1), ((0, 0), (0, 8))), "bgr8", width=320
    )
    for message in map(for_rclpy, [padded, encode(scene_images()[0], "yuyv")]):
        assert np.array_equal(
            decode_image(message, image_unpacker(pytest.fail)), decode_image(message)
        )


@pytest.mark.skipif(USABLE, reason="needs cv_bridge to be absent or broken")
def test_the_node_runs_without_it_and_says_so_once():
    with running_node({}) as harness:
        overlays, masks = connect(harness, "mask")
        for index in range(2):
            send(harness, overlays, frame(index))
        harness.wait_for(lambda: masks, "a mask")
        (line,) = [line for line in harness.log.splitlines() if "cv_bridge" in line]
        assert ("NumPy" if find_spec("cv_bridge") else "No module") in line
        assert "Traceback" not in harness.log
