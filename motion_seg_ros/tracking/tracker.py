"""The set of tracks: predicted, matched with a frame's detections, begun and ended."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from motion_seg_ros.core.geometry.pose import Pose
from motion_seg_ros.core.types.segmentation import Segmentation
from motion_seg_ros.tracking.appearance import brightness_of
from motion_seg_ros.tracking.association import best_pairs, is_fragment, overlaps
from motion_seg_ros.tracking.base_motion import BaseStep
from motion_seg_ros.tracking.birth import priors, spawned
from motion_seg_ros.tracking.detections import Detection
from motion_seg_ros.tracking.dynamics import MODES, POSITION, VELOCITY, moved, predicted, rescaled
from motion_seg_ros.tracking.measurements import MeasurementModels, Pairing, stood_still
from motion_seg_ros.tracking.mixture import Mixture
from motion_seg_ros.tracking.track import RADIUS, Track

CONFIRMED_LOG_ODDS = 2.0  # that a detection near such a track is its own, and no new object
MISSED_LOG_ODDS = 3.0  # against a track that the last frame missed, where two compete
HIDDEN_TIME = 0.8  # s for which a mover out of sight is predicted
ID_TIME = 1.5  # s for which it keeps its id, since it takes a while to be found again
OUT_OF_VIEW_TIME = 5.0  # s for which someone who stood is taken to stand on,
TOO_NEAR = 1.2  # or for good within these m, where something low is under the view
BESIDE = 0.25  # m from a track's outline
MAX_TRACKS = 128
MAX_STANDING = 16  # of them: around a robot that is parked for days, they would add up
MAX_ID = 255  # a label must fit a byte


class Tracker:
    def __init__(self) -> None:
        self.tracks: list[Track] = []
        self._last_id = 0

    def transform(self, correction: Pose) -> None:
        """The base frame has been redefined. Positions follow its level part."""
        level = Pose.from_rpy((*correction.position[:2], 0), (0, 0, correction.yaw))
        for track in self.tracks:
            track.move(level, correction)
            _assign([track], moved(track.mixture, level))

    def rescale(self, factor: float, step: BaseStep) -> None:
        """The camera's height has been corrected by this factor."""
        for track in self.tracks:
            if not track.source and not track.undetected:
                _assign([track], rescaled(track.mixture, factor, step))
                track.radius *= factor

    def coast(self, step: BaseStep) -> None:
        """For a frame that shows nothing, which is no evidence that anything has gone."""
        if self.tracks:
            _assign(self.tracks, self._predicted(step))

    def update(
        self, detections: list[Detection], step: BaseStep, segmentation: Segmentation
    ) -> list[Track | None]:
        """The track of each detection."""
        if not (self.tracks or detections):
            return []
        brightness = brightness_of(segmentation.frame)
        owners: dict[int, Track] = {}
        fragments: dict[int, Track] = {}
        births = _births(detections, step) if detections else None
        if self.tracks:
            branches = self._predicted(step)
            if births:
                owners, fragments = self._match(branches, detections, births, step)
            self._look_for_undetected(
                branches, set(owners.values()), step, segmentation, brightness
            )
        self._end_tracks()
        if births:
            known = owners | fragments
            owners |= self._begin(births, [n for n in range(len(detections)) if n not in known])
        for number, track in owners.items():
            track.record(detections[number], step, brightness)
        owners |= fragments
        return [owners.get(number) for number in range(len(detections))]

    def _predicted(self, step: BaseStep) -> Mixture:
        to_new_base = step.pose.inverse()
        for track in self.tracks:
            track.move(to_new_base, to_new_base)
            track.unranged += step.dt
        return predicted(Mixture.joined([track.mixture for track in self.tracks]), step)

    def _match(
        self,
        branches: Mixture,
        detections: list[Detection],
        births: Mixture,
        step: BaseStep,
    ) -> tuple[dict[int, Track], dict[int, Track]]:
        """Updates the tracks that get a detection. Returns them by its number, and likewise the
        tracks of the detections that are only further fragments of those objects.
        """
        radii = np.array([track.radius for track in self.tracks])
        shared, near = overlaps(branches.merged(1), radii, detections, step.eye)
        rows, numbers = np.nonzero(near)
        if not rows.size:
            return {}, {}
        shared = shared * np.array([[track.confirmed] for track in self.tracks])
        neighbours = (shared.sum(axis=0) - shared) / 2
        pairings = [
            Pairing(
                detections[number], radii[row], neighbours[row, number], self.tracks[row].unranged
            )
            for row, number in zip(rows, numbers, strict=True)
        ]
        posteriors = MeasurementModels(pairings, step).applied_to(branches[rows])
        # The log-likelihood ratio of being that track's, against being a new object.
        scores = np.log(posteriors.weights.sum(axis=1) / births.weights.sum(axis=1)[numbers])
        scores += [CONFIRMED_LOG_ODDS * self.tracks[row].confirmed for row in rows]
        # Of the pieces of one object, the largest says most about it.
        order = scores + np.log([len(pairing.detection.rows) for pairing in pairings])
        order -= [MISSED_LOG_ODDS * bool(self.tracks[row].undetected) for row in rows]
        chosen = best_pairs(rows, numbers, scores, order)
        owners = {int(numbers[pair]): self.tracks[rows[pair]] for pair in chosen}
        _assign(list(owners.values()), posteriors[chosen])
        bodies = {rows[pair]: detections[numbers[pair]] for pair in chosen}
        fragments = {}
        for pair in np.argsort(scores):  # so that the best comes last
            row, number = rows[pair], int(numbers[pair])
            is_left_over = scores[pair] > 0 and number not in owners
            if is_left_over and is_fragment(detections[number], bodies.get(row)):
                fragments[number] = self.tracks[row]
        return owners, fragments

    def _look_for_undetected(
        self,
        branches: Mixture,
        detected: set[Track],
        step: BaseStep,
        segmentation: Segmentation,
        brightness: float,
    ) -> None:
        """Each has stopped, or is hidden, or has gone."""
        frame = segmentation.frame
        visible = frame.usable & (segmentation.maps.instances == 0)  # a mover may be in front
        tracks = []
        estimates = []
        for row, track in enumerate(self.tracks):
            if track in detected:
                continue
            estimate = branches[row : row + 1]
            appearance = track.appearance
            seen = (
                appearance.matches(frame, visible, step.camera, brightness) if appearance else None
            )
            track.record_look(seen, step.dt)
            if appearance and track.stands_unmarked:
                estimate = stood_still(estimate, appearance, track.radius, step)
            tracks.append(track)
            estimates.append(estimate)
        if tracks:
            _assign(tracks, Mixture.joined(estimates))

    def _end_tracks(self) -> None:
        lasting = [track for track in self.tracks if _lasts(track)]
        standing = [
            track for track in lasting if track.stands_unmarked and track.undetected > ID_TIME
        ]
        furthest = sorted(standing, key=lambda track: abs(track.position))[MAX_STANDING:]
        self.tracks = [track for track in lasting if track not in furthest]

    def _begin(self, births: Mixture, numbers: list[int]) -> dict[int, Track]:
        parents = [track for track in self.tracks if track.confirmed]
        born = {}
        for number in numbers[: MAX_TRACKS - len(self.tracks)]:
            born[number] = Track(self._new_id())
            self.tracks.append(born[number])
        _assign(list(born.values()), births[list(born)])
        for track in born.values():
            parent = min(parents, key=track.distance_to, default=None)
            if parent and track.distance_to(parent) < parent.radius + BESIDE:
                _assign([track], spawned(track.mixture, parent.state[VELOCITY]))
        return born

    def _new_id(self) -> int:
        used = {track.id for track in self.tracks}
        in_turn = (number % MAX_ID + 1 for number in range(self._last_id, self._last_id + MAX_ID))
        self._last_id = next(number for number in in_turn if number not in used)
        return self._last_id


def _births(detections: list[Detection], step: BaseStep) -> Mixture:
    """Each detection as a new object. The weights add up to the likelihood of that."""
    prior = priors(detections, step)
    ranges = abs(prior.means[:, :, POSITION] @ [1, 1j] - step.eye).min(axis=1)
    pairings = [
        Pairing(detection, min(detection.half_width * detection.face_at(distance), RADIUS[1]))
        for detection, distance in zip(detections, ranges.tolist(), strict=True)
    ]
    return MeasurementModels(pairings, step).applied_to(prior)


def _assign(tracks: Sequence[Track], estimates: Mixture) -> None:
    """One row for each."""
    if not tracks:
        return
    modes = estimates.normalised().merged(MODES)
    overall = modes.merged(1)
    for row, track in enumerate(tracks):
        track.set_estimate(modes[row : row + 1], overall[row : row + 1])


def _lasts(track: Track) -> bool:
    if track.confirmed:
        is_remembered = track.out_of_view <= OUT_OF_VIEW_TIME or abs(track.position) < TOO_NEAR
        return track.unseen <= ID_TIME and is_remembered
    return track.undetected <= HIDDEN_TIME
