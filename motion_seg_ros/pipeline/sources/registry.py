"""The optional sensors. The pipeline, the node, replay and `check` know them from here alone."""

from __future__ import annotations

from motion_seg_ros.pipeline.sources.depth import DepthSensor
from motion_seg_ros.pipeline.sources.detections import DetectionSensor
from motion_seg_ros.pipeline.sources.gyro import GyroSensor
from motion_seg_ros.pipeline.sources.lidar import LidarSensor
from motion_seg_ros.pipeline.sources.odometry import OdometrySensor
from motion_seg_ros.pipeline.sources.plan import PlanSensor
from motion_seg_ros.pipeline.sources.sensor import Feed, Sensor

SENSORS: list[type[Sensor]] = [
    GyroSensor,
    OdometrySensor,
    DepthSensor,
    DetectionSensor,
    LidarSensor,
    PlanSensor,
]
# Every input but the image: the camera's own, and the sensors'.
FEEDS = {
    "camera_info": Feed("sensor_msgs/msg/CameraInfo", 3),
    **{name: feed for sensor in SENSORS for name, feed in sensor.feeds.items()},
    **dict.fromkeys(("tf_static", "tf"), Feed("tf2_msgs/msg/TFMessage", 100)),
}
