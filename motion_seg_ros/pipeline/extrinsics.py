"""The sensors' poses when a frame is taken: from parameters if they are set, else from tf."""

from __future__ import annotations

import math
from contextlib import suppress

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.geometry.pose import OPTICAL_IN_BODY, Pose, camera_pose
from motion_seg_ros.core.geometry.quarter_turns import EDGES, QuarterTurns
from motion_seg_ros.core.types.inputs import NominalFloor
from motion_seg_ros.core.types.segmentation import ExtrinsicsEvidence
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.tilt import TiltEstimator
from motion_seg_ros.pipeline.warning_log import WarningLog
from motion_seg_ros.sensors.frame_tree import FrameTree
from motion_seg_ros.sensors.plausibility import mounting_fault

BODY = Pose(OPTICAL_IN_BODY, np.zeros(3))
VERTICAL = 0.5  # an axis within 60 degrees of the vertical counts as pointing that way
AXES_VOTES = 2.0  # frames of clear travel that overturn the first guess at a frame's axes
UP_EDGE_MARGIN = 0.25  # by which another edge must point further up than the present one
FOOTPRINT = "base_footprint"
BELOW_FLOOR = (
    "the camera is at or below the floor, so ranges are cautious guesses; publish "
    f"{FOOTPRINT} on tf, or set base_height to that of {{}} above the floor"
)


def pose_from_params(params: Params) -> Pose | None:
    """The optical frame in the base frame, if the parameters place it."""
    position = params.camera_position
    return camera_pose(position, params.camera_rpy) if any(position) else None


def _rising(camera: Pose) -> dict[str, float]:
    """For each edge of the image, the sine of the angle at which it points upward."""
    return {edge: -QuarterTurns.of(edge).axes[1] @ camera.rotation[2] for edge in EDGES}


class Extrinsics:
    """Simulators stamp images with a body frame, x forward, where ROS asks for an optical one.

    A level body frame is exactly an optical frame that looks up. The frame's name gives the first
    guess, and then the direction of travel decides, since robots drive along their x axis.
    """

    def __init__(self, warnings: WarningLog) -> None:
        self.tree = FrameTree()
        self.nominal: Pose | None = None  # the optical frame in the base frame
        self.floor = self._nominal_floor = 0.0  # its height there
        self.tilt = TiltEstimator()
        # the true height over the nominal one, where a lidar has measured it
        self.height_factor = 1.0
        self.height_confirmed = False  # the floor's flow and odometry give one speed
        self.missing = ""  # why the pose is unknown
        self.fault = ""  # why it is implausible
        self.up_edge = "top"  # of the image
        self._warnings = warnings
        self._frame = ""
        self._stamp = 0
        self._stamped: Pose | None = None  # the image's own frame in the base frame
        self._body_votes = 0.0
        self._is_body = False

    def advance(self, frame: str, stamp: int, params: Params) -> None:
        """Move on to the image with this header."""
        if frame != self._frame:
            self._body_votes = 0.0
        self._frame = frame
        self._stamp = stamp
        self._stamped = self._in_base(params)
        was_body = self._is_body
        self._is_body = self._has_body_axes(params.camera_axes)
        if was_body != self._is_body:
            self.tilt.reset()
        in_tf = self._stamped and (self._stamped @ BODY if self._is_body else self._stamped)
        self.nominal = pose_from_params(params) or in_tf
        self.floor = self._nominal_floor = -params.base_height or self._footprint(params)
        self.fault = self._fault(self.nominal, params) if self.nominal else ""
        if self.fault:
            self.nominal = None
            self.missing = self.fault
        self.up_edge = self._best_up_edge() if params.image_up == "auto" else params.image_up
        if self.nominal is not None:
            self.floor += (self.nominal.position[2] - self.floor) * (1 - self.height_factor)
        below_floor = self.nominal is not None and self.nominal.position[2] <= self.floor
        self._warnings.set_active("floor", BELOW_FLOOR.format(params.base_frame), below_floor)

    @property
    def camera(self) -> Pose | None:
        """As `nominal`, corrected by the estimated tilt."""
        return self.nominal and Pose(
            self.nominal.rotation @ self.tilt.correction, self.nominal.position
        )

    @property
    def floor_plane(self) -> NominalFloor | None:
        camera = self.camera
        if camera is None or camera.position[2] <= self.floor:
            return None
        return NominalFloor(-camera.rotation[2], float(camera.position[2] - self.floor))

    def update(self, direction: Array, evidence: ExtrinsicsEvidence) -> None:
        """With vision's direction of travel and its evidence, both in the input image's axes."""
        if self.nominal is not None:
            self.tilt.update(evidence, -self.nominal.rotation[2])
        if self._stamped is not None:
            forward = self._stamped.rotation[0]
            lead = abs(forward @ OPTICAL_IN_BODY @ direction) - abs(forward @ direction)
            self._body_votes = float(
                np.clip(self._body_votes + lead, -4 * AXES_VOTES, 4 * AXES_VOTES)
            )

    def sensor(self, frame: str) -> Pose | None:
        """A sensor's frame in the optical one."""
        pose = self.tree.pose(frame, self._frame, self._stamp)
        return BODY.inverse() @ pose if pose and self._is_body else pose

    def other_camera(self, frame: str) -> Pose | None:
        """As `sensor`, for a camera that looks the same way but may have the other kind of axes."""
        pose = self.sensor(frame)
        return pose @ BODY if pose and pose.rotation[2, 0] > pose.rotation[2, 2] else pose

    def _fault(self, pose: Pose, params: Params) -> str:
        if any(params.camera_position) and max(map(abs, params.camera_rpy)) > math.tau:
            return "camera_rpy is implausible; give it in radians"
        if params.image_up != "auto":
            rising = _rising(pose)
            best = max(rising, key=rising.__getitem__)
            if rising[best] > rising[params.image_up] + VERTICAL:
                return (
                    f"image_up is implausible: by the extrinsics the {best} edge is up; "
                    "set it to auto, or fix the camera's roll"
                )
        return mounting_fault(pose, self.floor)

    def _best_up_edge(self) -> str:
        """A head that rolls, or looks straight down, must not flip the image to and fro."""
        if self.nominal is None:
            return self.up_edge
        rising = _rising(self.nominal)
        best = max(rising, key=rising.__getitem__)
        return best if rising[best] > rising[self.up_edge] + UP_EDGE_MARGIN else self.up_edge

    def _footprint(self, params: Params) -> float:
        """The frame beside the base's, with the same prefix, lies on the floor."""
        frame = params.base_frame.removesuffix("base_link") + FOOTPRINT
        with suppress(MotionSegError):  # a stale link keeps its last height
            poses = (
                self.tree.pose(name, params.base_frame, self._stamp) for name in (frame, FOOTPRINT)
            )
            return next((float(pose.position[2]) for pose in poses if pose), 0.0)
        return self._nominal_floor

    def _in_base(self, params: Params) -> Pose | None:
        self.missing = (
            f"neither /tf_static nor /tf places {self._frame!r} in {params.base_frame!r}; "
            "publish that, or set base_frame, or camera_position and camera_rpy"
        )
        # An image stamped with the base frame itself says nothing of where the camera is.
        if self._frame.lstrip("/") == params.base_frame.lstrip("/"):
            return None
        try:
            return self.tree.pose(self._frame, params.base_frame, self._stamp)
        except MotionSegError as error:
            self.missing = str(error)
            return None

    def _has_body_axes(self, axes: str) -> bool:
        if axes != "auto" or self._stamped is None:
            return axes == "body"
        _, y_up, z_up = self._stamped.rotation[2]
        if (
            y_up < -VERTICAL
        ):  # an upright optical frame, which as a body frame would lie on its side
            return False
        guess = z_up > VERTICAL  # whatever its name, since few cameras look at the ceiling
        body = bool(self._body_votes + (AXES_VOTES if guess else -AXES_VOTES) > 0)
        if body and not self._is_body:
            self._warnings.log_event(
                f"images are stamped with {self._frame!r}, which seems a body frame (x forward) "
                "and not an optical one, so it is read as such; set camera_axes to be certain"
            )
        return body
