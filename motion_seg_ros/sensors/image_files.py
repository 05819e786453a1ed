"""Decodes JPEG, PNG and other encoded images, from a message or a file."""

from __future__ import annotations

import io
import warnings
from contextlib import suppress
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.preprocess.images import MAX_PIXELS, check_not_huge
from motion_seg_ros.errors import MotionSegError, one_line

FORMATS = ("JPEG", "PNG", "BMP", "PPM", "TIFF", "WEBP")
MAX_FILE_BYTES = 8 * MAX_PIXELS + (1 << 20)  # 16-bit RGBA without compression
BROKEN = (OSError, ValueError, SyntaxError, LookupError)  # what Pillow raises
ORIENTATION = 0x112  # the Exif tag, and for each value: mirror it, then quarter turns to the left
EXIF_TURNS = {
    1: (0, 0),
    2: (1, 0),
    3: (0, 2),
    4: (1, 2),
    5: (1, 1),
    6: (0, 3),
    7: (1, 3),
    8: (0, 1),
}


def decode_image_file(data: bytes) -> Array:
    """Grey, BGR or BGRA as it is stored. In a message, ROS ignores Exif, and so do we."""
    with _opened(data) as header:
        size = f"{header.width}x{header.height} {header.format}"
        # libjpeg would paint the missing rows grey, and they would look like motion.
        whole = header.format not in ("JPEG", "MPO") or data.rfind(b"\xff\xd9") > data.rfind(
            b"\xff\xda"
        )
    try:
        image = cv2.imdecode(np.frombuffer(data, np.uint8), cv2.IMREAD_UNCHANGED) if whole else None
    except cv2.error:
        image = None
    if image is None:
        raise MotionSegError(f"the {size} is broken or cut short at {len(data)} bytes")
    return image


def read_image(path: Path) -> Array:
    """As viewers show it."""
    try:
        data = _file_bytes(path)
        return _as_shown(decode_image_file(data), data)
    except MotionSegError as error:
        raise MotionSegError(f"{path}: {error}") from None


def read_mask(path: Path) -> Array:
    """bool: where an image of any kind is not black, or not entry 0 of its palette."""
    try:
        data = _file_bytes(path)
        with _opened(data) as header:
            if header.mode == "P" and not _is_grey_palette(header):
                return _as_shown(np.asarray(header) != 0, data)
            lossy = header.format == "JPEG"
        return as_mask(_as_shown(decode_image_file(data), data), 127 if lossy else 0)
    except (MotionSegError, OSError) as error:
        raise MotionSegError(f"{path}: {one_line(error)}") from None


def turned_like(mask: Array, path: Path) -> Array:
    """A mask of the stored pixels of the image at `path`, turned as that image is shown."""
    return _as_shown(mask, _file_bytes(path))


def _as_shown(image: Array, data: bytes) -> Array:
    with _opened(data) as header, warnings.catch_warnings(), suppress(*BROKEN):
        warnings.simplefilter("ignore")
        # OpenCV turns a TIFF itself, and Pillow would decode a whole PNG to look for a late tag.
        if "exif" in header.info:
            mirrored, quarters = EXIF_TURNS[header.getexif().get(ORIENTATION, 1)]
            image = np.rot90(image[:, ::-1] if mirrored else image, quarters)
    return np.ascontiguousarray(image)


def as_mask(image: Array, above: int = 0) -> Array:
    return np.asarray((image if image.ndim == 2 else image[..., :3].max(axis=2)) > above)


def _is_grey_palette(image: Image.Image) -> bool:
    """Editors save a black and white mask with its two colours in either order."""
    palette = np.reshape(image.getpalette() or [], (-1, 3))[:2]
    return len(palette) == 2 and not np.ptp(palette, axis=1).any() and bool(palette.any())


def _file_bytes(path: Path) -> bytes:
    try:
        if path.expanduser().stat().st_size > MAX_FILE_BYTES:
            raise ValueError(f"it is larger than {MAX_FILE_BYTES >> 20} MB")
        return path.expanduser().read_bytes()
    except (OSError, ValueError, RuntimeError) as error:
        raise MotionSegError(f"cannot read it: {one_line(error)}") from None


def _opened(data: bytes) -> Image.Image:
    """Pillow reads only the header here, so a huge size is refused before it is allocated."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            header = Image.open(io.BytesIO(data), formats=FORMATS)
    except Image.DecompressionBombError as error:
        pixels = "".join(filter(str.isdigit, str(error).split("exceeds")[0]))
        raise MotionSegError(
            f"the image declares {pixels} pixels; "
            f"scale it to at most {MAX_PIXELS // 10**6} megapixels"
        ) from None
    except BROKEN:
        raise MotionSegError(f"the {len(data)} bytes are none of {', '.join(FORMATS)}") from None
    check_not_huge(header.width, header.height)
    return header
