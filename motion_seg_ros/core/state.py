"""All that our model keeps of a scene from one frame to the next."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from motion_seg_ros.core.arrays import Array, sample, sigmoid
from motion_seg_ros.core.evidence.depth_check import DepthCheck
from motion_seg_ros.core.evidence.fixed import on_fixed
from motion_seg_ros.core.evidence.ranges import Ranges
from motion_seg_ros.core.flow.tracks import Tracks
from motion_seg_ros.core.geometry.egomotion import Egomotion
from motion_seg_ros.core.objects.blobs import Posterior
from motion_seg_ros.core.objects.colour import Histograms
from motion_seg_ros.core.objects.identity import Ids

LONE = 0.7  # a track alone never leaves the fit, or an error of the fit would confirm itself
DOUBT = 0.02  # weight in the camera's fit of a track that surely moves


@dataclass
class State:
    posterior: Posterior  # of each pixel
    tracks: Tracks  # with a posterior of their own
    greys: list[Array]  # the pictures that the tracks went through, newest first
    egomotion: Egomotion
    ids: Ids
    colours: Histograms = field(default_factory=Histograms)
    fixed: Array | None = None  # what travels with the camera
    ranges: Ranges | None = None  # the last depth that was believed
    depth_check: DepthCheck = field(default_factory=DepthCheck)

    def background_prior(self, tracks: Tracks) -> Array:
        """For tracks that have just been followed into a new frame."""
        moving = np.maximum(
            LONE * sigmoid(tracks.odds), sample(self.posterior.moving, tracks.path[1])
        )
        return 1 - (1 - DOUBT) * np.maximum(moving, on_fixed(self.fixed, tracks.points))
