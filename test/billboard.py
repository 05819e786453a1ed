"""An upright board before a level camera, as masks and features: the tracker with no renderer."""

from dataclasses import dataclass, replace

import numpy as np

from motion_seg_ros import Params
from motion_seg_ros.avoidance.obstacles import obstacles_of
from motion_seg_ros.core.geometry.camera import Camera
from motion_seg_ros.core.geometry.motion import Motion
from motion_seg_ros.core.geometry.pose import camera_pose
from motion_seg_ros.core.types.crop import Crop
from motion_seg_ros.core.types.frame import Frame
from motion_seg_ros.core.types.inputs import InputImage, Inputs, Interval, Measurements
from motion_seg_ros.core.types.result import Result, Status
from motion_seg_ros.core.types.segmentation import FeatureSteps, FrameResult, Segmentation
from motion_seg_ros.tracking.obstacle_tracker import ObstacleTracker

LENS = Camera.from_field_of_view(320, 240, 73)
MOUNT = camera_pose((0, 0, 0.6), (0, 0, 0))
DT = 1 / 15


def pixels(x, y, z):
    points = np.array(np.broadcast_arrays(x, y, z), float).reshape(3, -1)
    return LENS.project(MOUNT.inverse().apply(points))


@dataclass(frozen=True)
class Board:
    x: float  # of its face
    y: float = 0.0
    height: float = 1.7
    width: float = 0.4
    gap: float = 0.035  # m of it that the mask lacks; this much is a stride's
    marked: bool = True

    def region(self, bottom):
        sides = self.y + np.array([0.5, -0.5]) * self.width
        (left, right), (top, low) = np.rint(pixels(self.x, sides, [self.height, bottom])).clip(0)
        return np.s_[int(top) : int(low), int(left) : int(right)]


class Bench:
    """The robot drives straight on at `speed`."""

    def __init__(self, speed=1.0, features=20, with_ranges=lambda found, _: found, **values):
        self.tracker = ObstacleTracker(with_ranges)
        self.params = Params(**values)
        self.speed = speed
        self._features = features
        self._before = None

    def show(self, board, gain=1.0):
        """The obstacles of a frame with this board, with a tuple of them, or with none."""
        board, *others = board if isinstance(board, tuple) else (board,)
        image = np.full(LENS.shape, 160 * gain, np.uint8)
        instances = np.zeros(LENS.shape, np.uint8)
        for shown in filter(None, (board, *others)):
            image[shown.region(0)] = 120 * gain
            instances[shown.region(shown.gap)] = shown.marked
        motion = Motion(direction=np.array([0, 0, float(self.speed > 0)]))
        frame = Frame.of(image, LENS, None)
        segmentation = replace(
            Segmentation.of_mask(frame, motion, instances.astype(np.float32), instances),
            step_length=self.speed * DT,
            feature_steps=self._feature_steps(board),
        )
        self._before = board
        source = InputImage(image, Crop.of(LENS.shape), LENS, True, "top", None)
        inputs = Inputs(source, Interval(DT, None, None), Measurements(*[None] * 4), 0.5, False)
        outcome = FrameResult(Result(Status.OK), segmentation)
        tracked = self.tracker.update(outcome, inputs, MOUNT, 0, self.params)
        return obstacles_of(tracked, outcome, self.params)

    def after(self, boards):
        return [self.show(board) for board in boards][-1]

    def _feature_steps(self, board):
        if not (board and self._before):
            return None
        heights = np.linspace(0.45, 0.75, self._features) * board.height
        return FeatureSteps(*(pixels(b.x, b.y, heights) for b in (board, self._before)), DT)
