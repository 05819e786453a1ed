"""The `seg_node` executable."""

from __future__ import annotations

import os
import sys
import threading
from pathlib import Path

from motion_seg_ros.errors import one_line
from motion_seg_ros.params import idle_parameters_reported
from motion_seg_ros.process import keep_freed_memory, on_stop_signal, quieten_libraries


def main(argv: list[str] | None = None) -> int:
    # Before the slow imports, so that Ctrl-C during them gives no traceback.
    stop = threading.Event()
    on_stop_signal(stop.set)
    quieten_libraries()
    keep_freed_memory()
    try:
        import rclpy
        from rclpy.logging import get_logger
        from rclpy.signals import SignalHandlerOptions
    except ImportError as error:
        print(
            f"seg_node: error: {one_line(error)}; source your ROS 2 setup.bash first",
            file=sys.stderr,
        )
        return 1
    from motion_seg_ros.ros.node import MotionSegNode
    from motion_seg_ros.settings.param_file import NODE_NAME

    arguments, files = take_param_files(sys.argv if argv is None else argv)
    try:
        rclpy.init(args=arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        print(f"seg_node: error: {one_line(error)}; check the ROS arguments", file=sys.stderr)
        return 2
    with idle_parameters_reported(lambda text: get_logger(NODE_NAME).warning(text)):
        node = MotionSegNode(files)
        executor = rclpy.get_global_executor()
        executor.add_node(node)
        while not stop.is_set():
            try:
                executor.spin_once(timeout_sec=0.1)
            except Exception:  # a dead node would leave the controller with its last limit
                node.report_error()
                stop.wait(0.01)
    if not node.stop():
        os._exit(0)  # a long frame is still inside OpenCV, where a normal exit would abort
    node.destroy_node()
    rclpy.try_shutdown()
    return 0


def take_param_files(argv: list[str]) -> tuple[list[str], list[Path]]:
    """We read these ourselves: rcl would exit on `[0, 0, 0.7, 0.7]`, and skip a renamed node."""
    rest = []
    files = []
    arguments = iter(argv)
    for argument in arguments:
        if argument == "--params-file":
            files.append(Path(next(arguments, "")))
        else:
            rest.append(argument)
    return rest, files


if __name__ == "__main__":
    raise SystemExit(main())
