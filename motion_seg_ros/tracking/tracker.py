"""Which detection is which mover, from frame to frame."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.types.frame import Frame
from motion_seg_ros.tracking.detections import Detection
from motion_seg_ros.tracking.track import Track

GATE = 4.0  # sigmas
SAME_INSTANCE = 2.0  # and so many more, for what the mask has carried along as one object
HIDDEN_TIME = 0.8  # s for which a mover out of sight is predicted
ID_TIME = 1.5  # s for which it keeps its id, since it takes a while to be found again
MERGED = 6.0  # times the usual error, for a detection of two movers at once, or of part of one
APART = 0.6  # m of range by which depth tells two movers apart
MAX_TRACKS = 128
FURTHEST = 30.0  # m: beyond it, a foot is a pixel or two from the horizon


class Tracker:
    def __init__(self) -> None:
        self.tracks: list[Track] = []
        self._unranged: dict[int, int] = {}  # ids by instance, of detections without a range
        self._last_id = 0

    def reset(self) -> None:
        self.tracks = []
        self._unranged = {}

    def update(
        self,
        detections: list[Detection],
        step: Pose,
        dt: float,
        frame: Frame,
        camera: Pose,
        hold_time: float,
    ) -> list[int]:
        """The id of each detection."""
        for track in self.tracks:
            track.predict(step, dt)
        ranged = [
            detection
            for detection in detections
            if detection.source and np.hypot(*detection.centre) < FURTHEST
        ]
        matches = self._match(ranged)
        hidden = [track for track in self.tracks if track not in matches.values()]
        for number, detection in enumerate(ranged):
            if number in matches:
                matches[number] = self._updated(matches[number], detection, frame, camera, dt)
            elif len(self.tracks) < MAX_TRACKS:
                matches[number] = Track(
                    self._unranged.pop(detection.instance, 0) or self._new_id(), detection
                )
                self.tracks.append(matches[number])
        for track in hidden:
            if not any(_overlap(detection, track) for detection in ranged):
                track.look(frame, camera)
            track.absent = 0 if track.standing else track.absent + dt
        self.tracks = [track for track in self.tracks if _lasts(track, hold_time)]
        ids = {id(ranged[number]): track.id for number, track in matches.items()}
        return self._with_unranged(
            detections, [ids.get(id(detection), 0) for detection in detections]
        )

    def _updated(
        self, track: Track, detection: Detection, frame: Frame, camera: Pose, dt: float
    ) -> Track:
        if track.was_misplaced(detection):
            afresh = self.tracks[self.tracks.index(track)] = Track(track.id, detection)
            return afresh
        if not (track.has_lost_its_feet(detection) or track.still_stands(detection, frame, camera)):
            others = (other for other in self.tracks if other is not track)
            merged = any(
                _overlap(detection, other) and not _clearly_before(detection, other)
                for other in others
            )
            sigma_factor = MERGED if merged or track.is_part(detection) else 1
            track.update(_carried(detection, track, camera.position), dt, sigma_factor)
        return track

    def _match(self, detections: list[Detection]) -> dict[int, Track]:
        """The likeliest pairs first. A track's own vagueness counts against it."""
        pairs = []
        for order, track in enumerate(self.tracks):
            (xx, xy), (_, yy) = track.covariance[:2, :2].tolist()
            vagueness = math.log((xx + 0.01) * (yy + 0.01) - xy * xy) / 2 - 2 * track.confirmed
            for number, detection in enumerate(map(track.comparable, detections)):
                bonus = SAME_INSTANCE * (track.instance == detection.instance)
                if (
                    track.can_reach(detection)
                    and (distance := track.distance(detection)) < GATE + bonus
                ):
                    cost = distance**2 / 2 + vagueness - bonus - math.log(len(detection.rows))
                    pairs.append((cost, order, number))
        matches: dict[int, Track] = {}
        for _, order, number in sorted(pairs):
            if number not in matches and self.tracks[order] not in matches.values():
                matches[number] = self.tracks[order]
        return matches

    def _with_unranged(self, detections: list[Detection], ids: list[int]) -> list[int]:
        before = self._unranged
        self._unranged = {}
        known = {track.instance: track.id for track in self.tracks}
        for detection, number in zip(detections, ids, strict=True):
            if not number and detection.instance not in known:
                known[detection.instance] = self._unranged[detection.instance] = before.get(
                    detection.instance
                ) or self._new_id(before)
        return [
            number or known[detection.instance]
            for detection, number in zip(detections, ids, strict=True)
        ]

    def _new_id(self, also: dict[int, int] | None = None) -> int:
        """Ids go round from 1 to 255, as a label must fit a byte."""
        used = {track.id for track in self.tracks} | {
            *self._unranged.values(),
            *(also or {}).values(),
        }
        free = (number % 255 + 1 for number in range(self._last_id, self._last_id + 255))
        self._last_id = next((number for number in free if number not in used), 255)
        return self._last_id


def _carried(detection: Detection, track: Track, eye: Array) -> Detection:
    """What the image's side cuts off a detection, its track still knows."""
    if (
        detection.side and detection.radius < track.radius
    ):  # or whoever leaves would seem to turn our way
        x, y = (
            (detection.centre - eye[:2])
            / detection.reach(eye)
            * detection.side
            * (track.radius - detection.radius)
        )
        detection = replace(
            detection, centre=detection.centre + np.array([-y, x]), radius=track.radius
        )
    return detection


def _overlap(detection: Detection, track: Track) -> bool:
    """Whether a detection may hold part of another mover, or be partly hidden by it."""
    places = detection.centre.tolist(), track.whereabouts
    bearings = [math.atan2(y, x) for x, y in places]
    ranges = [math.hypot(*place) for place in places]
    reach = math.atan2(detection.radius, ranges[0]) + math.atan2(track.radius, ranges[1])
    return track.confirmed and abs(math.remainder(bearings[0] - bearings[1], math.tau)) < reach


def _clearly_before(detection: Detection, track: Track) -> bool:
    return (
        detection.source in ("depth", "lidar")
        and math.hypot(*track.state[:2]) > math.hypot(*detection.centre) + APART
    )


def is_held(track: Track, hold_time: float) -> bool:
    """Whether it still counts as an obstacle, though it is not in the mask."""
    return track.confirmed and track.unseen <= hold_time and track.absent <= HIDDEN_TIME


def _lasts(track: Track, hold_time: float) -> bool:
    return is_held(track, hold_time) or track.unseen <= (
        ID_TIME if track.confirmed else HIDDEN_TIME
    )
