"""The rules of Nav2's collision monitor, read from the files that we ship."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import cv2
import numpy as np
import yaml

from motion_seg_ros.core.arrays import Array

CONFIG = Path(__file__).resolve().parents[1] / "config"
FILES = {"jazzy": "mover_monitor.yaml", "humble": "forecast_monitor.yaml"}
MIN_POINTS = 4  # Nav2's default


class Monitor:
    def __init__(self, distro: str) -> None:
        self.values = yaml.safe_load((CONFIG / FILES[distro]).read_text())["/**"]["ros__parameters"]
        self.topics = [
            self.values[name]["topic"].rpartition("/")[2]
            for name in self.values["observation_sources"]
        ]
        self._stops_when_stale = distro != "humble"

    def share(self, heard: dict[str, tuple[float, Array]], speed: float) -> float:
        """What is left of a command to drive along x, or with no speed to turn on the spot.

        `heard` holds the age and the (2, N) points of each topic's last message.
        """
        fresh = [
            heard[t][1]
            for t in self.topics
            if t in heard and heard[t][0] <= self.values["source_timeout"]
        ]
        if not fresh:
            return float(not self._stops_when_stale)
        return min(
            _share(self.values[zone], np.hstack(fresh), speed) for zone in self.values["polygons"]
        )


def _share(zone: dict[str, Any], points: Array, speed: float) -> float:
    if zone["action_type"] != "approach":
        return zone.get("slowdown_ratio", 0.0) if _is_entered(zone, points, speed) else 1.0
    step, horizon = zone["simulation_time_step"], zone["time_before_collision"]
    for number in range(round(horizon / step) + 2):
        if _is_entered(zone, points - [[number * step * speed], [0]], speed):
            return max(number - 1, 0) * step / horizon
    return 1.0


def _is_entered(zone: dict[str, Any], points: Array, speed: float) -> bool:
    if zone["type"] == "circle":
        return int(np.count_nonzero(np.hypot(*points) < zone["radius"])) >= MIN_POINTS
    part = next(
        part
        for part in map(zone.__getitem__, zone["velocity_polygons"])
        if part["linear_min"] <= abs(speed) <= part["linear_max"]
        and part.get("direction_start_angle", -math.pi)
        <= math.atan2(0, speed)
        <= part.get("direction_end_angle", math.pi)
    )
    corners = np.array(yaml.safe_load(part["points"]), np.float32)
    return (
        sum(cv2.pointPolygonTest(corners, point, False) > 0 for point in points.T.tolist())
        >= MIN_POINTS
    )
