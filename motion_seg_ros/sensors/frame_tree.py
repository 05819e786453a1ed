"""The links of /tf_static and /tf, and the pose of one frame in another at a stamp."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from motion_seg_ros.core.geometry.pose import Pose, from_quaternion
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.sensors.stamps import SECOND, insert_sample, stamp_of

BUFFER = 600  # samples of a link that moves: 3 s at 200 Hz
MAX_AGE = SECOND // 2  # of the nearest sample of such a link
MAX_FRAMES = 2000  # detectors publish a frame for each thing that they see


@dataclass
class _Link:
    """Samples stay plain numbers until they are needed, since most of /tf is not ours."""

    parent: str
    stamps: list[int] = field(default_factory=list)
    samples: list[tuple[float, ...]] = field(default_factory=list)  # x, y, z and the quaternion
    moves: bool = False
    static: bool = False

    def add(self, stamp: int, sample: tuple[float, ...]) -> None:
        self.moves |= bool(self.samples) and sample != self.samples[-1]
        insert_sample(self.stamps, self.samples, stamp, sample, capacity=BUFFER, restart=MAX_AGE)

    def pose_at(self, stamp: int, child: str) -> Pose:
        """A link that has never moved holds at every time, as some drivers rely on."""
        if not self.moves:
            return _pose(self.samples[-1])
        index = bisect_left(self.stamps, stamp)
        low, high = max(index - 1, 0), min(index, len(self.stamps) - 1)
        before, after = self.stamps[low], self.stamps[high]
        if (age := min(abs(stamp - before), abs(after - stamp))) > MAX_AGE:
            raise MotionSegError(
                f"{child!r} moves on /tf, but its nearest pose is {age / SECOND:.2f} s from the "
                "image; check its publisher and its clock"
            )
        fraction = (stamp - before) / (after - before) if after > before else 0
        return _pose(self.samples[low]).interpolated(_pose(self.samples[high]), fraction)


class FrameTree:
    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}

    def add(self, message: Any, static: bool) -> None:
        """Take in a TFMessage."""
        for link in message.transforms:
            position = link.transform.translation
            quaternion = link.transform.rotation
            sample = (
                position.x,
                position.y,
                position.z,
                quaternion.x,
                quaternion.y,
                quaternion.z,
                quaternion.w,
            )
            if not abs(sum(sample)) < np.inf or max(map(abs, sample[3:])) < 1e-6:
                continue
            parent = link.header.frame_id.lstrip("/")
            child = link.child_frame_id.lstrip("/")
            known = self._links.pop(child, None)
            if static or known is None or known.parent != parent:
                known = _Link(parent, static=static)
            known.add(stamp_of(link), sample)
            self._links[child] = known
        if len(self._links) > MAX_FRAMES:
            self._forget_leaves()

    def pose(self, frame: str, within: str, stamp: int) -> Pose | None:
        """None if no chain of links joins the two."""
        path = self._path(frame, within)
        if path is None:
            return None
        up, down = (self._along(chain, stamp) for chain in path)
        return down.inverse() @ up

    def awaited(self, frame: str, within: str, stamp: int) -> bool:
        """A link between the two is moving, but has not yet reached this stamp."""
        links = [self._links[name] for chain in self._path(frame, within) or () for name in chain]
        return any(link.moves and 0 < stamp - link.stamps[-1] < MAX_AGE for link in links)

    def _path(self, frame: str, within: str) -> tuple[list[str], list[str]] | None:
        """The links from each frame up to where they meet. Those beyond, such as odom, may lag."""
        up = self._ancestry(frame)
        down = self._ancestry(within)
        shared = next((name for name in up if name in down), "")
        return (up[: up.index(shared)], down[: down.index(shared)]) if shared else None

    def _ancestry(self, frame: str) -> list[str]:
        names = [frame.lstrip("/")]
        while names[-1] in self._links:
            if (parent := self._links[names[-1]].parent) in names:
                return []  # the links form a loop
            names.append(parent)
        return names

    def _along(self, chain: list[str], stamp: int) -> Pose:
        pose = Pose.identity()
        for name in chain:
            pose = self._links[name].pose_at(stamp, name) @ pose
        return pose

    def _forget_leaves(self) -> None:
        """Of those on /tf that were received longest ago."""
        parents = {link.parent for link in self._links.values()}
        leaves = [n for n, link in self._links.items() if n not in parents and not link.static]
        for name in leaves[: len(leaves) // 2]:
            del self._links[name]


def _pose(sample: tuple[float, ...]) -> Pose:
    rotation = from_quaternion(sample[3:])
    assert rotation is not None
    return Pose(rotation, np.array(sample[:3], float))
