"""A 2D lidar in a scene of `offline/sim/`."""

from __future__ import annotations

import math

import numpy as np

from motion_seg_ros.avoidance.scan import INCREMENT, Scan
from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.offline.sim.render import View
from motion_seg_ros.outputs.fields import Fields, header
from motion_seg_ros.outputs.messages import scan_fields

LEVEL = Pose.from_rpy((0.1, 0, 0.2), (0, 0, 0))
FRAME = "laser"
ANGLES = -math.pi + INCREMENT * np.arange(round(math.tau / INCREMENT))
REACH = 7.0  # m
NOISE = 0.01  # m


def ranges_of(view: View, pose: Pose = LEVEL) -> Array:
    x, y, yaw = view.scene.robot(view.time)
    lidar = Pose.from_rpy((x, y, 0), (0, 0, yaw)) @ pose
    rays = lidar.rotation @ [np.cos(ANGLES), np.sin(ANGLES), 0 * ANGLES] + 1e-12
    ranges = []
    for box in view.scene.boxes:
        ends = np.array(box.centre(view.time)) + np.outer([-0.5, 0.5], box.size) - lidar.position
        near, far = np.sort(ends[:, :, None] / rays, axis=0)
        ranges.append(np.where((near.max(0) < far.min(0)) & (near.max(0) > 0), near.max(0), np.inf))
    noise = np.random.default_rng(round(99 * view.time)).normal(0, NOISE, len(ANGLES))
    return np.min(ranges, axis=0) + noise


def sweep(stamp: int, ranges: Array) -> Fields:
    return scan_fields(header(stamp, FRAME), Scan(-math.pi, REACH, ranges.astype(np.float32)), 0.1)
