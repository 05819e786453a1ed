"""A BGR image in each encoding, built from the encodings' definitions and not by our decoder."""

import struct
from fractions import Fraction
from itertools import groupby
from types import SimpleNamespace

import cv2
import numpy as np

from support import image_message

PLAIN = {
    "bgr8": [0, 1, 2],
    "8UC3": [0, 1, 2],
    "rgb8": [2, 1, 0],
    "bgra8": [0, 1, 2, 0],
    "rgba8": [2, 1, 0, 0],
}
BAYER = [f"bayer_{order}8" for order in ("rggb", "bggr", "gbrg", "grbg")]
YUV = ["yuv422", "uyvy", "yuv422_yuy2", "yuyv", "nv12", "nv21"]
ENCODINGS = ["mono8", "8UC1", *PLAIN, *BAYER, *YUV, "jpeg", "png"]


def encode(image, name):
    if name in ("jpeg", "png"):
        data = cv2.imencode(f".{name}", image)[1].ravel()
        return SimpleNamespace(format=f"rgb8; {name} compressed bgr8", data=data)
    if name in PLAIN:
        return image_message(image[..., PLAIN[name]], name)
    if name in BAYER:
        return image_message(_mosaic(image, name[6:10]), name)
    if name in YUV:
        return image_message(_yuv(image, name), name, height=len(image))
    return image_message(cv2.cvtColor(image, cv2.COLOR_BGR2GRAY), name)


def _mosaic(image, order):
    mosaic = np.zeros(image.shape[:2], np.uint8)
    for place, colour in enumerate(order):
        cells = np.s_[place // 2 :: 2, place % 2 :: 2]
        mosaic[cells] = image[..., "bgr".index(colour)][cells]
    return mosaic


def _yuv(image, name):
    height, width = image.shape[:2]
    planes = cv2.cvtColor(image, cv2.COLOR_BGR2YUV_I420)
    luma = planes[:height]
    u, v = planes[height:].reshape(2, height // 2, width // 2)
    chroma = np.dstack([v, u] if name == "nv21" else [u, v]).reshape(height // 2, width)
    if name.startswith("nv"):
        return np.vstack([luma, chroma])
    pair = [luma, chroma.repeat(2, axis=0)]
    return np.dstack(pair[::-1] if name in ("yuv422", "uyvy") else pair)


def video_packets(images, encoder, numbered=False, **options):
    import av

    codec = av.CodecContext.create(encoder, "w")
    codec.height, codec.width = images[0].shape[:2]
    codec.pix_fmt = "yuv420p"
    codec.time_base = Fraction(1, 15)
    codec.options = {"crf": "12", "bf": "0", "x265-params": "log-level=none", **options}
    frames = [av.VideoFrame.from_ndarray(image, "bgr24") for image in images]
    for number, frame in enumerate(frames):
        frame.pts = number
    packets = [packet for frame in [*frames, None] for packet in codec.encode(frame)]
    data = [np.frombuffer(bytes(packet), np.uint8) for packet in packets]
    return (data, [packet.pts for packet in packets]) if numbered else data


def rvl(depth):
    """A plain, slow encoder, from the description in Wilson's paper."""
    numbers = []
    last = 0
    runs = [(known, list(run)) for known, run in groupby(depth.ravel().tolist(), bool)]
    runs = [(False, [])] * runs[0][0] + runs + [(True, [])] * (not runs[-1][0])
    for (_, zeros), (_, values) in zip(runs[::2], runs[1::2], strict=True):
        numbers += len(zeros), len(values)
        for value in values:
            numbers.append(2 * abs(value - last) - (value < last))
            last = value
    digits = ""
    for number in numbers:
        *more, final = [int(digit) for digit in f"{number:o}"[::-1]]
        digits += "".join(f"{digit + 8:x}" for digit in more) + str(final)
    words = np.frombuffer(bytes.fromhex(digits + "0" * (-len(digits) % 8)), ">u4")
    return struct.pack("<II", *depth.shape[::-1]) + words.astype("<u4").tobytes()
