"""Image and CompressedImage messages to grey, BGR or depth arrays."""

from __future__ import annotations

import re
import struct
from collections.abc import Callable
from typing import Any

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.preprocess.images import check_not_huge
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.sensors.image_files import decode_image_file
from motion_seg_ros.sensors.packing import decode_rvl, unpack_zstd

Unpack = Callable[[Any], Array]  # an Image message to its pixels as they are stored

# OpenCV names a Bayer pattern by its second row, and ROS by its first.
TO_BGR = {
    "rgb": cv2.COLOR_RGB2BGR,
    "rgba": cv2.COLOR_RGBA2BGR,
    "bgra": cv2.COLOR_BGRA2BGR,
    "bayer_rggb": cv2.COLOR_BayerBG2BGR,
    "bayer_bggr": cv2.COLOR_BayerRG2BGR,
    "bayer_gbrg": cv2.COLOR_BayerGR2BGR,
    "bayer_grbg": cv2.COLOR_BayerGB2BGR,
    "yuv422": cv2.COLOR_YUV2BGR_UYVY,
    "uyvy": cv2.COLOR_YUV2BGR_UYVY,
    "yuv422_yuy2": cv2.COLOR_YUV2BGR_YUY2,
    "yuyv": cv2.COLOR_YUV2BGR_YUY2,
}
PACKED_YUV = ("yuv422", "uyvy", "yuv422_yuy2", "yuyv")
PLANAR_YUV = {"nv12": cv2.COLOR_YUV2BGR_NV12, "nv21": cv2.COLOR_YUV2BGR_NV21, "nv24": None}
CHANNELS = {"mono": 1, "rgb": 3, "bgr": 3, "rgba": 4, "bgra": 4}
DEPTH_HEADER = struct.Struct("<iff")  # compressedDepth: a format, then a and b of a / (value - b)


def layout(encoding: str) -> tuple[str, np.dtype[Any], int]:
    """An encoding's family, the type of its values, and how many of them a pixel has."""
    name = encoding.lower()
    if name in PACKED_YUV or name in PLANAR_YUV:
        return name, np.dtype(np.uint8), 1 + (name in PACKED_YUV)
    if named := re.fullmatch(r"(mono|rgba?|bgra?|bayer_(?:rggb|bggr|gbrg|grbg))(8|16)", name):
        return named[1], np.dtype(f"uint{named[2]}"), CHANNELS.get(named[1], 1)
    if plain := re.fullmatch(r"(8u|8s|16u|16s|32s|32f|64f)c([134]?)", name):
        kind = {"u": "uint", "s": "int", "f": "float"}[plain[1][-1]]
        return "", np.dtype(kind + plain[1][:-1]), int(plain[2] or 1)
    raise MotionSegError(f"unknown encoding {encoding[:40]!r}; publish mono8, bgr8, Bayer or YUV")


def unpack(message: Any) -> Array:
    """(H, W) or (H, W, C) in this machine's byte order."""
    _, dtype, channels = layout(message.encoding)
    stored = dtype.newbyteorder(">" if message.is_bigendian else "<")
    shape = message.height, message.width, channels
    strides = message.step, channels * dtype.itemsize, dtype.itemsize
    pixels: Array = np.ndarray(shape, stored, np.frombuffer(message.data, np.uint8), 0, strides)
    return np.ascontiguousarray(pixels[..., 0] if channels == 1 else pixels, dtype)


def decode_image(message: Any, unpack: Unpack = unpack) -> Array:
    """Grey or BGR, at the message's own depth."""
    if hasattr(message, "format"):
        if message.format != "zstd":
            return _decompress(message)
        return decode_image(unpack_zstd(bytes(message.data), _pixel_bytes))
    family = _checked_family(message)
    if family in PLANAR_YUV:
        return _planar(message, PLANAR_YUV[family])
    pixels = unpack(message)
    if family in PACKED_YUV and message.width % 2:  # half a pair has no colour
        return pixels[..., int(TO_BGR[family] == cv2.COLOR_YUV2BGR_UYVY)].copy()
    return _to_bgr(pixels, family)


def decode_depth(message: Any) -> Array:
    """uint16 or floats, in the message's own unit."""
    if "compressedDepth" in getattr(message, "format", ""):
        data = bytes(message.data)
        decode = decode_rvl if "rvl" in message.format else decode_image_file
        depth = decode(data[DEPTH_HEADER.size :])
        if message.format.startswith("32FC1"):
            _, a, b = DEPTH_HEADER.unpack_from(data)
            with np.errstate(all="ignore"):
                depth = np.where(depth > 0, a / (depth.astype(np.float32) - b), 0)
    else:
        depth = decode_image(message)
    if depth.ndim != 2 or not (depth.dtype == np.uint16 or depth.dtype.kind == "f"):
        raise MotionSegError(f"it holds {depth.dtype} {depth.shape}; publish 16UC1 or 32FC1")
    return depth


def _pixel_bytes(encoding: str) -> int:
    _, dtype, channels = layout(encoding)
    return dtype.itemsize * channels


def _checked_family(message: Any) -> str:
    family, dtype, channels = layout(message.encoding)
    width = message.width
    height = message.height
    row = message.width * channels * dtype.itemsize
    check_not_huge(width, height)
    what = f"the {width}x{height} {message.encoding} image"
    if not width or not height:
        raise MotionSegError(f"{what} is empty")
    if message.step < row:
        raise MotionSegError(f"{what} has step {message.step}, but a row takes {row} bytes")
    needed = message.step * (height - 1) + row
    if len(message.data) < needed:
        raise MotionSegError(f"{what} has {len(message.data)} bytes of data, but needs {needed}")
    return family


def _to_bgr(pixels: Array, family: str) -> Array:
    if family in TO_BGR and min(pixels.shape[:2]) > 2:
        return cv2.cvtColor(pixels, TO_BGR[family])
    return pixels if pixels.ndim == 2 else pixels[..., :3]


def _planar(message: Any, conversion: int | None) -> Array:
    """Colour where the chroma plane lies as usual. Otherwise the luma, which always comes first."""
    width = message.width
    height = message.height
    step = message.step
    data = np.frombuffer(message.data, np.uint8)
    rows = height * 3 // 2
    if conversion is None or width % 2 or height % 2 or data.size < rows * step:
        return unpack(message)
    return cv2.cvtColor(data[: rows * step].reshape(rows, step)[:, :width], conversion)


def _decompress(message: Any) -> Array:
    try:
        image = decode_image_file(bytes(message.data))
    except MotionSegError as error:
        raise MotionSegError(f"format {message.format[:40]!r}: {error}") from None
    # "rgb8; jpeg compressed bgr8" names the camera's encoding, and then that which was stored.
    original, _, stored = message.format.lower().partition(";")
    if image.ndim == 2:
        mosaic = original.startswith("bayer") and image.dtype in (np.uint8, np.uint16)
        return _to_bgr(image, original.strip().rstrip("0123456789")) if mosaic else image
    return image[..., 2::-1] if "compressed rgb" in stored else image[..., :3]
