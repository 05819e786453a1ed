"""What the engine is told of one frame."""

from __future__ import annotations

from dataclasses import dataclass

from motion_seg_ros.core.arrays import Array


@dataclass(frozen=True)
class Depth:
    metres: Array  # along the optical axis, registered to the picture; 0 where unknown
    age: float = 0.0  # s by which it is older than the picture
