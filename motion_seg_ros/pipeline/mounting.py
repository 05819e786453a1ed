"""Where the sensors sit when a frame is taken: from parameters if they say, else from tf."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from motion_seg_ros.core.geometry.pose import OPTICAL_IN_BODY, Pose, camera_pose
from motion_seg_ros.core.observation import Finding, Ground
from motion_seg_ros.core.upright import EDGES, Upright
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.notices import Notices
from motion_seg_ros.pipeline.tilt import Tilt
from motion_seg_ros.sensors.frame_tree import FrameTree

BODY = Pose(OPTICAL_IN_BODY, np.zeros(3))
LEVEL = 0.5  # an axis within 60 degrees of the vertical counts as pointing that way
CONVINCED = 2.0  # frames of clear travel that overturn the first guess at a frame's axes
CLEARLY_UP = 0.25  # by which another edge must point further up than the present one
INVERTED = 3  # frames
UPSIDE_DOWN = (
    "no scan: the picture is upside down or mirrored, for the floor flows where the mounting puts "
    "the ceiling; turn off the driver's flip, or mend the camera's roll in tf"
)
FOOTPRINT = "base_footprint"
SUNK = (
    "the camera is at or below the floor, so ranges are cautious guesses; publish "
    f"{FOOTPRINT} on tf, or set base_height to that of {{}} above the floor"
)


def given_pose(params: Params) -> Pose | None:
    """The optical frame in the base frame, if the parameters place it."""
    position = params.camera_position
    return camera_pose(position, params.camera_rpy) if any(position) else None


class Mounting:
    """Simulators stamp images with a body frame, x forward, where ROS asks for an optical one.

    A level body frame is exactly an optical frame that looks up. The frame's name gives the first
    guess, and then the direction of travel decides, since robots drive along their x axis.
    """

    def __init__(self, notices: Notices) -> None:
        self.tree = FrameTree()
        self.stated: Pose | None = None  # the optical frame in the base frame
        self.floor = self._stated_floor = 0.0  # its height there
        self.tilt = Tilt()
        self.height_factor = 1.0  # the true height over the stated one, where a sensor has found it
        self.missing = ""  # why there is none
        self.up = "top"  # the picture's edge
        self.inverted, self._inversions = False, 0
        self._notices = notices
        self._frame, self._stamp = "", 0
        self._stamped: Pose | None = None  # the image's own frame in the base frame
        self._votes = 0.0  # for a body frame
        self._is_body = False

    def place(self, frame: str, stamp: int, params: Params) -> None:
        """Move on to the image with this header."""
        self._votes *= frame == self._frame
        self._frame, self._stamp = frame, stamp
        self._stamped = self._in_base(params)
        was_body, self._is_body = self._is_body, self._has_body_axes(params.camera_axes)
        if was_body != self._is_body:
            self.tilt.forget()
        in_tf = self._stamped and (self._stamped @ BODY if self._is_body else self._stamped)
        self.stated = given_pose(params) or in_tf
        self.up = self._edge_up() if params.image_up == "auto" else params.image_up
        self.floor = self._stated_floor = -params.base_height or self._footprint(params)
        if self.stated is not None:
            self.floor += (self.stated.position[2] - self.floor) * (1 - self.height_factor)
        sunk = self.stated is not None and self.stated.position[2] <= self.floor
        self._notices.hold("floor", SUNK.format(params.base_frame), sunk)

    @property
    def camera(self) -> Pose | None:
        """As `stated`, less the error that has been learnt."""
        return self.stated and Pose(
            self.stated.rotation @ self.tilt.correction, self.stated.position
        )

    @property
    def ground(self) -> Ground | None:
        camera = self.camera
        if camera is None or camera.position[2] <= self.floor:
            return None
        return Ground(-camera.rotation[2], float(camera.position[2] - self.floor))

    def hear(self, finding: Finding) -> None:
        direction = finding.motion.direction
        if finding.inverted is not None:
            votes = self._inversions + (1 if finding.inverted else -1)
            self._inversions = min(max(votes, 0), 4 * INVERTED)
            self.inverted = self._inversions >= (1 if self.inverted else INVERTED)
            self._notices.hold(
                "inverted", UPSIDE_DOWN, self.inverted and "turns" not in self._notices.active
            )
        if self.stated is not None:
            self.tilt.hear(finding, -self.stated.rotation[2])
        if self._stamped is not None:
            forward = self._stamped.rotation[0]
            lead = abs(forward @ OPTICAL_IN_BODY @ direction) - abs(forward @ direction)
            self._votes = float(np.clip(self._votes + lead, -4 * CONVINCED, 4 * CONVINCED))

    def sensor(self, frame: str) -> Pose | None:
        """A sensor's frame in the optical one."""
        pose = self.tree.pose(frame, self._frame, self._stamp)
        return BODY.inverse() @ pose if pose and self._is_body else pose

    def other_camera(self, frame: str) -> Pose | None:
        """As `sensor`, for a camera that looks the same way but may have the other kind of axes."""
        pose = self.sensor(frame)
        return pose @ BODY if pose and pose.rotation[2, 0] > pose.rotation[2, 2] else pose

    def _edge_up(self) -> str:
        """A head that rolls, or looks straight down, must not flip the picture to and fro."""
        if self.stated is None:
            return self.up
        rising = {edge: -Upright.of(edge).axes[1] @ self.stated.rotation[2] for edge in EDGES}
        best = max(rising, key=rising.__getitem__)
        return best if rising[best] > rising[self.up] + CLEARLY_UP else self.up

    def _footprint(self, params: Params) -> float:
        """The frame beside the base's, with the same prefix, lies on the floor."""
        frame = params.base_frame.removesuffix("base_link") + FOOTPRINT
        with suppress(MotionSegError):  # a stale link keeps its last height
            poses = (
                self.tree.pose(one, params.base_frame, self._stamp) for one in (frame, FOOTPRINT)
            )
            return next((float(pose.position[2]) for pose in poses if pose), 0.0)
        return self._stated_floor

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
        if y_up < -LEVEL:  # an upright optical frame, which as a body frame would lie on its side
            return False
        guess = z_up > LEVEL  # whatever its name, since few cameras look at the ceiling
        body = bool(self._votes + (CONVINCED if guess else -CONVINCED) > 0)
        if body and not self._is_body:
            self._notices.mention(
                f"images are stamped with {self._frame!r}, which seems a body frame (x forward) "
                "and not an optical one, so it is read as such; set camera_axes to be certain"
            )
        return body
