"""Parts of ROS messages, as plain fields."""

from __future__ import annotations

from typing import Any

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.sensors.stamps import SECOND

Fields = dict[str, Any]


def header(stamp: int, frame_id: str) -> Fields:
    return {"stamp": {"sec": stamp // SECOND, "nanosec": stamp % SECOND}, "frame_id": frame_id}


def xyz_fields(vector: Any) -> Fields:
    return dict(zip("xyzw", map(float, vector), strict=False))


def image_fields(head: Fields, image: Array) -> Fields:
    """An Image of 8-bit grey, 8-bit BGR or depth."""
    depths = {"uint16": "16UC1", "float32": "32FC1"}
    encoding = depths.get(image.dtype.name, "bgr8" if image.ndim == 3 else "mono8")
    data = np.ascontiguousarray(image).reshape(-1).view(np.uint8)
    height, width = image.shape[:2]
    size = {"height": height, "width": width, "step": data.size // height}
    return {"header": head, **size, "encoding": encoding, "is_bigendian": 0, "data": data}
