"""The algorithm: one frame in, one result out."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from motion_seg_ros.core.arrays import Array
from motion_seg_ros.core.belief import Belief, bayes, carry, doubting_prior, paper_prior
from motion_seg_ros.core.camera import Camera
from motion_seg_ros.core.crop import Crop
from motion_seg_ros.core.cues.photometric import Photometry
from motion_seg_ros.core.cues.recovery import is_cut, locked_on
from motion_seg_ros.core.egomotion import fit_camera
from motion_seg_ros.core.evidence import MotionTerms
from motion_seg_ros.core.field import remove_rotation
from motion_seg_ros.core.flow import Flow, FlowFunction, dis_flow, measure_flow
from motion_seg_ros.core.frame import Frame, checked_image, working_shape
from motion_seg_ros.core.motion import Motion
from motion_seg_ros.core.objects import Objects
from motion_seg_ros.core.otsu import split_errors
from motion_seg_ros.core.outline import Outliner
from motion_seg_ros.core.ransac import constrained_ransac
from motion_seg_ros.core.repeats import Repeats
from motion_seg_ros.core.result import Result, Status
from motion_seg_ros.core.stopwatch import Stopwatch
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import Params


class Segmenter:
    """Causal motion segmentation of one camera's frames. Not for use from two threads at once.

    `camera` is the calibration; without one, `params.field_of_view` stands in.
    `flow(new, old)` replaces DIS. It gets two 8-bit grey images at the working size and returns
    (H, W, 2): for each pixel of `new`, the x and y offset to where it was in `old`.
    `ignore` is an image that is non-zero on pixels to keep out of the fit and the mask.
    """

    def __init__(
        self,
        params: Params | None = None,
        camera: Camera | None = None,
        *,
        flow: FlowFunction | None = None,
        ignore: Array | None = None,
    ) -> None:
        self._params = params or Params()
        self._camera, self._ignore = camera, ignore
        self._flow = flow or dis_flow(self._params.flow)
        self._down: Array | None = None
        self._watch = Stopwatch()
        self.reset()

    def reset(self) -> None:
        """Forget the last frame and the posterior."""
        self._old: Frame | None = None
        self._last = Result(Status.FIRST_FRAME)
        self._repeats = Repeats()
        self._forget()

    def _mount(self, camera: Camera, down: Array | None) -> None:
        """For the pipeline, which may learn of both at any frame."""
        self._camera, self._down = camera, down

    def _forget(self) -> None:
        self._belief: Belief | None = None
        self._motion = Motion()
        self._objects = Objects(self._params)
        self._terms = MotionTerms(self._params)
        self._outliner = Outliner(self._params)

    def step(
        self,
        image: Array,
        rotation: ArrayLike | None = None,
        depth: Array | None = None,
        dt: float | None = None,
    ) -> Result:
        """Segment a grey or BGR image against the one before it.

        `rotation` is a gyro's rotation vector since that image, in radians and optical axes.
        `depth` is registered to the image, in float metres or uint16 millimetres.
        `dt` is the time since that image in seconds; without it, `params.frame_rate` gives one.
        """
        self._watch = Stopwatch()
        hint, dt = _checked_rotation(rotation), self._checked_dt(dt)
        image = checked_image(image)
        crop = Crop.of(image.shape, self._params.crop)
        frame, old = self._prepare(image, depth, crop), self._old
        self._watch.lap("prepare")
        if frame.blank:
            self.reset()
            return Result(Status.BLANK)
        if old is None or not frame.comparable_with(old):
            self.reset()
        elif self._repeats.is_repeat(frame, old) and self._last.mask is not None:
            return replace(self._last, status=Status.REPEATED)
        else:
            flow = measure_flow(self._flow, frame, old, hint, self._params.flow_check)
            self._watch.lap("flow")
            self._last = replace(self._segment(flow, hint, dt), _crop=crop)
        self._old = frame
        return self._last

    def _segment(self, flow: Flow, hint: Array | None, dt: float) -> Result:
        params, lap, photometry = self._params, self._watch.lap, Photometry(flow)
        if params.recovery and is_cut(photometry):
            self._forget()
            return Result(Status.CUT)
        carried = self._carried_belief(flow)
        prior = self._prior(carried)
        lap("prior")
        weights = carried.background * flow.seen * (photometry.match if params.flow_check else 1)
        motion = fit_camera(flow, carried.background, weights, self._motion, hint, params)
        field = remove_rotation(flow, motion)
        lap("camera")
        evidence = self._terms.weigh(field, prior, photometry, weights, dt)
        lap("likelihood")
        evidence = self._outliner.add_terms(evidence, field, photometry, carried)
        posterior = self._outliner.snap(bayes(prior, evidence.tracked, evidence.new), flow.frame)
        lap("posterior")
        belief = self._objects.update(posterior, carried, field, evidence, dt)
        self._remember(belief, motion, flow.frame, dt)
        lap("objects")
        frame = flow.frame if evidence.depth_fits else replace(flow.frame, distance=None)
        return _result(frame, belief, motion)

    def _carried_belief(self, flow: Flow) -> Belief:
        params = self._params
        if self._belief is not None:
            return carry(self._belief, flow, params.whole_objects)
        if params.ransac_trials:
            self._motion = constrained_ransac(flow, params)
        if params.whole_objects:
            return Belief.empty(flow.seen.shape)
        if not params.ransac_trials:
            self._motion = fit_camera(flow, flow.seen, flow.seen, self._motion, None, params)
        belief = split_errors(remove_rotation(flow, self._motion), params)
        self._objects.adopt(belief)
        return belief

    def _prior(self, carried: Belief) -> Belief:
        if self._params.whole_objects:
            return doubting_prior(carried)
        return paper_prior(carried, len(self._objects.ids))

    def _remember(self, belief: Belief, motion: Motion, frame: Frame, dt: float) -> None:
        self._belief, self._motion = belief, motion
        self._outliner.learn(belief, frame.picture, dt)
        # A gyro vouches for the background, however little of it is left.
        if self._params.recovery and not motion.from_gyro and locked_on(belief.moving):
            self._forget()
            self._belief = replace(Belief.empty(belief.new.shape), new=belief.background)

    def _prepare(self, image: Array, depth: Array | None, crop: Crop) -> Frame:
        image, depth = crop.cut(image), None if depth is None else crop.cut(np.asarray(depth))
        height, width = image.shape[:2]
        full = self._camera or Camera.from_field_of_view(width, height, self._params.field_of_view)
        rows, columns = working_shape(image.shape, self._params.work_pixels)
        camera = crop.camera(full).resized(columns, rows)
        if self._old is not None and self._old.camera == camera:
            camera = self._old.camera  # it has its rays already
        frame = Frame.of(
            image, camera, None if self._ignore is None else crop.cut(self._ignore), depth
        )
        # Depth finds the same movers, and is not fooled by what hangs over the floor.
        by_floor = self._params.floor_contact and depth is None
        return replace(frame, down=self._down) if by_floor else frame

    def _checked_dt(self, dt: float | None) -> float:
        if dt is not None and not 0 < dt < math.inf:
            raise MotionSegError(f"dt is {dt}; give the seconds since the last frame, above 0")
        return float(dt or 1 / self._params.frame_rate)


def _checked_rotation(rotation: ArrayLike | None) -> Array | None:
    if rotation is None:
        return None
    vector = np.asarray(rotation, float)
    if vector.shape != (3,):
        raise MotionSegError(f"the rotation has shape {vector.shape}; give a vector of 3 radians")
    return vector if np.isfinite(vector).all() else None


def _result(frame: Frame, belief: Belief, motion: Motion) -> Result:
    # The mask is the probability above one half, so the two must agree with the labels.
    level = (belief.moving * 255).astype(np.uint8)
    owned = (belief.owner > 0).view(np.uint8)
    level = np.maximum(np.minimum(level, 127 + 128 * owned), 128 * owned)
    return Result(
        Status.OK,
        motion.direction.copy(),
        motion.rotation.copy(),
        "imu" if motion.from_gyro else "vision",
        frame.input_shape,
        level,
        belief.owner,
        frame,
        motion.seen_rotation,
    )
