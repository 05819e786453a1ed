"""The terms that outline objects: they act only near something that moves, and never start one."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from motion_seg_ros.core.arrays import Array, box, logit, sigmoid
from motion_seg_ros.core.belief import REACH, Belief
from motion_seg_ros.core.cues.colour import Histograms, nearer_colour
from motion_seg_ros.core.cues.depth import same_surface
from motion_seg_ros.core.cues.edges import holes, smooth_within_edges
from motion_seg_ros.core.cues.focus import Focus
from motion_seg_ros.core.cues.layers import changed, split_layers
from motion_seg_ros.core.cues.photometric import Photometry
from motion_seg_ros.core.cues.plate import Plate
from motion_seg_ros.core.evidence import Evidence
from motion_seg_ros.core.field import Field
from motion_seg_ros.core.frame import Frame
from motion_seg_ros.params import Params

# Log-likelihood ratio for a unit of each term. docs/method.md says how they were chosen.
WEIGHTS = {
    "clear": 0.51,
    "neighbours": 2.2,
    "close_neighbours": -2.7,
    "apart": -0.62,
    "closer": 1.5,
    "ambiguous": -1.8,
    "changed": 0.8,
    "match": 1.0,
    "histogram": 0.64,
    "nearer_colour": 1.5,
    "plate_known": -1.5,
    "plate_unlike": 0.86,
    "closing": 4.0,
    "same_surface": 1.0,
}
ENCLOSED = 1.5  # for what an object surrounds
OUT_OF_REACH = -2.0


class Outliner:
    def __init__(self, params: Params) -> None:
        self._params = params
        self._histograms = Histograms()
        self._plate: Plate | None = None
        self._before: Array | None = None
        self._focus: Focus | None = None

    def add_terms(
        self, evidence: Evidence, field: Field, photometry: Photometry, carried: Belief
    ) -> Evidence:
        """The evidence with these terms in it."""
        if not self._params.whole_objects:
            return evidence
        total, apart = np.full_like(evidence.new, OUT_OF_REACH), np.zeros_like(evidence.new)
        self._focus = focus = Focus.around(carried.moving, evidence.clear)
        if focus is not None:
            terms = self._terms(focus, evidence, field, photometry, carried)
            weighted = sum(WEIGHTS[name] * term for name, term in terms.items())
            np.copyto(total[focus.window], weighted, where=focus.near)
            apart[focus.window] = terms["apart"]
        return replace(evidence, tracked=total, new=total, apart=apart)

    def snap(self, posterior: Belief, frame: Frame) -> Belief:
        """The posterior with its edges on the picture's."""
        if self._focus is None or not self._params.edges:
            return posterior
        moving, window = posterior.moving.copy(), self._focus.window
        odds = smooth_within_edges(logit(moving[window]), frame.picture[window])
        moving[window] = sigmoid(odds + ENCLOSED * holes(odds > 0))
        return posterior.with_moving(moving)

    def learn(self, belief: Belief, picture: Array, dt: float) -> None:
        self._before = belief.moving
        if self._params.colour and self._params.whole_objects:
            self._histograms.learn(picture, belief.owner > 0, dt)
        if self._plate is not None:
            self._plate = self._plate.updated(picture, belief.moving)

    def _terms(
        self,
        focus: Focus,
        evidence: Evidence,
        field: Field,
        photometry: Photometry,
        carried: Belief,
    ) -> dict[str, Array]:
        flow, layers = field.flow, split_layers(field, photometry, focus, evidence.noise)
        before = evidence.clear if self._before is None else self._before
        terms = {
            "clear": focus.cut(evidence.clear),
            "neighbours": box(focus.seed, 2 * REACH + 1),
            "close_neighbours": box(focus.seed, 7),
            "apart": layers.apart,
            "closer": layers.closer,
            "ambiguous": layers.ambiguous,
            "changed": changed(field, photometry, focus, layers, before),
            "match": focus.cut(photometry.match),
        }
        if self._params.colour:
            picture = flow.frame.picture[focus.window]
            terms["histogram"] = self._histograms.log_ratio(picture)
            terms["nearer_colour"] = nearer_colour(picture, focus, focus.cut(carried.moving))
        if self._params.background_memory:
            self._plate = self._plate or Plate(flow.old.picture, before)
            known, unlike = self._plate.compare(flow, focus.window, layers.behind, photometry.noise)
            terms.update(plate_known=known, plate_unlike=unlike)
        if evidence.closing is not None and flow.frame.distance is not None:
            terms["closing"] = focus.cut(evidence.closing)
            terms["same_surface"] = same_surface(flow.frame.distance, focus)
        return terms
