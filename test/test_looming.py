"""Someone ahead whose outline ends in one row all along, while the robot drives at 1 m/s."""

from dataclasses import replace

import numpy as np
import pytest

from motion_seg_ros import Params
from motion_seg_ros.avoidance.limit import LEAST, SpeedLimit
from motion_seg_ros.avoidance.obstacles import obstacles_of
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.motion import Motion
from motion_seg_ros.core.geometry.pose import camera_pose
from motion_seg_ros.core.types.crop import Crop
from motion_seg_ros.core.types.frame import Frame
from motion_seg_ros.core.types.inputs import InputImage, Inputs, Interval, Measurements
from motion_seg_ros.core.types.result import Result, Status
from motion_seg_ros.core.types.segmentation import FrameResult, Segmentation
from motion_seg_ros.tracking.obstacle_tracker import ObstacleTracker

LENS = Camera.from_field_of_view(320, 240, 73)
MOUNT = camera_pose((0, 0, 0.6), (0, 0, 0))
FRAME = Frame.of(np.zeros(LENS.shape, np.uint8), LENS, None)
AHEAD = Motion(direction=np.array([0, 0, 1.0]))
DT = 1 / 15


def pixels(distance, heights, left=0.0):
    points = np.array(np.broadcast_arrays(distance, left, heights), float)
    return LENS.project(MOUNT.inverse().apply(points))


def outline(distance, lowest, height):
    (left, right), (top, _) = pixels(distance, [height, 0], [0.2, -0.2]).astype(int)
    instances = np.zeros(LENS.shape, np.uint8)
    instances[max(top, 0) : int(lowest), left:right] = 1
    return instances


def last_obstacles(distances, lowest_rows, tracked=20, keyframe_every=1, height=1.7):
    tracker = ObstacleTracker(lambda detections, _: detections)
    heights = np.linspace(0.5, 1.2, tracked)
    image = InputImage(FRAME.pixels, Crop.of(LENS.shape), LENS, True, "top", None)
    inputs = Inputs(image, Interval(DT, None, None), Measurements(*[None] * 4), 0.5, False)
    for n, (distance, lowest) in enumerate(zip(distances, lowest_rows, strict=True)):
        instances = outline(distance, lowest, height)
        steps = None
        if n and not n % keyframe_every:
            steps = np.array(
                [pixels(d, heights) for d in (distance, distances[n - keyframe_every])]
            )
        segmentation = Segmentation.of_mask(FRAME, AHEAD, instances.astype(np.float32), instances)
        segmentation = replace(segmentation, step_length=DT, feature_steps=steps)
        outcome = FrameResult(Result(Status.OK), segmentation, elapsed=DT)
        obstacles = obstacles_of(
            tracker.update(outcome, inputs, MOUNT, 0, Params()), outcome, Params()
        )
    return obstacles


def foot_row(distance):
    return pixels(distance, [0])[1, 0]


@pytest.mark.parametrize("keyframe_every", [1, 2])
def test_one_who_grows_stands_and_has_lost_their_feet(keyframe_every):
    distances = 3 - DT * np.arange(25)
    obstacles = last_obstacles(distances, [foot_row(3)] * 25, keyframe_every=keyframe_every)
    (mover,) = obstacles.movers
    assert mover.position[0] == pytest.approx(distances[-1], abs=0.15)
    assert abs(mover.velocity[0]) < 0.3
    assert obstacles.scan.ranges.min() == pytest.approx(distances[-1], abs=0.15)


@pytest.mark.parametrize("tracked", [20, 3, 0])
def test_one_who_is_not_seen_to_grow_walks_at_our_pace(tracked):
    (mover,) = last_obstacles([3] * 25, [foot_row(3)] * 25, tracked).movers
    assert mover.position[0] == pytest.approx(3, abs=0.2)
    assert mover.velocity[0] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("pace", [-1, 0.5])
def test_feet_that_come_nearer_keep_their_range(pace):
    distances = 5 + (pace - 1) * DT * np.arange(25)
    (mover,) = last_obstacles(distances, map(foot_row, distances)).movers
    assert mover.position[0] == pytest.approx(distances[-1], abs=0.25)
    assert mover.velocity[0] == pytest.approx(pace, abs=0.25)


@pytest.mark.parametrize("height", [0.4, 0.8, 1.05])
@pytest.mark.parametrize("pace", [-0.3, 0])
def test_something_small_and_slow_in_the_lane_stays_in_the_scan_and_the_limit(height, pace):
    distances = 1.5 - (pace - 1) * DT * np.arange(20)[::-1]
    obstacles = last_obstacles(distances, map(foot_row, distances), tracked=0, height=height)
    limiter = SpeedLimit()
    limiter.update(obstacles, DT, Params())
    assert obstacles.scan.ranges.min() == pytest.approx(1.5, abs=0.1)
    assert obstacles.forecast.size
    assert limiter.limit.speed == LEAST
