"""The node: it wires topics to the pipeline and holds no logic of its own."""

from __future__ import annotations

import math
import re
import time
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Any

import cv2
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from std_srvs.srv import SetBool, Trigger

from motion_seg_ros.avoidance.limit import Limit
from motion_seg_ros.outputs.fields import Fields, header
from motion_seg_ros.outputs.messages import (
    COMPRESSED,
    IMAGE,
    TOPICS,
    VIDEO,
    limit_messages,
    output_messages,
)
from motion_seg_ros.outputs.static_scene import DEPTH, MASK, StaticScene
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.pipeline import Output, Pipeline
from motion_seg_ros.pipeline.resources import Resources
from motion_seg_ros.pipeline.sources.registry import FEEDS, SENSORS
from motion_seg_ros.pipeline.sources.sensor import Feed, Sensor
from motion_seg_ros.pipeline.warning_log import WarningLog
from motion_seg_ros.ros.convert import image_unpacker, is_installed, message_class, to_message
from motion_seg_ros.ros.health import Health
from motion_seg_ros.ros.inputs import Input, missing_type_package
from motion_seg_ros.ros.limit_topics import LIMITS, PERCENT, LimitTopics
from motion_seg_ros.ros.parameters import NodeParameters
from motion_seg_ros.ros.silence import SilenceTimer
from motion_seg_ros.ros.worker import Worker
from motion_seg_ros.sensors.image_samples import ImageStream
from motion_seg_ros.sensors.stamps import SECOND
from motion_seg_ros.settings.param_file import NODE_NAME
from motion_seg_ros.topics import beside

IMAGE_QUEUE = 3
QUEUES = {MASK: 30, DEPTH: 16}  # these come in a burst after a slow frame
IMAGE_TIMEOUT = 3.0  # s without an image before the first warning


class MotionSegNode(Node):
    def __init__(self, param_files: list[Path]) -> None:
        super().__init__(NODE_NAME)
        log = self.get_logger()
        self._settings = NodeParameters(self, param_files, self._on_params)
        self._outputs = {
            name: self.create_publisher(message_class(kind), f"~/{name}", QUEUES.get(name, 5))
            for name, kind in TOPICS.items()
            if is_installed(kind)
        }
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", 5)
        self._static = StaticScene()
        images = ImageStream(image_unpacker(lambda text: log.info(text)))
        # rclpy ties a severity to the line that logs, so each gets a line of its own.
        self._worker = Worker(
            partial(Pipeline, self._settings.params, lambda text: log.warning(text), None),
            images,
            self._publish,
            self._publish_dropped,
            lambda text: log.error(text, throttle_duration_sec=5),
        )
        self._pipeline = self._worker.pipeline
        self._health = Health(self._pipeline)
        self._resources = self._pipeline.resources
        self._set_threads(self._settings.params.threads)
        self._image = Input(self, "image", Feed(IMAGE, IMAGE_QUEUE), self._on_image)
        self._inputs = self._make_inputs()
        self._transforms = self._make_transforms()
        self._pipeline.topic = self._image.topic
        for sensor in filter(self._is_named, self._pipeline.sensors):
            sensor.expect()
        self._pipeline.rear = bool(re.search("rear|back", self.get_namespace().rpartition("/")[2]))
        self._pipeline.supervisor.clock = self._now
        self._silence = SilenceTimer(self._now)
        self._limits = LimitTopics(
            self._outputs[PERCENT].topic_name if PERCENT in self._outputs else "",
            partial(self._subscribed, *LIMITS),
            lambda text: log.warning(text),
        )
        self._warnings = WarningLog(lambda text: log.warning(text))
        self._warn_at = time.monotonic() + IMAGE_TIMEOUT
        self.create_service(Trigger, "~/reset", self._on_reset)
        self.create_service(SetBool, "~/enable", self._on_enable)
        # Under use_sim_time the node's own clock stands still until a bag plays.
        steady = Clock(clock_type=ClockType.STEADY_TIME)
        self.create_timer(0.2, self._update_subscriptions, clock=steady)
        self.create_timer(0.1, self._watchdog, clock=steady)
        self.create_timer(0.5, self._publish_diagnostics, clock=steady)
        self._update_subscriptions()
        log.info(f"segmenting {self._image.topic} with profile {self._settings.params.profile}")

    def stop(self) -> bool:
        """Whether the worker ended in time."""
        ended = self._worker.stop(timeout=0.5)
        self._lift_limit()
        return ended

    def report_error(self) -> None:
        """For an exception in a timer or a callback, which must not end the node."""
        self._worker.report_error()

    def _lift_limit(self) -> None:
        """A controller keeps the last limit for good."""
        if self._pipeline.supervisor.limit.speed == math.inf or not self._subscribed(*LIMITS):
            return
        params = self._settings.params
        self._send(
            limit_messages(header(self._now(), params.base_frame), Limit(), params.top_speed)
        )
        self.get_logger().warning(
            "exiting, so the speed limit is lifted: nothing slows the robot now"
        )
        time.sleep(0.1)  # for the message to leave

    def _make_inputs(self) -> dict[str, Input]:
        names = {"depth_info": beside(self.resolve_topic_name("depth"), "camera_info")}
        feeds = [name for name in FEEDS if not name.startswith("tf")]
        return {feed: self._input(feed, names.get(feed, feed)) for feed in feeds}

    def _is_named(self, sensor: Sensor) -> bool:
        usual = self.resolve_topic_name(sensor.name, only_expand=True)
        return bool(self.resolve_topic_name(sensor.name) != usual)

    def _make_transforms(self) -> list[Input]:
        if not is_installed(FEEDS["tf"].kind):
            self.get_logger().info(
                "this ROS has no tf2_msgs, so extrinsics come from parameters only"
            )
            return []
        # No single subscription receives both a latched publisher's past and a volatile publisher.
        forms = ("tf_static", True), ("tf_static", False), ("tf", False)
        return [self._input(sensor, f"/{sensor}", latched) for sensor, latched in forms]

    def _input(self, sensor: str, name: str, latched: bool | None = None) -> Input:
        callback = partial(self._on_sensor, sensor)
        return Input(self, name, FEEDS[sensor], callback, latched)

    def _on_image(self, message: Any) -> None:
        self._warn_at = time.monotonic() + IMAGE_TIMEOUT + self._settings.params.max_gap
        if self._pipeline.supervisor.paused:
            self._worker.pass_over(message)
        else:
            self._worker.offer(message)

    def _on_sensor(self, sensor: str, message: Any) -> None:
        self._worker.post(partial(self._pipeline.add, sensor, message, time.monotonic_ns()))

    def _on_params(self, params: Params) -> None:
        self._resources = Resources(params, self._resources)
        self._worker.post(partial(self._pipeline.configure, params, self._resources))
        if params.threads != self._settings.params.threads:
            self._set_threads(params.threads)

    def _set_threads(self, count: int) -> None:
        """OpenCV then frees its pool of threads, also under a call that is using them."""
        with self._worker.paused():
            cv2.setNumThreads(count or cv2.getNumberOfCPUs())

    def _on_reset(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._worker.post(self._pipeline.reset)
        response.success = True
        response.message = "the next frame starts afresh"
        return response

    def _on_enable(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        supervisor = self._pipeline.supervisor
        if request.data and supervisor.paused:
            self._worker.post(self._pipeline.resume)
        supervisor.paused = not request.data
        self._watchdog()
        response.success = True
        response.message = "running" if request.data else "paused, so the robot crawls"
        return response

    def _subscribed(self, *names: str) -> bool:
        publishers = (self._outputs[name] for name in names if name in self._outputs)
        return any(publisher.get_subscription_count() for publisher in publishers)

    def _publish(self, output: Output) -> None:
        params = self._pipeline.params
        self._send(output_messages(output, params.base_frame, self._subscribed))
        self._send(self._static.messages(output, params, self._subscribed))
        if output.guard and self._pipeline.supervisor.is_fresh(output.stamp):
            self._silence.restart()
        if output.scan:
            self._limits.record_scan()
        self._health.record(output, (self._now() - output.stamp) / SECOND)

    def _publish_dropped(self, stamp: int, frame_id: str) -> None:
        if self._subscribed(MASK):
            self._send(self._static.dropped(stamp, frame_id, self._pipeline.params))

    def _watchdog(self) -> None:
        """Silence would let Humble's monitor drive on, so the wall stands without images too."""
        if self._silence.has_expired() or self._pipeline.supervisor.paused:
            blind = self._pipeline.without_frame(self._now())
            self._send(output_messages(blind, self._settings.params.base_frame, lambda _: True))

    def _send(self, messages: Iterable[tuple[str, Fields]]) -> None:
        for name, fields in messages:
            if name in self._outputs and self._limits.is_due(name, fields):
                self._outputs[name].publish(to_message(TOPICS[name], fields))

    def _now(self) -> int:
        """By the node's clock, which the collision monitor shares, however slow a simulator is."""
        return int(self.get_clock().now().nanoseconds)

    def _update_subscriptions(self) -> None:
        self._settings.publish_values()
        self._limits.explain_if_unused()
        params = self._settings.params
        disabled = {feed for kind in SENSORS if not kind.is_enabled(params) for feed in kind.feeds}
        self._image.follow(params.reliability)
        for feed, subscription in self._inputs.items():
            if feed in disabled:
                subscription.drop()
            elif mismatch := subscription.follow(params.reliability):
                self._warnings.log_event(mismatch)
        for subscription in self._transforms:
            subscription.follow("auto")
        if time.monotonic() > self._warn_at and not self._pipeline.supervisor.paused:
            self._warn_at = time.monotonic() + 1
            self._warnings.log_event(self._why_no_image())

    def _why_no_image(self) -> str:
        if self._worker.received:
            return f"no image on {self._image.topic} any more: it has stopped; check its publisher"
        return missing_type_package(self, self._image.topics) or (
            f"no image on {self._image.topic}; set image:=TOPIC. "
            f"Image topics now: {', '.join(self._image_topics()) or 'none'}"
        )

    def _image_topics(self) -> list[str]:
        own = {publisher.topic_name for publisher in self._outputs.values()}
        topics = [name for name, _ in self.get_topic_names_and_types() if name not in own]
        offers = (
            (name, info.topic_type)
            for name in topics
            for info in self.get_publishers_info_by_topic(name)
        )
        return sorted({name for name, kind in offers if kind in (IMAGE, COMPRESSED, *VIDEO)})

    def _publish_diagnostics(self) -> None:
        guards_robot = self._subscribed(*LIMITS, "guard", "keep_clear")
        status = self._health.status(
            self.get_fully_qualified_name(), self._worker, self._settings.refused, guards_robot
        )
        report = DiagnosticArray(status=[status])
        report.header.stamp = self.get_clock().now().to_msg()
        self._diagnostics.publish(report)
