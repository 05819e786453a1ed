"""The ONNX runtime: onnxruntime where it works, since it is faster, else OpenCV."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array
from motion_seg_ros.errors import one_line
from motion_seg_ros.params import CPU, Params

# With its dependencies, pip would replace a robot's NumPy, or else pick a version that is too old.
# Humble's pip has no flag for PEP 668, but ignores the variable.
INSTALL = "PIP_BREAK_SYSTEM_PACKAGES=1 pip install --upgrade --no-deps onnxruntime"
FATAL = 4  # onnxruntime's log level; we name the cause ourselves
FOR_NUMPY_2 = (1, 19)  # an older onnxruntime crashes the process beside it


@dataclass(frozen=True)
class Session:
    """A loaded file. It is not thread-safe."""

    run: Callable[[dict[str, Array]], list[Array]]  # from inputs by name, where "" is the first
    name: str  # of the runtime, and of the provider that it uses
    problem: str  # why that is not what was asked for; empty if it is


class Runtime:
    """What the parameters `runtime` and `providers` ask for, or the nearest that works."""

    def __init__(self, params: Params | None = None) -> None:
        params = params or Params()
        self.choice = params.runtime, params.providers
        self._providers = params.providers
        self._onnxruntime: Any = None
        self._problem = ""
        if params.runtime != "opencv":
            self._import(is_required=params.runtime == "onnxruntime")
        if not (self._onnxruntime or self._problem) and params.providers != (CPU,):
            self._problem = f"providers needs onnxruntime, and {self.name} runs on the processor"

    @property
    def name(self) -> str:
        if self._onnxruntime:
            return f"onnxruntime {self._onnxruntime.__version__}"
        return f"OpenCV {cv2.__version__}"

    @property
    def remedy(self) -> str:
        """For a detector that it cannot run."""
        if self._onnxruntime:
            return f"upgrade that ({INSTALL}), or use FastestDet"
        return (
            f"YOLOv5u, v8 and later need OpenCV 5 or onnxruntime ({INSTALL}); "
            "FastestDet and YOLOX run as it is"
        )

    def load(self, data: bytes, outputs: Sequence[str] = ()) -> Session:
        """`outputs` are their names, or none for all."""
        if not self._onnxruntime:
            return Session(_in_opencv(data, outputs), self.name, self._problem)
        available = self._onnxruntime.get_available_providers()
        session = self._started(data, [name for name in self._providers if name in available])
        used = session.get_providers()
        faults = [
            f"the provider {name} {'did not start' if name in available else 'is missing'}"
            for name in self._providers
            if name not in used
        ]
        outcome = f"{self.name} has {', '.join(available)}, and goes on with {used[0]}"
        problem = "; ".join([*faults, outcome]) if faults else ""
        return Session(_in_onnxruntime(session, outputs), f"{self.name}, {used[0]}", problem)

    def _import(self, is_required: bool) -> None:
        try:
            self._onnxruntime = _import_without_telemetry()
        except Exception as error:  # a build for another system fails in many ways
            is_absent = isinstance(error, ModuleNotFoundError) and error.name == "onnxruntime"
            state = "is not installed" if is_absent else f"is broken ({one_line(error)[:120]})"
            if is_required or not is_absent:
                self._problem = f"onnxruntime {state}, so OpenCV is used; run: {INSTALL}"

    def _started(self, data: bytes, providers: list[str]) -> Any:
        options = self._onnxruntime.SessionOptions()
        # Threads of its own would spin on the cores that the segmentation needs.
        options.intra_op_num_threads = options.inter_op_num_threads = 1
        options.log_severity_level = FATAL
        if set(providers) - {CPU}:
            with suppress(Exception):  # as when a GPU's libraries are absent
                return self._onnxruntime.InferenceSession(data, options, providers)
        return self._onnxruntime.InferenceSession(data, options, [CPU])


def _refuse_version_that_crashes() -> None:
    """From its source, since importing it may be the crash. Its builds have many names in pip."""
    spec = find_spec("onnxruntime")
    if spec is None or not spec.origin or np.__version__.startswith("1."):
        return
    found = re.search(r"__version__ = .(\d+)\.(\d+)", Path(spec.origin).read_text("utf-8"))
    if found and tuple(map(int, found.groups())) < FOR_NUMPY_2:
        raise ImportError(f"{found[1]}.{found[2]} is for NumPy 1, and this is {np.__version__}")


def _import_without_telemetry() -> Any:
    """From 1.29 on, importing it stores a device id in ~/.cache and starts to send telemetry."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    _refuse_version_that_crashes()
    import onnxruntime

    onnxruntime.disable_telemetry_events()  # in case the caller's program imported it first
    return onnxruntime


def _in_opencv(data: bytes, outputs: Sequence[str]) -> Callable[[dict[str, Array]], list[Array]]:
    network = cv2.dnn.readNetFromONNX(np.frombuffer(data, np.uint8))
    outputs = outputs or network.getUnconnectedOutLayersNames()

    def run(inputs: dict[str, Array]) -> list[Array]:
        for name, blob in inputs.items():
            network.setInput(blob, name)
        return [output.copy() for output in network.forward(outputs)]

    return run


def _in_onnxruntime(
    session: Any, outputs: Sequence[str]
) -> Callable[[dict[str, Array]], list[Array]]:
    first = session.get_inputs()[0]
    dtype = np.float16 if "float16" in first.type else np.float32

    def run(inputs: dict[str, Array]) -> list[Array]:
        feed = {name or first.name: blob.astype(dtype, copy=False) for name, blob in inputs.items()}
        return [np.asarray(output, np.float32) for output in session.run(list(outputs), feed)]

    return run
