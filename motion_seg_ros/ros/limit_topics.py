"""What the speed limit's topics need beyond being published."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from motion_seg_ros.outputs.fields import Fields

PERCENT = "speed_limit_percent"
LIMITS = ("speed_limit", PERCENT)
CLEAR_PERIOD = 1.0  # s between repeats of "no limit": each message rebuilds DWB's kinematics
DISCOVERY_TIME = 5.0  # s of scans, after which a controller should have subscribed
NO_NAV2_MSGS = (
    "the speed limit cannot be published, as nav2_msgs is not installed; "
    "run: sudo apt install ros-$ROS_DISTRO-nav2-msgs"
)
UNUSED = (
    "nothing subscribes to the speed limit; to use it, set the controller server's "
    "speed_limit_topic to {}"
)


class LimitTopics:
    def __init__(
        self, topic: str, is_subscribed: Callable[[], bool], warn: Callable[[str], None]
    ) -> None:
        """`topic` is the full name of the one in percent; empty if it cannot be published."""
        self._topic = topic
        self._is_subscribed = is_subscribed
        self._warn = warn
        self._clear_sent = -math.inf  # when "no limit" last went out in percent
        self._first_scan = math.inf
        self._explained = False

    def is_due(self, name: str, fields: Fields) -> bool:
        """Whether to publish this message, of any topic. A limit that holds is always repeated."""
        if name != PERCENT:
            return True
        now = time.monotonic()
        if not fields["speed_limit"] and now - self._clear_sent < CLEAR_PERIOD:
            return False
        self._clear_sent = -math.inf if fields["speed_limit"] else now
        return True

    def record_scan(self) -> None:
        self._first_scan = min(self._first_scan, time.monotonic())

    def explain_if_unused(self) -> None:
        """Once, to those who have given the extrinsics that it needs."""
        waited = time.monotonic() - self._first_scan
        if self._explained or waited < DISCOVERY_TIME * bool(self._topic):
            return
        self._explained = True
        if not self._topic:
            self._warn(NO_NAV2_MSGS)
        elif not self._is_subscribed():
            self._warn(UNUSED.format(self._topic))
