"""What a model finds in one frame. Maps are upright, at the working size.

As with the inputs, fields are grouped by how they propagate and rotate, and have no defaults.
"""

from __future__ import annotations

from dataclasses import dataclass, field

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.geometry.motion import Motion
from motion_seg_ros.core.geometry.quarter_turns import QuarterTurns
from motion_seg_ros.core.network.occlusion import Occlusion
from motion_seg_ros.core.types.frame import Frame
from motion_seg_ros.core.types.result import Result


@dataclass(frozen=True)
class MoverMaps:
    """Maps that follow the movers from frame to frame."""

    probability: Array  # float32: the posterior of moving
    instances: Array  # uint8: each pixel's instance id, 0 for none
    log_odds: Array | None  # float32: that the connected component here is a mover
    ranges: Array | None  # m along each ray, from accepted depth; 0 where unknown
    foot_votes: Array | None  # (2, H / 4, W / 4): the offset in px to the mover's foot


@dataclass(frozen=True)
class ExtrinsicsEvidence:
    """What a keyframe says about how the camera is mounted. None where it is unclear."""

    heading: Array | None  # the direction of travel, while it is steady
    floor_normal: Array | None  # pointing down, if features lie on the floor
    upside_down: bool | None  # the floor is where the extrinsics put the ceiling

    def rotated(self, turns: QuarterTurns) -> ExtrinsicsEvidence:
        return ExtrinsicsEvidence(
            turns.optional_vector(self.heading),
            turns.optional_vector(self.floor_normal),
            self.upside_down,
        )


NO_EXTRINSICS_EVIDENCE = ExtrinsicsEvidence(None, None, None)


@dataclass(frozen=True)
class FeatureSteps:
    """How the features moved from the last keyframe to this one."""

    now: Array  # (2, N) pixels
    before: Array
    seconds: float


@dataclass(frozen=True)
class Segmentation:
    frame: Frame
    motion: Motion
    step_length: float | None  # m that the camera travelled, from depth or the floor's flow
    maps: MoverMaps
    # Fixed to the camera, so they hold until the next keyframe:
    occlusion: Occlusion | None
    infrared_dots: bool  # the image shows a depth camera's projected pattern
    followed: Array | None  # (2, N): pixels that look as they did a keyframe before
    # Known on keyframes only:
    extrinsics: ExtrinsicsEvidence
    feature_steps: FeatureSteps | None

    @classmethod
    def of_mask(
        cls, frame: Frame, motion: Motion, probability: Array, instances: Array
    ) -> Segmentation:
        """For a model that finds nothing more."""
        maps = MoverMaps(probability, instances, None, None, None)
        return cls(frame, motion, None, maps, None, False, None, NO_EXTRINSICS_EVIDENCE, None)

    def propagated(
        self, frame: Frame, motion: Motion, step_length: float | None, maps: MoverMaps
    ) -> Segmentation:
        """This keyframe's segmentation at a later frame."""
        return Segmentation(
            frame,
            motion,
            step_length,
            maps,
            self.occlusion,
            self.infrared_dots,
            self.followed,
            NO_EXTRINSICS_EVIDENCE,
            None,
        )


@dataclass(frozen=True)
class FrameResult:
    """The public result, and what tracking and the sensor checks need besides."""

    result: Result
    segmentation: Segmentation | None = None  # None if the mask is unknown
    turns: QuarterTurns = field(default_factory=QuarterTurns)  # from the input image to upright
    elapsed: float = 0.0  # s since the last frame that had a segmentation
    deferred: bool = False  # it was due to be a keyframe, but the caller had fallen behind
    suspect: bool = False  # possibly frozen, or largely occluded: unfit to validate other sensors

    @property
    def motion(self) -> Motion:
        """The segmentation's ego-motion, in the input image's axes."""
        assert self.segmentation is not None
        return self.segmentation.motion.rotated(self.turns.inverse)
