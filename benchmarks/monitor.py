"""The rules of Nav2's collision monitor, read from the files that we ship.

Points are complex, in the base frame. A command is a speed along x and a yaw rate.
"""

from __future__ import annotations

import cmath
import math
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import yaml

from motion_seg_ros.core.common.arrays import Array

CONFIG = Path(__file__).resolve().parents[1] / "config"
FILES = ("forecast_monitor", "mover_monitor")
MIN_POINTS = 4  # Nav2's default


class CollisionMonitor:
    def __init__(self, name: str, signed: bool = False) -> None:
        """Up to 1.3.11 and on Kilted, the `signed` speed chooses a zone, and not its size."""
        text = (CONFIG / f"{name}.yaml").read_text()
        self.values = yaml.safe_load(text)["/**"]["ros__parameters"]
        self._signed = signed
        sources = (self.values[name] for name in self.values["observation_sources"])
        self.topics = [source["topic"].rpartition("/")[2] for source in sources]

    def fraction(
        self, received: dict[str, tuple[float, Array]], speed: float, yaw_rate: float = 0
    ) -> float:
        """What is left of a command.

        `received` holds the age and the points of each topic's last.
        """
        if any(
            received.get(name, (math.inf,))[0] > self.values["source_timeout"]
            for name in self.topics
        ):
            return 0.0  # as on Jazzy
        points = np.concatenate([received[name][1] for name in self.topics])
        zones = (self.values[name] for name in self.values["polygons"])
        return min(self._fraction(zone, points, speed, yaw_rate) for zone in zones)

    def _fraction(
        self, zone: dict[str, Any], points: Array, speed: float, yaw_rate: float
    ) -> float:
        if zone["action_type"] != "approach":
            return zone.get("slowdown_ratio", 0.0) if self._is_entered(zone, points, speed) else 1.0
        step = zone["simulation_time_step"]
        horizon = zone["time_before_collision"]
        position = 0j
        facing = 1 + 0j
        for number in range(round(horizon / step) + 2):
            if self._is_entered(zone, (points - position) / facing, speed):
                return max(number - 1, 0) * step / horizon
            position = position + facing * speed * step
            facing = facing * cmath.exp(1j * yaw_rate * step)
        return 1.0

    def _is_entered(self, zone: dict[str, Any], points: Array, speed: float) -> bool:
        if zone["type"] == "circle":
            return int(np.count_nonzero(abs(points) < zone["radius"])) >= MIN_POINTS
        part = next(
            part
            for part in map(zone.__getitem__, zone["velocity_polygons"])
            if part["linear_min"] <= (speed if self._signed else abs(speed)) <= part["linear_max"]
            and part.get("direction_start_angle", -math.pi)
            <= math.atan2(0, speed)
            <= part.get("direction_end_angle", math.pi)
        )
        corners = np.array(yaml.safe_load(part["points"]), np.float32)
        inside = (cv2.pointPolygonTest(corners, (at.real, at.imag), False) > 0 for at in points)
        return sum(inside) >= MIN_POINTS
