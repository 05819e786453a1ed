"""From each frame's segmentation to the movers around the robot, with its own motion removed."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from motion_seg_ros.core.common.arrays import Array, label_boxes
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.geometry.quarter_turns import QuarterTurns
from motion_seg_ros.core.instances.image_tracker import ImageTracker
from motion_seg_ros.core.types.crop import Crop
from motion_seg_ros.core.types.inputs import Inputs, Interval
from motion_seg_ros.core.types.segmentation import FrameResult
from motion_seg_ros.params import Params
from motion_seg_ros.tracking.base_motion import BaseMotion, BaseStep
from motion_seg_ros.tracking.birth import FURTHEST
from motion_seg_ros.tracking.contact import time_to_contact
from motion_seg_ros.tracking.detections import Detection, detections_in
from motion_seg_ros.tracking.track import Mover, Track
from motion_seg_ros.tracking.tracker import HIDDEN_TIME, Tracker

UNKNOWN = np.full(2, np.nan)
CENTRE_SIGMA = 0.05  # m from the middle of an outline to that of the body, which no filter removes
SMALL = 0.4  # m: a head and shoulders

RangeSensors = Callable[[list[Detection], BaseStep], list[Detection]]


@dataclass(frozen=True)
class Outline:
    """A detection's points in the base frame, at its track's range."""

    points: Array  # (3, N)
    guessed: bool  # nothing gives its range, so that is a cautious one


@dataclass(frozen=True)
class TrackedFrame:
    movers: list[Mover]
    instances: Array  # with the tracks' ids, at the working size, as the input image is oriented
    outlines: list[Outline]
    base: BaseStep | None  # None without extrinsics
    settled: Sequence[Mover] = ()  # have stood for longer than `hold_time`, and are still seen
    unlisted: Sequence[Mover] = ()  # not held, for want of `hold_time` or the robot's speed


class ObstacleTracker:
    def __init__(self, with_ranges: RangeSensors) -> None:
        self._tracker = Tracker()
        self._image_tracker = ImageTracker()  # for as long as the extrinsics are unknown
        self._with_ranges = with_ranges
        self._turns = QuarterTurns()
        self._motion = BaseMotion()

    def reset(self) -> None:
        """Tracks on the ground outlive it: nobody has left because the segmenter starts again."""
        self._image_tracker.reset()

    def remount(self) -> None:
        """The next extrinsics replace the last, and the difference is no motion."""
        self._motion.is_remounted = True

    def correct_extrinsics(self, rotation: Array) -> None:
        self._motion.correct_extrinsics(rotation)

    def coast(self, interval: Interval) -> None:
        """For a frame with no mask: the robot's own motion comes from its other sensors."""
        if step := self._motion.dead_reckon(interval.rotated(self._turns)):
            self._tracker.coast(step)

    def update(
        self,
        outcome: FrameResult,
        inputs: Inputs,
        extrinsics: Pose | None,
        floor: float,
        params: Params,
    ) -> TrackedFrame:
        """`extrinsics` is the input image's optical frame in the base frame."""
        segmentation = outcome.segmentation
        assert segmentation is not None
        if extrinsics is None:
            self.coast(inputs.interval)
            instances = self._image_tracker.update(outcome, params.max_objects)
            return TrackedFrame(_boxes_only(instances, inputs.image.crop), instances, [], None)
        self._image_tracker.reset()
        step = self._advance(outcome, inputs.interval, extrinsics, floor)
        detections = self._with_ranges(detections_in(segmentation, step.camera), step)
        tracks = self._tracker.update(detections, step, segmentation)
        pairs = [(d, track) for d, track in zip(detections, tracks, strict=True) if track]
        instances = outcome.turns.inverse.image(_painted(pairs, segmentation.frame.camera.shape))
        boxes = {mover.id: mover.box for mover in _boxes_only(instances, inputs.image.crop)}
        by_size = sorted(pairs, key=lambda pair: (pair[1].id, len(pair[0].rows)))
        largest = {track: detection for detection, track in by_size}
        movers = [
            _mover(track, _source(detection, track), boxes.get(track.id), step, params)
            for track, detection in largest.items()
        ]
        outlines = [_outline(*pair, step) for pair in zip(detections, tracks, strict=True)]
        held, settled, unlisted = self._undetected(step, params)
        return TrackedFrame(movers + held, instances, outlines, step, settled, unlisted)

    def _advance(
        self, outcome: FrameResult, interval: Interval, extrinsics: Pose, floor: float
    ) -> BaseStep:
        """The robot's step. The tracks first follow any correction of the extrinsics."""
        assert outcome.segmentation is not None
        upright = Pose(outcome.turns.axes.T, np.zeros(3))
        before = self._motion.last
        self._motion.correct_extrinsics(self._turns.axes @ upright.rotation)
        self._turns = outcome.turns
        if correction := self._motion.remounting(extrinsics @ upright):
            self._tracker.transform(correction)
        step = self._motion.step(outcome.segmentation, interval, extrinsics @ upright, floor)
        if before and min(before.eye_height, step.eye_height) > 0 and before.floor != floor:
            self._tracker.rescale(step.eye_height / before.eye_height, before)
        return step

    def _undetected(self, step: BaseStep, params: Params) -> tuple[list[Mover], ...]:
        """The movers out of the mask: those that are held, the settled, and the unlisted."""
        held = []
        settled = []
        unlisted = []
        for track in self._tracker.tracks:
            if not (track.undetected and track.confirmed and track.unseen <= HIDDEN_TIME):
                continue
            source = "held" if track.stands_unmarked else "predicted"
            mover = _mover(track, source, None, step, params)
            if mover.estimate is None:
                continue
            if track.undetected > max(params.hold_time, HIDDEN_TIME):
                settled.append(mover)
            elif track.undetected <= params.hold_time and step.speed_known:
                held.append(mover)
            else:
                unlisted.append(mover)
        return held, settled, unlisted


def _source(detection: Detection, track: Track) -> str:
    if detection.range:
        return detection.range.source
    return "edge" if detection.cut_below or track.footless_chance > 0.5 else "floor"


def _mover(
    track: Track,
    source: str,
    box: tuple[int, int, int, int] | None,
    step: BaseStep,
    params: Params,
) -> Mover:
    position, velocity = track.state[:2], track.state[2:4]
    relative = velocity - step.velocity if track.detections > 1 else UNKNOWN
    if not track.has_scale or abs(track.position) > FURTHEST:
        # Its distance and its speed are wrong by one factor, which cancels.
        contact = time_to_contact(position, relative, track.radius)
        return Mover(track.id, UNKNOWN, UNKNOWN, math.nan, contact, "", box)
    contact = time_to_contact(position, relative, track.radius + params.robot_radius)
    return Mover(
        track.id,
        position,
        velocity if step.speed_known and track.detections > 1 else UNKNOWN,
        track.radius,
        contact,
        source,
        box,
        (track.state[:4], track.covariance[:4, :4] + np.diag([1, 1, 0, 0]) * CENTRE_SIGMA**2),
        track.trail,
    )


def _outline(detection: Detection, track: Track | None, step: BaseStep) -> Outline:
    eye = step.camera.position
    if detection.range and detection.range.source == "depth":
        return Outline(detection.points(eye, detection.range.metres), guessed=False)
    if track and track.has_scale:
        return Outline(detection.points(eye, abs(track.position - step.eye)), guessed=False)
    # The range at which a small thing would look this large. A larger one is further away.
    size = max(detection.highest - detection.lowest, 2 * detection.half_width) + 1e-3
    return Outline(detection.points(eye, detection.centre_at(SMALL / size)), guessed=True)


def _painted(pairs: list[tuple[Detection, Track]], shape: tuple[int, ...]) -> Array:
    instances = np.zeros(shape, np.uint8)
    for detection, track in pairs:
        instances[detection.rows, detection.columns] = track.id
    return instances


def _boxes_only(instances: Array, crop: Crop) -> list[Mover]:
    """The mask's instances, without a position."""
    scale_x, scale_y = crop.width / instances.shape[1], crop.height / instances.shape[0]
    movers = []
    for number, (x, y, width, height) in label_boxes(instances).items():
        left, top = round(x * scale_x), round(y * scale_y)
        size = round((x + width) * scale_x) - left, round((y + height) * scale_y) - top
        box = crop.x + left, crop.y + top, *size
        movers.append(Mover(number, UNKNOWN, UNKNOWN, math.nan, math.nan, "", box))
    return movers
