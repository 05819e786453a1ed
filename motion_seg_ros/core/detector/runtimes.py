"""What runs a detector's file: onnxruntime where it is installed, and else OpenCV."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array

# With its dependencies, pip would replace a robot's NumPy, or else pick a version that is too old.
INSTALL = "pip install --upgrade --no-deps onnxruntime"
FATAL = 4  # onnxruntime's level of logging; we name the cause ourselves


@dataclass(frozen=True)
class Runtime:
    name: str
    load: Callable[[bytes], Callable[[Array], list[Array]]]
    remedy: str  # for a file that it cannot run


def best_runtime() -> Runtime:
    try:
        import onnxruntime
    except ImportError:
        remedy = (
            f"YOLOv5u, v8 and later need OpenCV 5 or onnxruntime ({INSTALL}); "
            "FastestDet and YOLOX run as it is"
        )
        return Runtime(f"OpenCV {cv2.__version__}", _in_opencv, remedy)
    remedy = f"upgrade that ({INSTALL}), or use FastestDet"
    name = f"onnxruntime {onnxruntime.__version__}"
    return Runtime(name, lambda data: _in_onnxruntime(onnxruntime, data), remedy)


def _in_opencv(data: bytes) -> Callable[[Array], list[Array]]:
    network = cv2.dnn.readNetFromONNX(np.frombuffer(data, np.uint8))

    def run(blob: Array) -> list[Array]:
        network.setInput(blob)
        return [one.copy() for one in network.forward(network.getUnconnectedOutLayersNames())]

    return run


def _in_onnxruntime(onnxruntime: Any, data: bytes) -> Callable[[Array], list[Array]]:
    options = onnxruntime.SessionOptions()
    # Threads of its own would spin on the cores that the segmentation needs.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = FATAL
    session = onnxruntime.InferenceSession(data, options, ["CPUExecutionProvider"])
    takes = session.get_inputs()[0]
    kind = np.float16 if "float16" in takes.type else np.float32

    def run(blob: Array) -> list[Array]:
        outputs = session.run(None, {takes.name: blob.astype(kind, copy=False)})
        return [np.asarray(one, np.float32) for one in outputs]

    return run
