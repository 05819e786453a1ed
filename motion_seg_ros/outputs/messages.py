"""The output topics, described once as plain fields. rclpy and the bag writer both use them."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from motion_seg_ros.avoidance.keep_clear import keep_clear
from motion_seg_ros.avoidance.limit import Limit
from motion_seg_ros.avoidance.scan import INCREMENT, RANGE_MIN, Scan
from motion_seg_ros.core.types.result import MovingObject
from motion_seg_ros.outputs.fields import Fields, header, image_fields, xyz_fields
from motion_seg_ros.outputs.movers import cloud_of, marker_array, objects_cloud
from motion_seg_ros.outputs.overlay import draw_overlay
from motion_seg_ros.pipeline.pipeline import Output
from motion_seg_ros.pipeline.sources.registry import FEEDS

IMAGE = "sensor_msgs/msg/Image"
COMPRESSED = "sensor_msgs/msg/CompressedImage"
VIDEO = ("foxglove_msgs/msg/CompressedVideo", "ffmpeg_image_transport_msgs/msg/FFMPEGPacket")
SCAN = "sensor_msgs/msg/LaserScan"
CLOUD = "sensor_msgs/msg/PointCloud2"
VECTOR = "geometry_msgs/msg/Vector3Stamped"
SPEED_LIMIT = "nav2_msgs/msg/SpeedLimit"
# In the order of publishing: what a robot acts on goes first.
TOPICS = {
    "guard": SCAN,
    "speed_limit": SPEED_LIMIT,
    "speed_limit_percent": SPEED_LIMIT,
    "keep_clear": CLOUD,
    "scan": SCAN,
    "objects": CLOUD,
    "forecast": CLOUD,
    "mask": IMAGE,
    "background_translation": VECTOR,
    "angular_velocity": VECTOR,
    "static_mask": IMAGE,
    "static_depth": IMAGE,
    "boxes": "vision_msgs/msg/Detection2DArray",
    "probability": IMAGE,
    "labels": IMAGE,
    "markers": "visualization_msgs/msg/MarkerArray",
    "overlay": IMAGE,
}
SENSOR_TYPES = {name: feed.kind for name, feed in FEEDS.items()}


def output_messages(
    output: Output, base_frame: str, wanted: Callable[[str], bool]
) -> Iterator[tuple[str, Fields]]:
    """Each topic's fields, but for those of a StaticScene.

    `wanted` is asked about the topics that are computed on demand.
    """
    result = output.result
    head = header(output.stamp, output.frame_id)
    base = header(output.stamp, base_frame)
    obstacles = output.obstacles
    if output.guard:
        yield "guard", scan_fields(base, output.guard, output.dt)
        yield from limit_messages(base, output.limit, output.top_speed)
        if wanted("keep_clear"):
            yield "keep_clear", cloud_of(base, keep_clear(output.guard, obstacles))
    if obstacles and obstacles.scan:
        yield "scan", scan_fields(base, obstacles.scan, output.dt)
        yield "objects", objects_cloud(base, obstacles)
        yield "forecast", cloud_of(base, obstacles.forecast)
    if result.mask is not None and result.translation is not None and result.rotation is not None:
        yield "mask", image_fields(head, result.mask)
        yield "background_translation", {"header": head, "vector": xyz_fields(result.translation)}
        yield (
            "angular_velocity",
            {"header": head, "vector": xyz_fields(result.rotation / output.dt)},
        )
        if wanted("boxes"):
            boxes = [_detection_fields(head, item) for item in result.objects or ()]
            yield "boxes", {"header": head, "detections": boxes}
        for topic in filter(wanted, ("probability", "labels")):
            yield topic, image_fields(head, getattr(result, topic))
    if obstacles and obstacles.scan and wanted("markers"):
        yield "markers", marker_array(base, obstacles, output.limit)
    if output.image is not None and wanted("overlay"):
        yield "overlay", image_fields(head, draw_overlay(output))


def _detection_fields(head: Fields, item: MovingObject) -> Fields:
    x, y, width, height = map(float, item.box)
    centre = {"position": xyz_fields((x + width / 2, y + height / 2))}
    return {
        "header": head,
        "id": str(item.id),
        "bbox": {"center": centre, "size_x": width, "size_y": height},
        "results": [{"hypothesis": {"class_id": "moving", "score": item.score}}],
    }


def limit_messages(head: Fields, limit: Limit, top_speed: float) -> Iterator[tuple[str, Fields]]:
    speed = float(limit.speed) if limit.speed < np.inf else 0.0  # as Nav2 says "no limit"
    percent = min(100 * speed / top_speed, 100.0)
    yield "speed_limit", {"header": head, "percentage": False, "speed_limit": speed}
    yield "speed_limit_percent", {"header": head, "percentage": True, "speed_limit": percent}


def scan_fields(head: Fields, scan: Scan, dt: float) -> Fields:
    return {
        "header": head,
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
