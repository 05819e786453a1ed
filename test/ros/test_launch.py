"""The launch file, wherever launch_ros exists and the package is in a sourced workspace."""

from shutil import which

import pytest

pytest.importorskip("launch_ros")

from ament_index_python.packages import get_packages_with_prefixes

from live import frame
from motion_seg_ros.ros.rig import running_node

pytestmark = pytest.mark.skipif(
    not which("ros2") or "motion_seg_ros" not in get_packages_with_prefixes(),
    reason="needs the ros2 command and a sourced colcon build",
)


def test_launch_with_arguments_and_a_namespace(tmp_path):
    (tmp_path / "my params.yaml").write_text("/**: {ros__parameters: {profile: paper, kapa_a: 1}}")
    arguments = ["namespace:=front", "image:=cam/raw", "profile:=fast", "use_sim_time:=true"]
    launch = ["ros2", "launch", "motion_seg_ros", "seg.launch.py", *arguments]
    with running_node(
        None, "front", [*launch, f"params_file:={tmp_path / 'my params.yaml'}"]
    ) as rig:
        rig.advertise("cam/raw")
        rig.advertise("cam/camera_info", "sensor_msgs/msg/CameraInfo")
        overlays, masks = rig.listen("overlay"), rig.listen("mask")
        rig.settle()
        for index in range(2):
            rig.publish("cam/raw", frame(index))
            rig.wait_for(lambda index=index: len(overlays) > index, "the overlay")
        rig.wait_for(lambda: masks, "a mask")
        assert "segmenting /front/cam/raw with profile fast" in rig.log
        assert "kapa_a" in rig.log
