"""The files that the parameters name: the ignore mask, the two networks and the calibration."""

from __future__ import annotations

from pathlib import Path

from motion_seg_ros.core.detector.detector import Detector, detector_for
from motion_seg_ros.core.network.likelihood import LikelihoodNetwork, load_network
from motion_seg_ros.core.network.runtimes import Runtime, Session
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import Params
from motion_seg_ros.pipeline.intrinsics import Intrinsics
from motion_seg_ros.sensors.image_files import read_mask


class Resources:
    """The constructor reads them, and fails with a clear message if it cannot."""

    def __init__(self, params: Params, before: Resources | None = None) -> None:
        """A network of those `before` is kept, if its file is the same."""
        self.ignore = read_mask(Path(params.ignore_mask)) if params.ignore_mask else None
        if self.ignore is not None and self.ignore.all():
            raise MotionSegError(f"{params.ignore_mask} hides everything; paint what to keep black")
        self.detector: Detector | None = detector_for(params, before.detector if before else None)
        self.network: LikelihoodNetwork | None = None
        if params.whole_objects:
            loaded = before.network if before else None
            self.network = load_network(params.weights, Runtime(params), loaded)
        self.intrinsics = Intrinsics(params)

    @property
    def runtime(self) -> str:
        """What runs the network, and then the detector if that differs."""
        return "; ".join(dict.fromkeys(session.name for session in self._sessions)) or "none"

    @property
    def runtime_problem(self) -> str:
        return next((session.problem for session in self._sessions if session.problem), "")

    @property
    def _sessions(self) -> list[Session]:
        return [part.session for part in (self.network, self.detector) if part]
