"""The launch file, wherever launch_ros exists and the package is in a sourced workspace."""

import json
from itertools import pairwise
from pathlib import Path
from shutil import which

import pytest

pytest.importorskip("launch_ros")

from ament_index_python.packages import get_packages_with_prefixes

from live import frame
from motion_seg_ros.offline.harness.peer import running_node
from support import ROOT, python

pytestmark = pytest.mark.skipif(
    "motion_seg_ros" not in get_packages_with_prefixes(), reason="needs a sourced colcon build"
)

# It has the arguments of Nav2's bringup, and prints what it is left with.
LIKE_NAV2 = """
import json
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction

def generate_launch_description():
    own = dict(params_file="nav2.yaml", namespace="nav", use_sim_time="false", autostart="true")
    return LaunchDescription([
        *(DeclareLaunchArgument(name, default_value=value) for name, value in own.items()),
        OpaqueFunction(function=lambda c: print("NAV2", json.dumps(c.launch_configurations))),
    ])
"""
# It prints each node's command in place of starting it, since Nav2 may not be installed.
PARENT = """
import json, sys
from launch import LaunchDescription, LaunchService
from launch.actions import ExecuteProcess, IncludeLaunchDescription, SetLaunchConfiguration
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.utilities import perform_substitutions

def show(node, context):
    words = [perform_substitutions(context, word) for word in node.cmd[1:]]
    print("NODE", json.dumps([node.node_name, *words]))

ExecuteProcess.execute = show
own, *included = json.loads(sys.argv[1])
service = LaunchService()
service.include_launch_description(LaunchDescription([
    *(SetLaunchConfiguration(*item) for item in own.items()),
    *(IncludeLaunchDescription(PythonLaunchDescriptionSource(file), launch_arguments=given.items())
      for file, given in included),
]))
sys.exit(service.run())
"""
SEG, MONITOR = (str(ROOT / f"launch/{name}.launch.py") for name in ("seg", "mover_monitor"))


def launched(*plan):
    result = python("-c", PARENT, json.dumps(plan))
    assert result.returncode == 0, result.stdout + result.stderr
    lines = [line.partition(" ") for line in result.stdout.splitlines()]
    return ([json.loads(text) for head, _, text in lines if head == h] for h in ("NODE", "NAV2"))


@pytest.mark.parametrize("order", [1, -1], ids=["nav2 first", "ours first"])
@pytest.mark.parametrize("ours", [{}, {"params_file": "ours.yaml", "namespace": "front"}])
def test_beside_nav2_no_argument_is_taken_or_leaked(tmp_path, order, ours):
    (tmp_path / "nav2.launch.py").write_text(LIKE_NAV2)
    plan = [(str(tmp_path / "nav2.launch.py"), {}), (SEG, {"image": "raw", **ours})][::order]
    (node,), (nav2,) = launched({}, *plan)
    assert ("/front/" in node[0], "/nav/" in node[0]) == (bool(ours), False)
    assert node[node.index("--params-file") + 1].endswith(ours.get("params_file", "/params.yaml"))
    assert (nav2["params_file"], nav2["namespace"], nav2["use_sim_time"]) == (
        "nav2.yaml",
        "nav",
        "false",
    )
    assert not {"image", "profile"} & set(nav2)


def test_a_parents_own_arguments_still_reach_it():
    (node,), _ = launched({"namespace": "front", "params_file": "ours.yaml"}, (SEG, {}))
    assert node[0] == "/front/motion_seg"
    assert "ours.yaml" in node


def test_the_second_monitor_has_a_name_and_a_manager_of_its_own():
    nodes, _ = launched({}, (MONITOR, {"namespace": "robot"}))
    assert [node[0] for node in nodes] == [
        "/robot/mover_monitor",
        "/robot/lifecycle_manager_mover_monitor",
    ]
    assert "/tf:=tf" in nodes[0]


@pytest.mark.skipif(not which("ros2"), reason="needs the ros2 command")
def test_launch_with_arguments_and_a_namespace(tmp_path):
    (tmp_path / "my params.yaml").write_text("/**: {ros__parameters: {profile: paper, kapa_a: 1}}")
    arguments = ["namespace:=front", "image:=cam/raw", "profile:=fast", "use_sim_time:=true"]
    launch = ["ros2", "launch", "motion_seg_ros", "seg.launch.py", *arguments]
    with running_node(
        None, "front", [*launch, f"params_file:={tmp_path / 'my params.yaml'}"]
    ) as harness:
        harness.advertise("cam/raw")
        harness.advertise("cam/camera_info", "sensor_msgs/msg/CameraInfo")
        overlays = harness.listen("overlay")
        masks = harness.listen("mask")
        harness.settle()
        for index in range(2):
            harness.publish("cam/raw", frame(index))
            harness.wait_for(lambda index=index: len(overlays) > index, "the overlay")
        harness.wait_for(lambda: masks, "a mask")
        assert "segmenting /front/cam/raw with profile fast" in harness.log
        assert "kapa_a" in harness.log


def test_a_wrong_params_file_ends_the_launch_with_one_line():
    result = python("-c", PARENT, json.dumps([{}, (MONITOR, {"params_file": "mistyped.yaml"})]))
    assert result.returncode
    assert ["mistyped.yaml" in line for line in result.stdout.splitlines() if "ERROR" in line] == [
        True
    ]


@pytest.mark.parametrize(
    ("file", "given", "written"),
    [
        (MONITOR, {"stamped": "true"}, "enable_stamped_cmd_vel: true"),
        (MONITOR, {"stamped": "false"}, "enable_stamped_cmd_vel: false"),
        (MONITOR, {"cameras": "front, rear"}, "rear/motion_seg/keep_clear"),
        (SEG, {"detector": "1.0"}, "detector: '1.0'"),
    ],
)
def test_an_argument_reaches_its_parameter(file, given, written):
    (node, *_), _ = launched({}, (file, given))
    assert any(
        written in Path(name).read_text()
        for flag, name in pairwise(node)
        if flag == "--params-file"
    )
