"""The output topics, described once as plain fields. rclpy and the bag writer both use them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.outputs.overlay import draw_overlay
from motion_seg_ros.pipeline.pipeline import Output
from motion_seg_ros.pipeline.scan import INCREMENT, RANGE_MIN, Scan
from motion_seg_ros.sensors.stamps import SECOND

Fields = dict[str, Any]

IMAGE = "sensor_msgs/msg/Image"
COMPRESSED = "sensor_msgs/msg/CompressedImage"
VIDEO = ("foxglove_msgs/msg/CompressedVideo", "ffmpeg_image_transport_msgs/msg/FFMPEGPacket")
VECTOR = "geometry_msgs/msg/Vector3Stamped"
# In the order of publishing: what a robot acts on goes first.
TOPICS = {
    "scan": "sensor_msgs/msg/LaserScan",
    "mask": IMAGE,
    "background_translation": VECTOR,
    "angular_velocity": VECTOR,
    "probability": IMAGE,
    "labels": IMAGE,
    "overlay": IMAGE,
}
SENSOR_TYPES = {
    "camera_info": "sensor_msgs/msg/CameraInfo",
    "imu": "sensor_msgs/msg/Imu",
    "depth": IMAGE,
    "depth_info": "sensor_msgs/msg/CameraInfo",
    "tf_static": "tf2_msgs/msg/TFMessage",
    "tf": "tf2_msgs/msg/TFMessage",
}


def output_messages(
    output: Output, base_frame: str, wanted: Callable[[str], bool]
) -> Iterator[tuple[str, Fields]]:
    """Each topic's fields. `wanted` is asked about the topics that are computed on demand."""
    result, top = output.result, header(output.stamp, output.frame_id)
    if output.scan is not None:
        yield "scan", _scan(header(output.stamp, base_frame), output.scan, output.dt)
    if result.mask is not None and result.translation is not None and result.rotation is not None:
        yield "mask", image_fields(top, result.mask)
        yield "background_translation", {"header": top, "vector": xyz_fields(result.translation)}
        yield "angular_velocity", {"header": top, "vector": xyz_fields(result.rotation / output.dt)}
        for topic in filter(wanted, ("probability", "labels")):
            yield topic, image_fields(top, getattr(result, topic))
    if output.image is not None and wanted("overlay"):
        yield "overlay", image_fields(top, draw_overlay(output.image, result))


def header(stamp: int, frame_id: str) -> Fields:
    return {"stamp": {"sec": stamp // SECOND, "nanosec": stamp % SECOND}, "frame_id": frame_id}


def xyz_fields(vector: Any) -> Fields:
    return dict(zip("xyzw", map(float, vector), strict=False))


def image_fields(top: Fields, image: Array) -> Fields:
    """An Image of 8-bit grey, 8-bit BGR or 16-bit depth."""
    encoding = "16UC1" if image.dtype == np.uint16 else "bgr8" if image.ndim == 3 else "mono8"
    data = np.ascontiguousarray(image).reshape(-1).view(np.uint8)
    height, width = image.shape[:2]
    size = {"height": height, "width": width, "step": data.size // height}
    return {"header": top, **size, "encoding": encoding, "is_bigendian": 0, "data": data}


def _scan(top: Fields, scan: Scan, dt: float) -> Fields:
    return {
        "header": top,
        "angle_min": scan.angle_min,
        "angle_max": scan.angle_min + INCREMENT * (len(scan.ranges) - 1),
        "angle_increment": INCREMENT,
        "time_increment": 0.0,
        "scan_time": dt,
        "range_min": RANGE_MIN,
        "range_max": scan.range_max,
        "ranges": scan.ranges,
        "intensities": np.zeros(0, np.float32),
    }
