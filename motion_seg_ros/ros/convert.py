"""Between rclpy's messages and our plain fields and arrays."""

from __future__ import annotations

import array
import contextlib
import io
from collections.abc import Callable
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.errors import one_line
from motion_seg_ros.outputs.fields import Fields
from motion_seg_ros.sensors.images import Unpack, layout, unpack

TYPE_CODES = {"uint8": "B", "float32": "f", "float64": "d"}


@cache
def is_installed(kind: str) -> bool:
    return find_spec(kind.partition("/")[0]) is not None


@cache
def message_class(kind: str) -> Any:
    package, *_, name = kind.split("/")
    return getattr(import_module(f"{package}.msg"), name)


def to_message(kind: str, fields: Fields) -> Any:
    message = message_class(kind)()
    types = message.get_fields_and_field_types()
    for name, value in fields.items():
        if isinstance(value, dict):
            value = to_message(types[name], value)
        elif isinstance(value, list):
            value = [to_message(types[name].removeprefix("sequence<")[:-1], item) for item in value]
        elif isinstance(value, np.ndarray) and types[name].startswith("sequence"):
            # Given anything else, rclpy checks each element in Python.
            value = array.array(TYPE_CODES[value.dtype.name], value.tobytes())
        setattr(message, name, value)
    return message


def image_unpacker(log: Callable[[str], None]) -> Unpack:
    """cv_bridge where it works, and our own decoder where it does not."""
    try:
        bridge = _working_bridge()
    except Exception as error:  # a build for another NumPy fails in many ways
        log(f"cv_bridge is not usable ({one_line(error)[:120]}); using the built-in decoder")
        return unpack

    def unpack_with_bridge(message: Any) -> Array:
        _, dtype, channels = layout(message.encoding)
        # Some releases ignore `step`. Only passthrough is used: beside NumPy 2, cv_bridge's
        # colour conversion can crash the process.
        if message.step == message.width * channels * dtype.itemsize:
            with contextlib.suppress(Exception):
                pixels = bridge.imgmsg_to_cv2(message)
                if (
                    pixels.dtype == dtype
                    and pixels.size == message.height * message.width * channels
                ):
                    return np.asarray(pixels)
        return unpack(message)

    return unpack_with_bridge


def _working_bridge() -> Any:
    with contextlib.redirect_stderr(io.StringIO()) as complaints:
        bridge = import_module("cv_bridge").CvBridge()
        bridge.encoding_to_dtype_with_channels("bgr8")
    if "_ARRAY_API" in complaints.getvalue() or "NumPy 1" in complaints.getvalue():
        raise ImportError(f"it was built for NumPy 1, and this is {np.__version__}")
    return bridge
