"""Start the node: ros2 launch motion_seg_ros seg.launch.py image:=/camera/image_raw"""

from __future__ import annotations

from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node

INPUTS = {
    "image": "The camera's Image or CompressedImage topic.",
    "camera_info": "Optional CameraInfo topic. Default: camera_info beside the image.",
    "imu": "Optional Imu topic.",
    "depth": "Optional depth Image topic, registered to the image.",
}


def generate_launch_description() -> LaunchDescription:
    shipped = Path(get_package_share_directory("motion_seg_ros"), "config", "params.yaml")
    arguments = {
        **{name: ("" if name == "camera_info" else name, text) for name, text in INPUTS.items()},
        "params_file": (str(shipped), "A ROS parameter file."),
        "profile": ("", "default, fast or paper. Wins over the file's."),
        "namespace": ("", "The node's namespace, such as one for each camera."),
        "use_sim_time": (
            "",
            "true when a bag or a simulator publishes /clock. Wins over the file's.",
        ),
    }
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in arguments.items()
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=_node)])


def _node(context: LaunchContext) -> list[Node]:
    given = context.launch_configurations
    topics = {name: given[name] for name in INPUTS}
    topics["camera_info"] = topics["camera_info"] or _beside(topics["image"], "camera_info")
    # An argument that was left out must not hide the file's value.
    overrides: dict[str, Any] = {"profile": given["profile"]} if given["profile"] else {}
    if given["use_sim_time"]:
        overrides["use_sim_time"] = given["use_sim_time"].lower() in ("true", "1", "yes", "on")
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


def _beside(image: str, name: str) -> str:
    """A topic in the image's namespace, which is where image_transport puts it."""
    namespace, slash, _ = image.removesuffix("/compressed").rpartition("/")
    return namespace + slash + name
