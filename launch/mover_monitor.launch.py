"""A second Nav2 collision monitor, for movers, in a chain with whatever the robot has.

ros2 launch motion_seg_ros mover_monitor.launch.py cmd_vel_in:=cmd_vel cmd_vel_out:=cmd_vel_guarded
"""

from __future__ import annotations

import os
from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import LogInfo
from launch_ros.actions import Node

from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.ros.launching import is_true, own_arguments
from motion_seg_ros.settings.monitor_file import (
    NAME,
    USUAL,
    for_cameras,
    monitor_file,
    monitor_values,
)


def generate_launch_description() -> LaunchDescription:
    arguments = {
        "cmd_vel_in": ("cmd_vel", "The velocity to guard: what the base listens to without this."),
        "cmd_vel_out": ("cmd_vel_guarded", "What the base must listen to from now on."),
        "params_file": (str(_shipped()), "The monitor's frames, zones and sources."),
        "cameras": ("", "The namespaces of several nodes, with commas between."),
        "stamped": (
            "",
            "true for TwistStamped commands, false for Twist; else as the monitor has it.",
        ),
        "namespace": ("", "The robot's namespace, which then holds its tf too."),
        "use_sim_time": ("false", "true when something publishes /clock."),
    }
    return own_arguments(arguments, _nodes)


def _shipped() -> Path:
    return Path(get_package_share_directory("motion_seg_ros"), "config", USUAL)


def _nodes(given: dict[str, str]) -> list[Node | LogInfo]:
    source = given["cmd_vel_in"]
    target = given["cmd_vel_out"]
    if source == target:
        raise MotionSegError(f"cmd_vel_in and cmd_vel_out are both {source}; give two topics")
    distro = os.environ.get("ROS_DISTRO", "")
    stamped = is_true(given["stamped"])
    if stamped and distro == "humble":
        raise MotionSegError("Humble's collision monitor takes only Twist; leave out stamped:=true")
    zones = monitor_file(Path(given["params_file"]), _shipped(), distro)
    cameras = [name.strip() for name in given["cameras"].split(",") if name.strip()]
    sources = for_cameras(monitor_values(zones, given["namespace"], distro), cameras)
    clock = {"use_sim_time": is_true(given["use_sim_time"])}
    common = {"namespace": given["namespace"] or None, "output": "screen"}
    chain = {"cmd_vel_in_topic": source, "cmd_vel_out_topic": target}
    stamps = {"enable_stamped_cmd_vel": stamped} if given["stamped"] else {}  # or the file says
    return [
        LogInfo(msg=f"{NAME} stops the robot only if its commands come from {target}"),
        Node(
            package="nav2_collision_monitor",
            executable="collision_monitor",
            name=NAME,
            parameters=[str(zones), {**sources, **chain, **stamps, **clock}],
            remappings=[("/tf", "tf"), ("/tf_static", "tf_static")],
            **common,
        ),
        Node(
            package="nav2_lifecycle_manager",
            executable="lifecycle_manager",
            name=f"lifecycle_manager_{NAME}",
            parameters=[{"autostart": True, "node_names": [NAME], **clock}],
            **common,
        ),
    ]
