"""Which pixels move by themselves, from one moving camera.

The names in `__all__` are the whole public Python interface. Submodules are internal.
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import Params

if TYPE_CHECKING:
    from motion_seg_ros.core.geometry.camera import Camera
    from motion_seg_ros.core.segmenter import Segmenter
    from motion_seg_ros.core.types.result import Result, Status
    from motion_seg_ros.offline.replay.frames import replay

__version__ = "0.5.0"
__all__ = ["Camera", "MotionSegError", "Params", "Result", "Segmenter", "Status", "replay"]

# Loaded on first use, so that `--help` does not wait for OpenCV.
_HOMES = {
    "Camera": "core.geometry.camera",
    "Result": "core.types.result",
    "Status": "core.types.result",
    "Segmenter": "core.segmenter",
    "replay": "offline.replay.frames",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
