"""The optional sensors. The pipeline, the node, replay and `check` know them from here alone."""

from __future__ import annotations

from motion_seg_ros.pipeline.depth_match import DepthMatch
from motion_seg_ros.pipeline.detections import DetectionMatch
from motion_seg_ros.pipeline.lidar import Lidar
from motion_seg_ros.pipeline.rotation_hint import RotationHint
from motion_seg_ros.pipeline.sensor import Feed, Sensor
from motion_seg_ros.pipeline.wheels import Wheels

SENSORS: list[type[Sensor]] = [
    RotationHint,
    Wheels,
    DepthMatch,
    DetectionMatch,
    Lidar,
]
# Every input but the image: the camera's own, and the sensors'.
FEEDS = {
    "camera_info": Feed("sensor_msgs/msg/CameraInfo", 3),
    **{name: feed for sensor in SENSORS for name, feed in sensor.feeds.items()},
    **dict.fromkeys(("tf_static", "tf"), Feed("tf2_msgs/msg/TFMessage", 100)),
}
