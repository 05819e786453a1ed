"""All that our model keeps of a scene from one frame to the next."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from motion_seg_ros.core.arrays import MIDDLES, Array, sample, sigmoid
from motion_seg_ros.core.evidence.depth_check import DepthCheck
from motion_seg_ros.core.evidence.memory import Memory
from motion_seg_ros.core.evidence.ranges import Ranges
from motion_seg_ros.core.evidence.sight import Sight
from motion_seg_ros.core.flow.boxes import Boxes
from motion_seg_ros.core.flow.tracks import Tracks
from motion_seg_ros.core.geometry.egomotion import Egomotion
from motion_seg_ros.core.objects.blobs import QUIET, Posterior
from motion_seg_ros.core.objects.identity import Ids

UNPROVEN = 0.7  # a blob that is not yet born stays in the fit, or the fit's error would confirm it
BOXED = 0.9  # belief that a track in a detector's box moves
YOUNG = 3  # steps
DOUBT = 0.02  # weight in the camera's fit of a track that surely moves


@dataclass
class State:
    posterior: Posterior
    tracks: Tracks
    egomotion: Egomotion
    ids: Ids
    memory: Memory
    boxes: Boxes = field(default_factory=Boxes)
    sums: Array | None = None  # of the cues that are means over time
    lens_sums: Array | None = None
    sight: Sight | None = None
    ranges: Ranges | None = None  # the last depth that was believed
    depth_check: DepthCheck = field(default_factory=DepthCheck)

    @property
    def is_young(self) -> bool:
        """The camera's fit is still settling, so nothing is spared."""
        return len(self.egomotion.intervals) < YOUNG

    @property
    def is_quiet(self) -> bool:
        return self.posterior.is_quiet and not self.is_young

    @property
    def stirred(self) -> Array:
        """At a quarter of the working size: where to look closely."""
        if self.is_young or self.is_quiet:
            return np.full(self.memory.maps.shape[:2], self.is_young)
        return self.memory.stirred | (self.posterior.answer[MIDDLES] > QUIET)

    def background_prior(self, tracks: Tracks) -> Array:
        """Once these tracks, and the boxes, have been followed into a new frame."""
        before = tracks.path[1]
        beliefs = (
            UNPROVEN * sigmoid(sample(self.posterior.answer, before)),
            sample(self.posterior.moving, before),
            BOXED * self.boxes.cover(tracks.points),
            self.sight.hides(tracks.points) if self.sight else np.zeros(tracks.count),
        )
        return 1 - (1 - DOUBT) * np.max(beliefs, axis=0)
