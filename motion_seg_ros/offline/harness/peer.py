"""The real node as a process of its own, and a peer that talks to it over DDS on this machine.

The demo, the benchmarks and the tests all drive the node through this.
"""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import rclpy
from rcl_interfaces.srv import SetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions

from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.outputs.fields import Fields
from motion_seg_ros.outputs.messages import IMAGE, SENSOR_TYPES, TOPICS
from motion_seg_ros.ros.convert import message_class, to_message
from motion_seg_ros.settings.param_file import dump_params

NODE = (sys.executable, "-m", "motion_seg_ros.ros.main")
TIMEOUT = 60.0  # s: only a failure waits this long


def stay_on_this_machine() -> None:
    """Keep DDS to loopback, in a domain of our own, so that no real robot receives our messages."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    os.environ["ROS_DOMAIN_ID"] = str(20 + os.getpid() % 80)
    for name in "ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER":
        os.environ.pop(name, None)
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


class Harness:
    """Topic names are relative to the harness's namespace, which is the node's too."""

    def __init__(self, peer: Node, process: subprocess.Popen[bytes], log: Path) -> None:
        self.peer = peer
        self.process = process
        self._log = log
        self.publishers: dict[str, Any] = {}
        self.health: dict[str, Any] = {}  # the node's latest diagnostics
        peer.create_subscription(
            message_class("diagnostic_msgs/DiagnosticArray"), "/diagnostics", self._on_health, 10
        )

    @property
    def log(self) -> str:
        return self._log.read_text(errors="replace")

    def advertise(self, topic: str, kind: str = "", qos: QoSProfile | None = None) -> None:
        """Become the publisher of an input, and wait for the node to listen."""
        self.withdraw(topic)
        kind = kind or SENSOR_TYPES.get(topic.rpartition("/")[2], IMAGE)
        publisher = self.peer.create_publisher(
            message_class(kind), topic, qos or (1000 if topic == "imu" else 5)
        )
        self.publishers[topic] = publisher, kind
        self.wait_for(publisher.get_subscription_count, f"the node to subscribe to {topic}")

    def withdraw(self, topic: str) -> None:
        if topic in self.publishers:
            self._destroy(self.peer.destroy_publisher, self.publishers.pop(topic)[0])

    def publish(self, topic: str, fields: Fields) -> None:
        publisher, kind = self.publishers[topic]
        publisher.publish(to_message(kind, fields))

    def listen(
        self, output: str, keep: Callable[[Any], Any] = lambda message: message
    ) -> list[Any]:
        """A list that grows by `keep(message)` for each message of one of the node's outputs."""
        received: list[Any] = []
        topic = self.peer.resolve_topic_name(f"motion_seg/{output}")
        self.peer.create_subscription(
            message_class(TOPICS[output]), topic, lambda m: received.append(keep(m)), 100
        )
        self.wait_for(lambda: self.peer.count_publishers(topic), f"the node to offer {topic}")
        return received

    def settle(self) -> None:
        """Wait for two reports, by which time the node has seen our subscriptions too."""
        for _ in range(2):
            self.health = {}
            self.wait_for(lambda: self.health, "the node's diagnostics")

    def call(self, service: str, kind: Any, request: Any) -> Any:
        client = self.peer.create_client(kind, f"motion_seg/{service}")
        self.wait_for(client.service_is_ready, f"the service {service}")
        response = client.call_async(request)
        self.wait_for(response.done, f"a response from {service}")
        self._destroy(self.peer.destroy_client, client)  # or the node would remember it for good
        return response.result()

    def set(self, name: str, value: Any) -> Any:
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        return self.call("set_parameters", SetParameters, request).results[0]

    def wait_for(
        self, condition: Callable[[], object], what: str, timeout: float = TIMEOUT
    ) -> None:
        deadline = time.monotonic() + timeout
        while not condition():
            if self.process.poll() is not None or time.monotonic() > deadline:
                raise MotionSegError(
                    f"gave up waiting for {what}; the node said: "
                    f"{' '.join(self.log[-1500:].split())}"
                )
            time.sleep(0.002)

    def _destroy(self, destroy: Callable[[Any], object], entity: object) -> None:
        """In the executor's thread, which dies if an entity vanishes while it gathers them."""
        self.wait_for(
            self.peer.executor.create_task(destroy, entity).done, "the harness's executor"
        )

    def _on_health(self, report: Any) -> None:
        for status in report.status:
            if status.name.startswith(self.peer.get_namespace().rstrip("/") + "/"):
                self.health = {
                    "level": status.level,
                    "message": status.message,
                    **{v.key: v.value for v in status.values},
                }


@contextmanager
def running_node(
    values: dict[str, Any] | None = None, namespace: str = "", command: Sequence[str] = NODE
) -> Iterator[Harness]:
    """Start the node with these parameters. With None for them, `command` is run as it is."""
    stay_on_this_machine()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        if values is not None:
            (folder / "params.yaml").write_text(dump_params(values))
            command = [
                *command,
                "--ros-args",
                "--params-file",
                str(folder / "params.yaml"),
                "-r",
                f"__ns:=/{namespace}",
            ]
        log = stack.enter_context((folder / "log").open("wb"))
        process = subprocess.Popen(
            command, stdout=log, stderr=log, env={**os.environ, "ROS_LOG_DIR": str(folder)}
        )
        stack.callback(_end, process)
        yield Harness(stack.enter_context(_spinning_peer(namespace)), process, folder / "log")


@contextmanager
def _spinning_peer(namespace: str) -> Iterator[Node]:
    context = rclpy.Context()
    stop = threading.Event()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    peer = Node("harness", namespace=namespace, context=context, start_parameter_services=False)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(peer)

    def spin() -> None:
        while not stop.is_set():
            executor.spin_once(timeout_sec=0.05)

    thread = threading.Thread(target=spin, daemon=True)
    thread.start()
    try:
        yield peer
    finally:
        stop.set()
        thread.join()
        executor.shutdown()
        peer.destroy_node()
        context.try_shutdown()


def _end(process: subprocess.Popen[bytes]) -> None:
    process.send_signal(signal.SIGINT)
    try:
        process.wait(10)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
