"""What the keyframe scheduler asks of a model: the learned one, the paper's, or a baseline."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.common.stopwatch import Stopwatch
from motion_seg_ros.core.geometry.motion import Motion
from motion_seg_ros.core.types.frame import Frame
from motion_seg_ros.core.types.inputs import Inputs
from motion_seg_ros.core.types.result import Status
from motion_seg_ros.core.types.segmentation import Segmentation


@dataclass(frozen=True)
class SceneActivity:
    """How much happens in the scene, which decides how soon the next keyframe is due."""

    urgent: bool  # a mover is about to be confirmed
    quiet: bool  # nothing seems to move
    speed: float  # px/s of the movers, or of the background if that is faster


@dataclass(frozen=True)
class GyroState:
    """What a model has estimated of the gyro."""

    trusted: bool = True
    bias: Array = field(default_factory=lambda: np.zeros(3))  # rad/s, optical axes
    offset: float = 0.0  # s to add to its stamps
    readout: float = 0.0  # s from the image's first row to its last

    @property
    def lookahead(self) -> float:
        """The seconds past an image's stamp whose samples belong to it."""
        return round(abs(self.readout) / 2 - self.offset, 2)


class Model:
    """Frames and inputs reach a model upright."""

    block = 1  # px: each side of the working size is a multiple of this

    @property
    def gyro(self) -> GyroState:
        return GyroState()

    def reset_sensors(self) -> None:
        """Forget what was estimated of the sensors."""

    def start(self, frame: Frame, inputs: Inputs) -> None:
        """Forget the scene. This is the first frame of a new one."""

    def step(
        self, frame: Frame, previous: Frame, inputs: Inputs, stopwatch: Stopwatch
    ) -> Segmentation | Status:
        """Segment a keyframe against the `previous` one, or say why the mask is unknown."""
        raise NotImplementedError

    def activity(self) -> SceneActivity | None:
        """After a successful step. None if the next frame must be a keyframe."""
        return None

    def track_camera(
        self, keyframe: Segmentation, new: Array, old: Array, inputs: Inputs
    ) -> Motion | None:
        """The ego-motion since the last keyframe, from the two grey images. It changes no state.

        None if this frame must be a keyframe after all.
        """
        return None
