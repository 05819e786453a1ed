"""Start the node: ros2 launch motion_seg_ros seg.launch.py image:=/camera/image_raw"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from motion_seg_ros.ros.launching import is_true, own_arguments
from motion_seg_ros.topics import beside

INPUTS = {
    "image": "The camera's topic: Image, CompressedImage or video.",
    "camera_info": "Optional CameraInfo topic. Default: camera_info beside the image.",
    "imu": "Optional Imu topic.",
    "odom": "Optional Odometry topic.",
    "depth": "Optional depth topic.",
    "detections": "Optional Detection2DArray topic of the robot's own detector.",
    "lidar": "Optional LaserScan topic of a 2D lidar.",
    "plan": "Optional Path topic that the robot will follow, for the speed limit.",
}


def generate_launch_description() -> LaunchDescription:
    shipped = Path(get_package_share_directory("motion_seg_ros"), "config", "params.yaml")
    arguments = {
        **{name: ("" if name == "camera_info" else name, text) for name, text in INPUTS.items()},
        "params_file": (str(shipped), "A ROS parameter file."),
        "profile": ("", "default, fast or paper. Wins over the file's."),
        "detector": ("", "Optional ONNX file of an object detector. Wins over the file's."),
        "namespace": ("", "The node's namespace, such as one for each robot or camera."),
        "use_sim_time": ("", "true when something publishes /clock. Wins over the file's."),
    }
    return own_arguments(arguments, _node)


def _node(given: dict[str, str]) -> list[Node]:
    topics = {name: given[name] for name in INPUTS}
    topics["camera_info"] = topics["camera_info"] or beside(topics["image"], "camera_info")
    # An argument that was left out must not hide the file's value.
    overrides: dict[str, Any] = {
        name: ParameterValue(given[name], value_type=str)  # or launch would read it as YAML
        for name in ("profile", "detector")
        if given[name]
    }
    if given["use_sim_time"]:
        overrides["use_sim_time"] = is_true(given["use_sim_time"])
    return [
        Node(
            package="motion_seg_ros",
            executable="seg_node",
            name="motion_seg",
            namespace=given["namespace"] or None,
            # launch_ros would skip a missing file; this way the node names it in its diagnostics.
            ros_arguments=["--params-file", given["params_file"]] if given["params_file"] else [],
            parameters=[overrides] if overrides else [],
            remappings=[(name, topic) for name, topic in topics.items() if topic not in (name, "")],
            output="screen",
        )
    ]
