"""image_transport's two packings that are not image formats: RVL depth, and "zstd"."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Callable
from importlib import import_module
from types import SimpleNamespace

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.preprocess.images import check_not_huge
from motion_seg_ros.errors import MotionSegError, missing_package

RVL_HEADER = struct.Struct("<II")  # width, height
ZSTD_HEADER = struct.Struct("<IIBII")  # height, width, is_bigendian, step, the encoding's length
ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MAX_PADDING = 4096  # bytes in a row
MAX_BYTES = 256 << 20  # 8K in 16-bit colour


def decode_rvl(data: bytes) -> Array:
    """uint16 from Wilson's RVL: runs of zeros, and runs of zigzag differences."""
    try:
        width, height = RVL_HEADER.unpack_from(data)
        check_not_huge(width, height)
        numbers = _varints(data[RVL_HEADER.size :])
        counts, is_value = _runs(numbers, width * height)
        zigzag = numbers[is_value]
        known = np.repeat(np.arange(len(counts)) % 2 == 1, counts)
        depth = np.zeros(width * height, np.uint16)
        depth[known] = np.cumsum((zigzag >> 1) ^ -(zigzag & 1))
    except (struct.error, IndexError):
        raise MotionSegError(f"the RVL image is broken or cut short at {len(data)} bytes") from None
    return depth.reshape(height, width)


def _varints(data: bytes) -> Array:
    """Numbers of three bits a nibble, lowest first; a nibble's top bit says that more follow."""
    big_endian = np.frombuffer(data, "<u4", len(data) // 4).byteswap().view(np.uint8)
    nibbles = np.stack([big_endian >> 4, big_endian & 15], axis=1).ravel()
    ends = np.flatnonzero(nibbles < 8)
    starts = np.concatenate([[0], ends[:-1] + 1])
    numbers = (nibbles[starts] & 7).astype(np.int32)
    longer = np.flatnonzero(ends > starts)
    for place in range(1, 10):
        numbers[longer] |= (nibbles[starts[longer] + place] & 7).astype(np.int32) << 3 * place
        longer = longer[ends[longer] > starts[longer] + place]
    return numbers


def _runs(numbers: Array, pixels: int) -> tuple[list[int], Array]:
    """The lengths of the runs, zeros first, and which of the numbers are pixel values."""
    counts = list[int]()
    is_value = np.ones(len(numbers), bool)
    at = 0
    while pixels > 0:
        zeros = numbers.item(at)
        values = numbers.item(at + 1)
        counts += zeros, values
        is_value[at : at + 2] = False
        at = at + 2 + values
        pixels = pixels - zeros - values
    if pixels or at > len(numbers):
        raise IndexError
    is_value[at:] = False
    return counts, is_value


def unpack_zstd(data: bytes, pixel_bytes: Callable[[str], int]) -> SimpleNamespace:
    """The fields of the Image within. Despite its name, zstd_image_transport writes gzip."""
    try:
        height, width, big_endian, step, named = ZSTD_HEADER.unpack_from(data)
        check_not_huge(width, height)
        start = ZSTD_HEADER.size + named
        encoding = data[ZSTD_HEADER.size : start].decode(errors="replace")
        row = width * pixel_bytes(encoding)
        if step > row + MAX_PADDING or height * row > MAX_BYTES:
            raise MotionSegError(
                f"the zstd image claims {height * step} bytes for {width}x{height} "
                f"{encoding[:40]}, which takes {height * row}; "
                f"at most {MAX_BYTES >> 20} MB are unpacked"
            )
        pixels = _inflated(data[start:], height * step * 3 // 2 + 1)  # nv12 has half as many again
    except (struct.error, zlib.error):
        raise MotionSegError(f"the zstd image is broken at {len(data)} bytes") from None
    size = {"height": height, "width": width, "step": step}
    return SimpleNamespace(**size, encoding=encoding, is_bigendian=big_endian, data=pixels)


def _inflated(data: bytes, limit: int) -> bytes:
    if not data.startswith(ZSTD_MAGIC):
        return zlib.decompressobj(zlib.MAX_WBITS + 32).decompress(data, limit)
    for module in "compression.zstd", "backports.zstd":
        try:
            zstd = import_module(module)
        except ImportError:
            continue
        try:
            return zstd.ZstdDecompressor().decompress(data, limit)
        except zstd.ZstdError:
            raise zlib.error from None
    raise missing_package("this zstd image", "backports.zstd")
