"""Image messages in every form that drivers send."""

import struct
import zlib
from contextlib import ExitStack
from types import SimpleNamespace

import cv2
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.data import DATA
from encodings_of import ENCODINGS, encode
from motion_seg_ros import MotionSegError, Params, Segmenter
from motion_seg_ros.core.preprocess.images import to_grey
from motion_seg_ros.offline.replay.bag import Bag
from motion_seg_ros.outputs.overlay import displayable
from motion_seg_ros.pipeline.pipeline import Pipeline
from motion_seg_ros.sensors.image_samples import ImageSample
from motion_seg_ros.sensors.images import decode_depth, decode_image
from support import image_message, iou, needs_data, scene_images, views


def compressed(data, name="jpeg"):
    return SimpleNamespace(format=name, data=np.frombuffer(data, np.uint8))


def huge_png(side):
    def chunk(body):
        return struct.pack(">I", len(body) - 4) + body + struct.pack(">I", zlib.crc32(body))

    top = chunk(b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 0, 0, 0, 0))
    return b"\x89PNG\r\n\x1a\n" + top + chunk(b"IDAT" + zlib.compress(bytes(99))) + chunk(b"IEND")


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_every_encoding_gives_the_image_and_the_mask(encoding):
    decoded = [decode_image(encode(image, encoding)) for image in scene_images()[:4]]
    expected = scene_images()[0] if decoded[0].ndim == 3 else to_grey(scene_images()[0])
    assert cv2.absdiff(decoded[0], expected).mean() < 5
    segmenter = Segmenter(Params(field_of_view=73))
    mask = [segmenter.step(image, dt=1 / 15) for image in decoded][-1].mask
    assert iou(mask, views("crossing")[3].mask) > 0.75


@pytest.mark.parametrize("order", "<>")
def test_mono16_keeps_its_values_in_either_byte_order(order):
    values = np.arange(1000, dtype=np.uint16).reshape(25, 40)
    message = image_message(values.astype(f"{order}u2"), "mono16", is_bigendian=int(order == ">"))
    assert np.array_equal(decode_image(message), values)


def test_padded_rows_are_as_unpadded():
    image = cv2.resize(scene_images()[0], (322, 240))
    padded = np.pad(image[..., ::-1].reshape(240, 966), ((0, 0), (0, 2)), constant_values=255)
    assert np.array_equal(decode_image(image_message(padded, "rgb8", width=322)), image)


GREY = to_grey(scene_images()[0])
BROKEN = {
    "step 0": image_message(GREY, "mono8", step=0),
    "100 bytes": image_message(GREY, "mono8", data=np.zeros(100, np.uint8)),
    "0x0": image_message(GREY, "mono8", width=0, height=0),
    "8x8": image_message(GREY[:8, :8], "mono8"),
    "cut short at 3000": compressed(cv2.imencode(".jpg", GREY)[1].tobytes()[:3000]),
    "0 bytes": compressed(b""),
    "'rgb565'": image_message(GREY, "rgb565"),
    "60000x60000": image_message(GREY, "mono8", width=60000, height=60000),
    "9000x9000": compressed(huge_png(9000), "png"),
    "3600000000 pixels": compressed(huge_png(60000), "png"),
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_broken_frame_is_skipped_with_one_warning_and_the_next_works(cause):
    warnings = []
    pipeline = Pipeline(Params(), warnings.append)
    pipeline.wants_scan = False
    first, second = (encode(image, "bgr8") for image in scene_images()[:2])
    outputs = [
        pipeline.process(ImageSample(n * 10**7, "optical", lambda m=message: decode_image(m)))
        for n, message in enumerate([first, BROKEN[cause], BROKEN[cause], second])
    ]
    assert [out.result.status for out in outputs] == ["first_frame", "bad_frame", "bad_frame", "ok"]
    assert len(warnings) == 1
    assert cause in warnings[0]


def test_compressed_depth_is_read_behind_its_header():
    png = cv2.imencode(".png", np.full((40, 40), 2500, np.uint16))[1].tobytes()
    millimetres = decode_depth(compressed(bytes(12) + png, "16UC1; compressedDepth png"))
    inverse = struct.pack("<iff", 0, 10000, -1500) + png
    metres = decode_depth(compressed(inverse, "32FC1; compressedDepth png"))
    assert (millimetres[0, 0], metres[0, 0]) == (2500, 2.5)


@given(
    st.sampled_from([*ENCODINGS[:-2], "mono16", "32FC1", "64FC3", "bayer_rggb16", "nv24", "", "?"]),
    *[st.integers(0, 9)] * 2,
    st.integers(0, 80),
    st.binary(max_size=900) | st.just(bytes(900)),
    st.integers(0, 1),
)
def test_any_fields_give_an_image_of_their_size_or_a_message(name, width, height, step, data, big):
    size = {"width": width, "height": height, "step": step, "is_bigendian": big}
    try:
        image = decode_image(image_message(GREY, name, data=np.frombuffer(data, np.uint8), **size))
    except MotionSegError as error:
        image = None
        message = str(error)
    assert (
        name in message if image is None else image.shape in [(height, width), (height, width, 3)]
    )


@given(st.integers(1, 40), st.integers(1, 9), st.integers(0, 7), st.sampled_from("<>"))
def test_any_padding_and_byte_order_around_trips(width, height, padding, order):
    values = np.random.default_rng(width).integers(0, 65536, (height, width, 3), np.uint16)
    rows = values.astype(f"{order}u2").view(np.uint8).reshape(height, -1)
    padded = np.pad(rows, ((0, 0), (0, padding)))
    message = image_message(padded, "bgr16", width=width, is_bigendian=int(order == ">"))
    assert np.array_equal(decode_image(message), values)


@needs_data
@pytest.mark.parametrize("name", ["raspicam", "spot_compressed", "spot_raw"])
def test_real_drivers_bags_decode_to_images(name):
    with ExitStack() as stack:
        bag = Bag(DATA / "formats" / f"{name}.bag", stack, pytest.fail)
        topics = [topic for topic, kind in bag.types.items() if kind.endswith("Image")]
        assert topics
        for topic in topics:
            image = (decode_depth if "depth" in topic else decode_image)(bag.first(topic))
            grey = to_grey(displayable(image)).astype(float)
            # Neighbours are alike in an image, and not in bytes that were read wrongly.
            assert np.corrcoef(grey[1:].ravel(), grey[:-1].ravel())[0, 1] > 0.8, topic
