"""Assembles all cue maps of a keyframe, and keeps the running means that some of them need."""

from __future__ import annotations

import math

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.cues.dense import FlowResiduals, image_cues
from motion_seg_ros.core.cues.maps import Cues, FrameCues
from motion_seg_ros.core.cues.ranges import Ranges
from motion_seg_ros.core.cues.sparse import box_cues, feature_cues, non_rigidity
from motion_seg_ros.core.cues.temporal import fixed_pixel_cues, temporal_cues
from motion_seg_ros.core.flow.pair import FramePair
from motion_seg_ros.core.geometry.scene import SceneGeometry
from motion_seg_ros.core.geometry.static_flow import static_flow
from motion_seg_ros.core.instances.posterior import INDEPENDENT_RATE
from motion_seg_ros.core.types.inputs import Inputs


class CueBuilder:
    def __init__(self, kappa_a: float, kappa_b: float) -> None:
        self._kappa_a = kappa_a
        self._kappa_b = kappa_b
        self._flow_sums: Array | None = None
        self._fixed_pixel_sums: Array | None = None

    def reset_flow_means(self) -> None:
        self._flow_sums = None

    def update(
        self,
        scene: SceneGeometry,
        pair: FramePair,
        ranges: Ranges | None,
        boxes: Array,
        inputs: Inputs,
    ) -> Cues:
        """`boxes` is (N, 4): left, top, right and bottom in working pixels."""
        camera = pair.flow.frame.camera
        rotational, parallax = static_flow(scene.ego.short.fit, camera)
        residuals = FlowResiduals(pair, rotational, parallax, scene.step_bounds)
        flow = residuals.cues()
        temporal, self._flow_sums = temporal_cues(
            self._flow_sums,
            residuals,
            flow.photometric_log_ratio,
            non_rigidity(scene.ego, camera.shape),
            inputs.dt,
        )
        fixed, self._fixed_pixel_sums = fixed_pixel_cues(self._fixed_pixel_sums, pair, inputs.dt)
        return Cues(
            image_cues(pair.image),
            flow,
            temporal,
            fixed,
            feature_cues(scene, camera.shape, self._kappa_a, self._kappa_b),
            _frame_cues(scene, pair, inputs),
            ranges.cues() if ranges else None,
            box_cues(boxes, scene, camera) if len(boxes) else None,
            residuals.coarse_source,
        )


def _frame_cues(scene: SceneGeometry, pair: FramePair, inputs: Inputs) -> FrameCues:
    floor_source = 0.0
    if scene.floor is not None:
        floor_source = 1.0 if scene.floor.from_extrinsics else 0.5
    return FrameCues(
        log_interval=min(max(math.log(inputs.dt * INDEPENDENT_RATE), -1.5), 1.2),
        floor_source=floor_source,
        calibrated=inputs.image.calibrated,
        log_residual_scale=min(math.log(scene.ego.long.fit.residual_scale + 0.2), 2.5),
        log_noise=math.log(pair.texture.noise),
    )
