"""The ONNX runtime: onnxruntime where it is installed, since it is faster, else OpenCV."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array

# With its dependencies, pip would replace a robot's NumPy, or else pick a version that is too old.
INSTALL = "pip install --upgrade --no-deps onnxruntime"
FATAL = 4  # onnxruntime's log level; we name the cause ourselves

# From inputs by name, where "" is the first, to outputs. It is not thread-safe.
Run = Callable[[dict[str, Array]], list[Array]]


@dataclass(frozen=True)
class Runtime:
    name: str
    load: Callable[[bytes, Sequence[str]], Run]  # a file, and the outputs' names; none for all
    remedy: str  # for a detector that it cannot run


def best_runtime() -> Runtime:
    try:
        onnxruntime = _import_without_telemetry()
    except ImportError:
        remedy = (
            f"YOLOv5u, v8 and later need OpenCV 5 or onnxruntime ({INSTALL}); "
            "FastestDet and YOLOX run as it is"
        )
        return Runtime(f"OpenCV {cv2.__version__}", _in_opencv, remedy)
    remedy = f"upgrade that ({INSTALL}), or use FastestDet"
    name = f"onnxruntime {onnxruntime.__version__}"
    return Runtime(name, partial(_in_onnxruntime, onnxruntime), remedy)


def _import_without_telemetry() -> Any:
    """From 1.29 on, importing it stores a device id in ~/.cache and starts to send telemetry."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    onnxruntime.disable_telemetry_events()  # in case the caller's program imported it first
    return onnxruntime


def _in_opencv(data: bytes, outputs: Sequence[str]) -> Run:
    network = cv2.dnn.readNetFromONNX(np.frombuffer(data, np.uint8))
    outputs = outputs or network.getUnconnectedOutLayersNames()

    def run(inputs: dict[str, Array]) -> list[Array]:
        for name, blob in inputs.items():
            network.setInput(blob, name)
        return [output.copy() for output in network.forward(outputs)]

    return run


def _in_onnxruntime(onnxruntime: Any, data: bytes, outputs: Sequence[str]) -> Run:
    options = onnxruntime.SessionOptions()
    # Threads of its own would spin on the cores that the segmentation needs.
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = FATAL
    session = onnxruntime.InferenceSession(data, options, ["CPUExecutionProvider"])
    first = session.get_inputs()[0]
    dtype = np.float16 if "float16" in first.type else np.float32

    def run(inputs: dict[str, Array]) -> list[Array]:
        feed = {name or first.name: blob.astype(dtype, copy=False) for name, blob in inputs.items()}
        return [np.asarray(output, np.float32) for output in session.run(list(outputs), feed)]

    return run
